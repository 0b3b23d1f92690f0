"""The equations M k + A u = b of one instant, where k is du/dt, and the solve of one implicit stage."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vempar.algebra.extended import Extended
from vempar.algebra.fixed_point import Iteration, correct, largest
from vempar.algebra.operator import Operator
from vempar.algebra.solver import ConstrainedSolver, Equilibrium
from vempar.algebra.ties import constrained_solver, levelled
from vempar.forms.coefficient import Coefficient
from vempar.models import terms
from vempar.models.method import Method
from vempar.models.nonlinear import LEAST_RANGE, diagonal, face_stiffness, noise, system_near
from vempar.models.system import Matrices, System
from vempar.models.transient.latent import Moved, heat_between
from vempar.problem import Problem
from vempar.problem.binding import BoundProblem, bind_capacity, bind_in_time
from vempar.problem.linearization import at_state, has_u, is_nonlinear
from vempar.problem.variables import at_time, depends_on
from vempar.runtime.arrays import Floats
from vempar.space.function import VirtualFunction
from vempar.space.space import VirtualSpace

# Of what a stage's prediction misses, and of u's range. Both leave the balance of heat right to nine digits.
_LINEAR_TOLERANCE, _NONLINEAR_TOLERANCE = 1e-9, 1e-9
_MOST_ITERATIONS = 25  # of a stage: a shorter step is then the better way
_SLOW = 0.2  # if a correction is more than this share of the last, a new matrix is worth its price
_STALE = 2  # likewise if time has changed an entry of the diagonal by this factor
_STIFF = 1e3  # a face's entry of the diagonal over the cells'


@dataclass(frozen=True, eq=False)
class Instant:
    """A state u and its rate k, each (size,), with the terms of the equation at its time."""

    t: float
    u: Floats
    k: Floats
    system: System
    capacity: Coefficient
    M: Operator

    @cached_property
    def forces(self) -> list[Floats]:
        """(size,) each: M k, and the products with u of the cells' matrices and of the faces'. Collective."""
        matrices = self.system.matrices
        pairs = (self.M, self.k), (matrices.stiffness, self.u), (matrices.exchange, self.u)
        return [operator.action(Extended(vector))[0] for operator, vector in pairs]

    @property
    def defect(self) -> Floats:
        """(size,) b - A u - M k. Collective."""
        return self.system.load - sum(self.forces)

    def diagonal(self, weight: float) -> Floats:
        """(size,) this rank's share of that of A + M / weight."""
        matrices = self.system.matrices
        return diagonal(matrices.stiffness) + diagonal(matrices.exchange) + diagonal(self.M) / weight


