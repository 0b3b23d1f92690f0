"""Floating surfaces: each has one unknown value.

The solution is that with all of them held at zero, plus a multiple of the field of each, held at one. The
multiples follow from a small dense system: the matrix of conductances between the surfaces. So the sparse
matrix and its preconditioner stay those of a Dirichlet problem, at the price of one solve for each surface.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.algebra.floating import FloatingBodies
from vempar.algebra.islands import survey
from vempar.algebra.operator import Operator
from vempar.algebra.settings import SolverSettings
from vempar.algebra.solver import ConstrainedSolver, Equilibrium
from vempar.mesh.adjacency import components
from vempar.runtime.arrays import Bools, Floats
from vempar.runtime.errors import SolverError
from vempar.space.constraints import Constraints

_BALANCED, _LIMIT = 1e-10, 1e-7  # of the flows through the mesh: the goal, and what is still accepted
_MOST_CORRECTIONS = 8
# Of the flow that a surface's level would drive if all else were held at zero. See `acceptance`.
_ROUNDING, _ROUNDING_IN_PAPERS_BASES = 1e-28, 1e-14


def constrained_solver(A: Operator, constraints: Constraints, settings: SolverSettings) -> ConstrainedSolver:
    """The solver for these constraints, with or without ties. Collective."""
    return (TiedSolver if constraints.tie_count else ConstrainedSolver)(A, constraints, settings)


def levelled(constraints: Constraints, u: Floats) -> Floats:
    """Dofs u (size,) with their mean on each floating surface, which corrections only shift. Collective."""
    if not constraints.tie_count:
        return u
    space, ties = constraints.space, constraints.ties
    vertices = np.flatnonzero(((ties >= 0) & space.dofs.owned)[: len(space.mesh.points)])
    sums = [np.bincount(ties[vertices], each, constraints.tie_count) for each in (u[vertices], None)]
    totals, counts = space.comm.sum(np.array(sums, float))
    return np.where(ties < 0, u, (totals / np.maximum(counts, 1))[ties] * space.one)


class TiedSolver(ConstrainedSolver):
    """A `ConstrainedSolver` for constraints with ties. What the load puts on a tie is its inflow."""

    def __init__(self, operator: Operator, constraints: Constraints, settings: SolverSettings) -> None:
        super().__init__(operator, constraints, settings)
        self._ties, size = constraints.ties, self.space.dofs.size
        self.floating, self._unknown = self._loose_bodies()
        nothing, solve = np.zeros(size), super()._solve_held
        self._fields = [
            solve(nothing, self._levels(row), 0.0, None, 0.0).u for row in np.eye(constraints.tie_count)
        ]
        self._conductances = np.array([self._totals(operator.action(field)[0]) for field in self._fields])
        matrix = self._conductances[self._unknown][:, self._unknown]
        scale = np.outer(*[np.diag(matrix) ** -0.5] * 2)
        self._inverse = scale * np.linalg.pinv(scale * matrix, 1e-15)  # a singular one shows as an imbalance

    @property
    def stops_early(self) -> bool:
        return False

    def _solve_held(
        self,
        load: Floats,
        lifted: Floats,
        tolerance: float,
        start: Equilibrium | Floats | None,
        enough: float,
    ) -> Equilibrium:
        dofs, unknown, levels = self.space.dofs, self._unknown, np.zeros(len(self._unknown))
        found = super()._solve_held(load, lifted * (self._ties < 0), 0.0, None, 0.0)
        rounding = _ROUNDING if self.space.normalized else _ROUNDING_IN_PAPERS_BASES
        for corrections in range(_MOST_CORRECTIONS + 1):
            forces = self.operator.action(found.u)[0]
            left, flows = self._totals(load - forces), dofs.dot(np.abs(self.space.one), np.abs(forces))
            miss = float(
                np.max((np.abs(left) - rounding * np.abs(levels) * np.diag(self._conductances)) * unknown)
            )
            if miss <= _BALANCED * flows or corrections == _MOST_CORRECTIONS:
                break
            steps = np.zeros(len(levels))
            steps[unknown] = self._inverse @ left[unknown]
            levels, u = levels + steps, found.u
            for step, field in zip(steps, self._fields, strict=True):
                u += step * field.high  # which keeps the digits by which two levels on one metal differ
            held = np.where(self._ties < 0, lifted, self._levels(levels))
            found = super()._solve_held(
                load, held, 0.0, replace(found, u=u, tolerance=10 * found.tolerance), 0.0
            )
        if miss > _LIMIT * flows:
            raise SolverError(
                f"the inflow through a floating surface is still off by {miss / flows:.1e} of all flows: "
                "the problem is too ill-conditioned for double precision"
            )
        return found

    def _levels(self, levels: Floats) -> Floats:
        """(size,) the dofs that are these levels (ties,) on the ties, and zero elsewhere."""
        return np.append(levels, 0)[self._ties] * self.space.one

    def _totals(self, forces: Floats) -> Floats:
        """(ties,) what forces (size,) put into each."""
        weighted = forces * self.space.one * self.space.dofs.owned
        return self.space.comm.sum(np.bincount(self._ties + 1, weighted, self._given.tie_count + 1)[1:] + 0.0)

    def _loose_bodies(self) -> tuple[FloatingBodies | None, Bools]:
        """The bodies that float even so, joined by their ties; and (ties,) all but one tie of each."""
        space, count = self.space, self._given.tie_count
        found = survey(self.operator, self._given.fixed & (self._ties < 0))
        ties = self._ties[: len(space.mesh.points)]
        # The graph's nodes are the ties, the ground, and the floating bodies.
        pairs = np.unique(np.column_stack([ties, count + 1 + found.floating])[ties >= 0], axis=0)
        groups = components(np.concatenate(space.comm.allgather(pairs)), count + 1 + found.floating_count)[1]
        loose = np.setdiff1d(groups, groups[count])
        unknown = np.ones(count, bool)
        unknown[np.unique(groups[:count], return_index=True)[1]] = False
        unknown |= groups[:count] == groups[count]
        bodies = np.where(groups == groups[count], -1, np.searchsorted(loose, groups))
        merged = replace(found, floating=bodies[count + 1 + found.floating], floating_count=len(loose))
        return FloatingBodies(space, merged) if len(loose) else None, unknown
