"""A steady problem, solved to a tolerance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vempar.models import report
from vempar.models.adaptive.loop import adapt, check_limits
from vempar.models.adaptive.naming import with_named_faces
from vempar.models.adaptive.step import Step, Trial
from vempar.models.assessment import assess
from vempar.models.domain import Domain
from vempar.models.method import Method
from vempar.models.solution import Solution
from vempar.models.steady import SteadyModel
from vempar.problem import Problem, bind_to_space
from vempar.problem.definition import Data
from vempar.results.energy_estimate import estimate_energy
from vempar.runtime.stopwatch import stage
from vempar.runtime.threads import one_blas_thread


@one_blas_thread()
def solve_to_tolerance(
    domain: Domain,
    problem: Problem,
    method: Method,
    degree: Data,
    tolerance: float,
    max_dofs: int | None = None,
    probes: Sequence[Sequence[float]] = (),
    on_step: Callable[[dict[str, Any]], None] | None = None,
    model: Any = SteadyModel,
) -> Solution:
    """Refine until the estimate of the relative error in the energy norm meets the tolerance. Collective.

    As after `assess`, the report lacks its `resources`, and its `warnings` have not been issued.

    Args:
        degree: the one to start from.
        probes: the points (n, 3) of the report's `probe_changes`.
        on_step: gets each entry of the report's `steps` as its step ends, on every rank.
        model: a class like `SteadyModel`. Its ``start`` is a guess (size,) of the dofs, or None.
    """
    comm, sent = method.comm, method.comm.bytes_sent
    check_limits(tolerance, max_dofs, method.basis)
    mesh, problem = with_named_faces(domain.mesh, problem)
    points, history = [list(map(float, point)) for point in probes], []

    def solve(step: Step) -> Trial:
        with stage("assemble"):
            bound = bind_to_space(problem, step.space)
        steady = model(step.space, bound, method.weigh, method.settings)
        state = steady.solve(bound, start=next(iter(step.starts()), None))
        with stage("estimate"):
            error = estimate_energy(state.u, state.problem)
        history.append((state.numbers["fluxes"], report.describe_probes(state.u, points)["probes"]))
        return Trial([state.u], error.cells[None], error.relative, state.problem, state, state.solver.close)

    with np.errstate(all="ignore"):  # what is not finite is caught, and explained
        found = adapt(method.space(mesh, degree, problem), solve, tolerance, max_dofs, on_step)
        state = replace(found.trial.result, warnings=found.trial.result.warnings + found.warnings)
        solution = assess(state, domain, method, comm.bytes_sent - sent)
    found.trial.close()
    space = state.u.space
    levels = np.zeros(len(space.mesh.cells), np.int64) if space.mesh.levels is None else space.mesh.levels
    solution.cell_estimates = found.trial.indicators[0]
    setattr(solution, "cell_arrays", {"degree": space.degrees.cells, "level": levels})  # noqa: B010
    solution.report |= {
        "tolerance": float(tolerance),
        "converged": found.converged,
        "estimate": found.trial.estimate,
        "steps": found.steps,
        **_changes(history),
    }
    return solution


def _changes(history: list[tuple[dict[str, float], list[float | None]]]) -> dict[str, Any]:
    """The last values less those of the step before, or None where there was none."""
    fluxes, probes = history[-1]
    if len(history) == 1:
        return {"flux_changes": dict.fromkeys(fluxes), "probe_changes": [None] * len(probes)}
    old_fluxes, old_probes = history[-2]
    return {
        "flux_changes": {name: flux - old_fluxes[name] for name, flux in fluxes.items()},
        "probe_changes": [
            None if new is None or old is None else new - old
            for new, old in zip(probes, old_probes, strict=True)
        ],
    }