class Stages:
    """Solves the stages of a problem, and keeps all that does not change between them. All is collective.

    Attributes:
        iterates: whether A or M changes, with u or with t.
        held: (size,) the dofs with Dirichlet data.
        solver: of A + M / weight, where the weight is gamma dt. It is kept while it converges fast.
        found: its last result, with the iterations of all, and the first warnings.
        solves, matrices: how many there have been.
    """

    def __init__(self, space: VirtualSpace, problem: Problem, method: Method) -> None:
        self.space, self._problem, self._method = space, problem, method
        transfers = [
            getattr(each, name, 0)
            for each in problem.boundary.values()
            for name in ("coefficient", "conductance")
        ]
        self._data_change = depends_on(problem, "t")
        self._capacity_changes = depends_on(problem.capacity, "t")
        # The tangent of a source is a part of the matrix.
        tangent = [problem.source] * depends_on(problem.source, "u")
        self._cells_change = depends_on([problem.diffusion, problem.reaction, *tangent], "t")
        self._matrix_changes = self._cells_change or depends_on(transfers, "t")
        bound, capacity = bind_in_time(problem, 0.0, space), bind_capacity(at_time(problem, 0.0), space.mesh)
        self._bound = 0.0, bound, capacity
        # The problem at the start does not show the u of data such as "t * u".
        self._nonlinear = is_nonlinear(bound) or depends_on(replace(problem, capacity=1), "u")
        self.iterates = self._nonlinear or self._matrix_changes or self._capacity_changes or has_u(capacity)
        self._constraints = constraints = terms.constraints(space, bound)
        self.held = constraints.fixed & (constraints.ties < 0 if constraints.tie_count else True)
        self._last: Instant | None = None
        self.solver: ConstrainedSolver | None = None
        self.found: Equilibrium | None = None
        self._weight, self.solves, self.matrices = 0.0, 0, 0
        self._checked = 0.0, np.zeros(0)  # when the solver was last found fit, and its matrix's diagonal

    def bound(self, t: float) -> tuple[BoundProblem, Coefficient]:
        """The problem and its capacity at this time."""
        if self._data_change and t != self._bound[0]:
            capacity = self._bound[2]
            if self._capacity_changes:
                capacity = bind_capacity(at_time(self._problem, t), self.space.mesh)
            self._bound = t, bind_in_time(self._problem, t, self.space), capacity
        return self._bound[1:]

    def at(self, t: float, u: Floats, k: Floats, cells_too: bool = True) -> Instant:
        """The terms for this state. See `linearized` for ``cells_too``."""
        space, last, weigh = self.space, self._last, self._method.weigh
        problem, capacity = self.bound(t)
        stiffness = last.system.matrices.stiffness if last and not self._cells_change else None
        if self._nonlinear:
            system = system_near(space, problem, weigh, u, stiffness, cells_too)
        elif last and last.system.problem is problem:
            system = last.system
        elif last and not self._matrix_changes:
            system = System(problem, last.system.matrices)
        else:
            system = System(problem, Matrices.of(space, problem, weigh, stiffness))
        if has_u(capacity):
            capacity = at_state(capacity, VirtualFunction(space, u).projections.l2.values)
        M = last.M if last and last.capacity is capacity else terms.mass(space, capacity)
        self._last = Instant(t, u, k, system, capacity, M)
        return self._last

    def frozen(self, instant: Instant) -> Instant:
        """The last instant with c and f as they are, and not as their tangents."""
        return self.at(self._bound[0], instant.u, instant.k, cells_too=False)

    def solve(self, t: float, base: Floats, weight: float, guess: Floats, size: float) -> Instant:
        """The instant at which u = base + weight k, from a guess (size,) of k. u varies by about ``size``."""

        def correction(u: Floats, anew: bool) -> Floats:
            if anew:
                self.close()
            instant = self._last if anew and self._last else self.at(t, u, (u - base) / weight)
            return self._solve(instant, weight, instant.defect, instant.system.values - u, lambda: measure(u))

        def measure(u: Floats) -> float:
            return max(size, largest(self.space, u - base), LEAST_RANGE * largest(self.space, u))

        def rounding(u: Floats) -> float:
            return noise(self._last.system, u) if self._last else 0.0

        u = levelled(self._constraints, base + weight * guess)
        if self.iterates:
            iteration = Iteration(
                self.space, correction, measure, rounding, _NONLINEAR_TOLERANCE, _MOST_ITERATIONS, _SLOW
            )
            u, step, _ = iteration.run(u)
        else:
            step = correction(u, anew=False)
        assert self._last is not None
        return replace(self._last, u=u + step, k=((u - base) + step) / weight)

    def relax(self, instant: Instant, heat: Floats, weight: float, size: float) -> Floats:
        """(size,) what is left after a time ``weight`` of a disturbance of u, from its product with M."""
        return self._solve(instant, weight, heat / weight, 0 * heat, lambda: size)

    def flows(self, instant: Instant) -> Floats:
        """(3,) the heat that is being stored, that supplied less that absorbed, and that which is leaving."""
        system, (storing, inside, outside) = instant.system, instant.forces
        sources = system.spread + system.at_points
        # On a stiff Robin face, a (u - ambient) would magnify u's error.
        as_if_held = self.held | (self._constraints.free & (face_stiffness(system) > _STIFF))
        leaving = np.where(as_if_held, sources - inside - storing, outside - (system.load - sources))
        return self.space.comm.sum(
            np.array([storing, sources - inside, leaving]) @ (self.space.one * self.space.dofs.owned)
        )

    def heat_between(self, before: Instant, after: Instant) -> Moved | None:
        """That which the change of u stores, if m depends on u."""
        capacity = self._bound[2]
        return heat_between(self.space, capacity, before.u, after.u) if has_u(capacity) else None

    def close(self, error: BaseException | None = None) -> None:
        solver, self.solver = self.solver, None
        if solver:
            solver.close_after(error)

    def _is_stale(self, instant: Instant) -> bool:
        """Whether time has led the matrix far from the solver's, whose corrections then say nothing."""
        t, old = self._checked
        if instant.t == t or not (self.iterates and self._data_change):
            return False
        self._checked, new = (instant.t, old), instant.diagonal(self._weight)
        return self.space.comm.any(bool(((new > _STALE * old) | (old > _STALE * new)).any()))

    def _solve(
        self, instant: Instant, weight: float, load: Floats, values: Floats, size: Callable[[], float]
    ) -> Floats:
        if self.solver is None or weight != self._weight or self._is_stale(instant):
            self.close()
            matrix = instant.system.matrices.A + instant.M / weight
            self.solver = constrained_solver(matrix, self._constraints, self._method.settings)
            self._checked = instant.t, instant.diagonal(weight)
            self._weight, self.matrices = weight, self.matrices + 1
        found = correct(self.solver, load, values, size, _LINEAR_TOLERANCE)
        if earlier := self.found:
            iterations, warnings = earlier.iterations + found.iterations, earlier.warnings or found.warnings
            found = replace(found, iterations=iterations, warnings=warnings)
        self.found, self.solves = found, self.solves + 1
        return found.u.high
