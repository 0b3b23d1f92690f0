"""The steady model with data that depend on u: -div(K(u) ∇u) + c(u) u = f(u)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.algebra.extended import Extended
from vempar.algebra.fixed_point import Iteration, correct, largest
from vempar.algebra.operator import Operator
from vempar.algebra.settings import SolverSettings
from vempar.algebra.solver import ConstrainedSolver, Equilibrium
from vempar.algebra.ties import constrained_solver, levelled
from vempar.forms.stabilizations import Stabilization
from vempar.models import terms
from vempar.models.assessment import State
from vempar.models.steady import SteadyModel
from vempar.models.system import Matrices, System
from vempar.parts.function import Function
from vempar.problem import BoundProblem
from vempar.problem.linearization import at_state, has_u, is_nonlinear, linearized
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError, VemparError
from vempar.runtime.progress import announce, shown_alone
from vempar.space.dofs import add_at
from vempar.space.function import VirtualFunction
from vempar.space.space import VirtualSpace

_TOLERANCE, _MOST_ITERATIONS = 1e-9, 60  # of the last correction, against the range of u
LEAST_RANGE = 1e-3  # of u's size, since a solution may be constant, and its rounding is not
_ROUNDING = 10 * float(np.finfo(float).eps)  # of a sum over a face's dofs
_SLOW = 0.01  # if a correction is more than this share of the last, a new matrix is worth its price


class NonlinearModel:
    """As `SteadyModel`, for a problem in which u appears. All is collective.

    Attributes:
        solver: that of the last linearization, or None.
    """

    def __init__(
        self, space: VirtualSpace, problem: BoundProblem, weigh: Stabilization, settings: SolverSettings
    ) -> None:
        self.space, self._weigh, self._settings = space, weigh, settings
        self._constraints = terms.constraints(space, problem)
        self.solver: ConstrainedSolver | None = None

    def solve(self, problem: BoundProblem, start: Floats | None = None) -> State:
        """From these dofs (size,), or else from a constant at the level of the boundary data."""
        space = self.space
        u = _level(space, problem) * space.one if start is None else levelled(self._constraints, start)
        self.close()
        system, steps = system_near(space, problem, self._weigh, u), list[Equilibrium]()

        def correction(dofs: Floats, anew: bool) -> Floats:
            nonlocal system
            announce("nonlinear iteration, solve", len(steps) + 1)
            with shown_alone():
                if steps and not anew:
                    system = system_near(space, problem, self._weigh, dofs, system.matrices.stiffness)
                if anew or self.solver is None:
                    self.close()
                    self.solver = constrained_solver(system.matrices.A, self._constraints, self._settings)
                defect = system.load - system.matrices.A.action(Extended(dofs))[0]
                found = correct(self.solver, defect, system.values - dofs, lambda: size(dofs))
            steps.append(replace(found, u=Extended(dofs[:0])))
            return found.u.high

        def size(dofs: Floats) -> float:
            return span(*extent(space, dofs), LEAST_RANGE)

        iteration = Iteration(
            space, correction, size, lambda dofs: noise(system, dofs), _TOLERANCE, _MOST_ITERATIONS, _SLOW
        )
        try:
            u, step, residuals = iteration.run(u)
        except VemparError:
            self.close()
            raise
        digits, solver = Extended(u) + step, self.solver
        assert solver is not None
        if solver.floating:
            self.close()
            raise InputError(
                f"boundary: {solver.floating.describe(0)} has no Dirichlet or Robin condition and no "
                "reaction, so nothing fixes the level of u, on which the problem depends"
            )
        # The tangents of c and f would show in the energy and the total source.
        system = system_near(
            space, problem, self._weigh, digits.high, system.matrices.stiffness, cells_too=False
        )
        function, found = Function(space, digits.high), steps[-1]
        numbers = system.describe(function, digits) | {
            "nonlinear": {"iterations": len(residuals), "residuals": residuals}
        }
        found = replace(found, u=digits, iterations=sum(each.iterations for each in steps))
        return State(
            function, system.problem, solver, found, numbers, system.unresolved_data() + found.warnings
        )

    def close(self) -> None:
        solver, self.solver = self.solver, None
        if solver:
            solver.close()


def steady_model(problem: BoundProblem) -> type[SteadyModel | NonlinearModel]:
    return NonlinearModel if is_nonlinear(problem) else SteadyModel


def system_near(
    space: VirtualSpace,
    problem: BoundProblem,
    weigh: Stabilization,
    u: Floats,
    stiffness: Operator | None = None,
    cells_too: bool = True,
) -> System:
    """That of the problem linearized at dofs u (size,). An earlier ``stiffness`` serves if u is not in it."""
    near = linearized(problem, VirtualFunction(space, u).projections.l2.values, largest(space, u), cells_too)
    changes = any(map(has_u, (problem.diffusion, problem.reaction, problem.source)))
    return System(near, Matrices.of(space, near, weigh, None if changes else stiffness))


def diagonal(operator: Operator) -> Floats:
    """(size,) this rank's share of the sizes of its entries."""
    entries = np.zeros(operator.space.dofs.size)
    for block in operator.blocks:
        add_at(entries, block.dofs, np.abs(block.matrices.diagonal))
    return entries


def face_stiffness(system: System) -> Floats:
    """(size,) the diagonal of the faces' terms over the cells', if any are Robin. Collective."""
    dofs, matrices = system.space.dofs, system.matrices
    if not any(condition.kind == "robin" for condition in system.problem.conditions):
        return np.zeros(dofs.size)
    return dofs.sum(diagonal(matrices.exchange)) / dofs.sum(diagonal(matrices.stiffness))


def noise(system: System, u: Floats) -> float:
    """How far the rounding of a stiff face's term moves the dofs that only cells hold. Collective."""
    return _ROUNDING * largest(system.space, face_stiffness(system)) * largest(system.space, u)


def extent(space: VirtualSpace, u: Floats) -> tuple[float, float]:
    """The least and the greatest of the values and the means among dofs u (size,). Collective."""
    values = u[np.abs(space.one - 1) < 1e-9]
    return space.comm.min(float(values.min(initial=np.inf))), space.comm.max(
        float(values.max(initial=-np.inf))
    )


def span(low: float, high: float, least: float) -> float:
    """The range of u, but at least this share of its size."""
    return max(high - low, least * max(-low, high))


def _level(space: VirtualSpace, problem: BoundProblem) -> float:
    """The mean of the Dirichlet data and the ambient values. It is 1 where u = 0 might leave nothing held."""
    mesh, values = space.mesh, [np.zeros(0)]
    with space.working_alone():
        for condition in problem.conditions:
            if condition.kind in ("dirichlet", "robin"):
                cells = space.topology.face_cells[condition.faces]
                corners = mesh.faces.offsets[condition.faces]
                guessed = at_state(condition, lambda _, points: np.ones(points.shape[1:]), checked=False)
                values.append(
                    guessed.level(cells, mesh.points[mesh.faces.values[corners]].T[:, :, None]).ravel()
                )
    levels = np.concatenate(values)
    total, count = space.comm.sum(np.array([np.nansum(levels), np.isfinite(levels).sum()]))
    held = any(condition.kind == "dirichlet" for condition in problem.conditions)
    return float(total / count) if count and (total or held) else 1.0
