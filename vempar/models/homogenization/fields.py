"""The potentials under a unit gradient along x, y and z, and their energies. All is collective."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vempar.algebra.coarse import extension_of_vertices
from vempar.algebra.extended import Extended
from vempar.algebra.operator import Operator
from vempar.algebra.solver import ConstrainedSolver, Equilibrium
from vempar.mesh.generators.sides import SIDES
from vempar.models import terms
from vempar.models.homogenization.sample import Sample
from vempar.models.homogenization.solver import PeriodicSolver
from vempar.models.method import Method
from vempar.models.report import describe_solve
from vempar.models.solving import closing
from vempar.parts.function import Function
from vempar.parts.space import Space
from vempar.problem import BoundProblem, Problem, bind_to_space
from vempar.problem.definition import Dirichlet
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import not_finite
from vempar.runtime.stopwatch import stage

_RESIDUAL = 1e-10  # where a looser solve saves work. The tensor's error goes with its square


@dataclass(frozen=True)
class Fields:
    """A sample's solutions on one space.

    Attributes:
        functions: for x, y and z. Zero for a direction in which nothing conducts.
        problems: those that they solve, but for the steps of a periodic one across the sides.
        tensor: (3, 3).
        numbers: the entries of the report on the linear systems.
    """

    space: Space
    functions: tuple[Function, ...]
    problems: tuple[BoundProblem, ...]
    tensor: Floats
    numbers: dict[str, Any]
    warnings: list[str]

    @classmethod
    def of(cls, sample: Sample, space: Space, method: Method) -> Fields:
        axes = sample.axes
        with stage("assemble"):
            base = bind_to_space(sample.problem, space)
            problems = [base] * 3
            for axis in axes if sample.conditions != "periodic" else ():
                problems[axis] = bind_to_space(_driven(sample, axis), space)
            A = terms.stiffness(space, base, method.weigh) + terms.contacts(space, base)

        found: dict[int, Equilibrium] = {}
        solves, warnings = [], []
        # Only plates hold other dofs in each direction, and so need a matrix for each.
        for group in [[axis] for axis in axes] if sample.conditions == "plates" else [axes] * bool(axes):
            with closing(_solver(A, problems[group[0]], method), base) as solver:
                levels = solver.floating.warnings() if solver.floating else []  # which do not matter here
                for axis in group:
                    found[axis] = _solve(solver, problems[axis], sample, axis)
                    solves.append(describe_solve(solver, found[axis], 0))
                    warnings += [line for line in found[axis].warnings if line not in levels]

        with stage("errors"):
            tensor = np.zeros((3, 3))
            tensor[np.ix_(axes, axes)] = _energies(A, [found[axis].u for axis in axes]) / sample.volume
        if not np.isfinite(tensor).all():
            raise not_finite("solution")
        dofs = [found[axis].u.high if axis in found else np.zeros(space.size) for axis in range(3)]
        return cls(
            space,
            tuple(Function(space, each) for each in dofs),
            tuple(problems),
            np.diag(np.diag(tensor)) if sample.conditions == "plates" else tensor,
            _describe(solves, axes) | {"backend": method.settings.backend},
            list(dict.fromkeys(warnings)),
        )


def _driven(sample: Sample, axis: int) -> Problem:
    """With u the distance along the axis from the box's corner: on two plates, or all round."""
    held = Dirichlet(lambda *position: position[axis] - sample.corner[axis])
    mesh = sample.domain.mesh
    names = SIDES[2 * axis : 2 * axis + 2] if sample.conditions == "plates" else SIDES
    sides = {name: held for name in names if mesh.comm.any(len(mesh.boundaries[name]) > 0)}
    return replace(sample.problem, boundary={**sample.problem.boundary, **sides})


def _solver(A: Operator, problem: BoundProblem, method: Method) -> ConstrainedSolver:
    with stage("assemble"):
        kind = PeriodicSolver if len(A.space.mesh.periods) else ConstrainedSolver
        return kind(A, terms.constraints(A.space, problem), method.settings)


def _solve(solver: ConstrainedSolver, problem: BoundProblem, sample: Sample, axis: int) -> Equilibrium:
    space, nothing = solver.space, np.zeros(solver.space.dofs.size)
    with stage("assemble"):
        linear = (extension_of_vertices(space) @ (space.mesh.points[:, axis] - sample.corner[axis]))[:-1]
        values = linear if sample.conditions == "periodic" else terms.dirichlet_values(space, problem)
    return solver.solve(nothing, values, _RESIDUAL * solver.stops_early, offsets=linear)


def _energies(A: Operator, fields: list[Extended]) -> Floats:
    """(n, n) a(u, v) for each pair. It is summed cell by cell, since periodic images differ."""
    energies = np.zeros((len(fields),) * 2)
    for products in zip(*map(A.products, fields), strict=True):
        energies += [[np.vdot(first.rest, second.forces) for second in products] for first in products]
    return A.space.comm.sum(energies + energies.T) / 2


def _describe(solves: list[dict[str, Any]], axes: list[int]) -> dict[str, Any]:
    """The largest system, and how each direction was solved."""
    return {
        "unknowns": max((each["unknowns"] for each in solves), default=0),
        "solvers": {"xyz"[axis]: each["solver"] for axis, each in zip(axes, solves, strict=True)},
    }
