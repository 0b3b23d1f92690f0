"""The error of an effective tensor, and the adaptation that brings it below a tolerance. All is collective.

An entry of the tensor is an energy, so its relative error is about the square of the field's in that norm.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar.models.adaptive import Step, Trial, adapt
from vempar.models.homogenization.fields import Fields
from vempar.models.homogenization.sample import Sample
from vempar.models.method import Method
from vempar.parts.space import Space
from vempar.results.energy_estimate import estimate_energy
from vempar.runtime.stopwatch import stage

Entry = dict[str, Any]


def estimated(sample: Sample, fields: Fields) -> Trial:
    """With the largest relative error of a field in the energy norm."""
    functions = [fields.functions[axis] for axis in sample.axes]
    problems = [fields.problems[axis] for axis in sample.axes]
    with stage("estimate"):
        found = [*map(estimate_energy, functions, problems)]
    worst = max((each.relative for each in found), default=0.0)
    indicators = np.array([each.cells for each in found])
    return Trial(functions, indicators, worst, (problems or fields.problems)[0], fields)


def fields_to_tolerance(
    sample: Sample,
    space: Space,
    method: Method,
    tolerance: float,
    max_dofs: int | None,
) -> tuple[Fields, Entry, list[str]]:
    """On one space that is adapted to all three; with the report's entries on that, and any warning."""
    tensors, steps = [], []

    def solve(step: Step) -> Trial:
        tensors.append((fields := Fields.of(sample, step.space, method)).tensor)
        return estimated(sample, fields)

    def record(step: Entry) -> None:
        steps.append(step | {"estimate": step["estimate"] ** 2, "tensor": tensors[-1].tolist()})

    found = adapt(space, solve, tolerance**0.5, max_dofs, record)
    estimate = found.trial.estimate**2
    numbers = {
        "tolerance": float(tolerance),
        "converged": found.converged,
        "estimate": estimate,
        "steps": steps,
    }
    warnings = [
        f"the tensor's estimated error is {estimate:.2g}, above {tolerance:g}. That is the square of the "
        f"fields' error, for which {line}"
        for line in found.warnings
    ]
    return found.trial.result, numbers, warnings
