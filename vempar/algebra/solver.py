"""Solve A u = b with some dofs prescribed, for any number of loads."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.algebra.acceptance import Judge, Verdict
from vempar.algebra.backend import RELATIVE_TOLERANCE
from vempar.algebra.condensation import Condensation
from vempar.algebra.extended import Extended
from vempar.algebra.floating import FloatingBodies
from vempar.algebra.islands import IslandLevels, survey
from vempar.algebra.operator import Operator
from vempar.algebra.settings import SolverSettings
from vempar.algebra.strategy import LinearSolver, NotConverged
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import SolverError, VemparError, not_finite
from vempar.runtime.stopwatch import stage
from vempar.space.constraints import Constraints

_GOAL = 1e-10  # for a `Verdict`: a sound solve meets it at once, and any other is corrected until it does
_LIMIT = 1e-7  # beyond which a result is not returned: a tenth of the 1e-6 that is promised
_WARNED_OF = 1e-6  # which is that promise
_ALL_LOST = 0.1  # not even the first digit is sure
_PER_TOLERANCE = 1e3  # a verdict may be this much above the relative residual that the user asked of PETSc
_CORRECTION_TOLERANCE = 1e-6  # at the tightest: two corrections then gain all the digits there are
_OVERSHOOT = 30  # a correction aims this far beyond the goal, since its norm is not the verdict's
_MOST_CORRECTIONS = 12  # a method that needs more is no solver, and another should be tried
# With islands, the corrections are the steps of flexible CG, whose residual does not fall at every step.
_ISLAND_TOLERANCE, _ISLAND_PATIENCE, _MOST_ISLAND_STEPS = 1e-4, 100, 3000


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An accepted solution, and how it was found.

    Attributes:
        method: the solver and its preconditioner, in words.
        iterations: those of corrections and of attempts given up included.
        tolerance: the relative residual that was asked for.
        residual: the true one, of the condensed system.
    """

    u: Extended
    method: str
    iterations: int
    tolerance: float
    residual: float
    warnings: list[str]


class ConstrainedSolver:
    """A symmetric operator, set up to be solved under constraints.

    All is collective.

    Attributes:
        floating: the bodies that nothing holds, or None. Their loads must balance, and their mean is zero.
        constraints: the given ones, and one vertex of each floating body.
        equations: those of the sparse system.
    """

    judged_by = Judge

    def __init__(self, operator: Operator, constraints: Constraints, settings: SolverSettings) -> None:
        self.operator, self.space, self.settings = operator, operator.space, settings
        self._given = constraints
        with stage("assemble"), np.errstate(all="ignore"):
            with self.space.working_alone():
                self._condensation = Condensation(operator)
            found = survey(operator, constraints.fixed)
            self.floating = FloatingBodies(self.space, found) if found.floating_count else None
            self._islands = IslandLevels(operator, found.islands) if found.islands.shape[1] else None
            self.constraints = constraints.pinned(found.body_pins)
            self._judge = self.judged_by(operator, self.constraints.free)
            self.equations = self.constraints.pinned(found.island_pins).equations()
            self.linear = LinearSolver(self._condensation, self.equations, settings)

    @property
    def stops_early(self) -> bool:
        """Whether a looser tolerance would save work, and is ours to choose."""
        return not (self.linear.is_direct or self._islands or self.settings.options.tolerance)

    def solve(
        self,
        load: Floats,
        values: Floats,
        tolerance: float = 0.0,
        start: Equilibrium | Floats | None = None,
        offsets: Floats | float = 0.0,
        enough: float = 0.0,
    ) -> Equilibrium:
        """For a load (size,), and values (size,) that count where dofs are fixed. Raises SolverError.

        Args:
            tolerance: a relative residual that is enough, in place of all the digits there are.
            start: a looser solution for the same data to go on from, or any guess (size,) of the dofs.
            offsets: (size,) a function whose periodic images differ as those of u are to.
            enough: for a result that only steers, the defect of a `Verdict` that will do.
        """
        with stage("solve"), np.errstate(all="ignore"):
            load = self.floating.balanced(load) if self.floating else load
            found = self._solve_held(load, self._given.lift(values, offsets), tolerance, start, enough)
            u, warnings = found.u, found.warnings
            if self.floating:
                u = u + self.floating.shift_to_zero_mean(u.high)
                warnings = warnings + self.floating.warnings()
            return replace(found, u=u, warnings=warnings + self.settings.options.warnings(self.space.comm))

    def close(self) -> None:
        """Free the matrix and its factors."""
        self.linear.close()

    def close_after(self, error: BaseException | None) -> None:
        """`close`, unless this rank may have failed alone, and would wait for the others for ever."""
        if self.space.comm.size == 1 or error is None or isinstance(error, VemparError):
            self.close()

    def _solve_held(
        self,
        load: Floats,
        lifted: Floats,
        tolerance: float,
        start: Equilibrium | Floats | None,
        enough: float,
    ) -> Equilibrium:
        """With floating bodies pinned. The solution is ``lifted`` (size,) plus a sum of free functions."""
        scale = self._size_of_solution(load, lifted)
        load = load / scale
        initial = self._judge(Extended(lifted / scale), load)
        tolerance = max(tolerance, RELATIVE_TOLERANCE)
        guess, reached, self.linear.iterations = initial, 1.0, 0
        if isinstance(start, Equilibrium):
            guess, reached = self._judge(start.u.scaled(1 / scale), load), start.tolerance
            self.linear.iterations = start.iterations
        elif start is not None and not self.linear.is_direct:
            offered = self._judge(Extended(np.where(self.constraints.fixed, lifted, start) / scale), load)
            if (gain := self._condensed_norm(offered) / (self._condensed_norm(initial) or 1)) < 1:
                guess, reached = offered, max(gain, 2 * tolerance)
        verdict, warnings = self._accepted(guess, load, tolerance, reached, enough)
        residual = self._condensed_norm(verdict) / (self._condensed_norm(initial) or 1)
        u = verdict.u.scaled(scale)
        return Equilibrium(u, self.linear.name, self.linear.iterations, tolerance, residual, warnings)

    def _accepted(
        self, start: Verdict, load: Floats, tolerance: float, reached: float, enough: float
    ) -> tuple[Verdict, list[str]]:
        """From a start that has ``reached`` a relative residual."""
        asked = _PER_TOLERANCE * self.settings.options.tolerance
        goal = _GOAL if self._islands else max(_GOAL, asked, min(_PER_TOLERANCE * tolerance, _LIMIT / 3))
        while True:
            try:
                verdict = self._iterate(start, load, max(goal, enough), tolerance / reached)
                return verdict, [] if verdict.error <= enough else self._reservations(verdict, asked)
            except NotConverged:
                if not self.linear.strengthen():
                    raise

    def _reservations(self, verdict: Verdict, asked: float) -> list[str]:
        """Warnings for a result that may be returned all the same, or else an error."""
        if verdict.error <= _LIMIT:
            return []
        if verdict.defect <= asked and verdict.rounding <= _LIMIT:
            return [f"with the -ksp_rtol that was set, {verdict.describe()}"] * (verdict.error > _WARNED_OF)
        # That loss is what a study of the paper's ill-conditioned variants is after.
        if self.linear.is_direct and not (self.space.normalized or self.settings.options.choose_the_method):
            lost = "digits were" if verdict.error < _ALL_LOST else "all digits were"
            return [f"{lost} lost with the {self.space.basis} basis: {verdict.describe()}"]
        if verdict.rounding > _LIMIT and verdict.defect <= _PER_TOLERANCE * verdict.rounding:
            raise SolverError(
                f"the problem is too ill-conditioned for double precision: {verdict.describe()}"
            )
        raise self.linear.failure(verdict.describe())

    def _iterate(self, verdict: Verdict, load: Floats, goal: float, tolerance: float) -> Verdict:
        """Solve, and correct by the true residual while that helps. Returns the best that was seen."""
        most, patience = (_MOST_ISLAND_STEPS, _ISLAND_PATIENCE) if self._islands else (_MOST_CORRECTIONS, 1)
        best, mark, idle, previous = verdict, verdict, 0, None
        for count in range(most):
            if count:
                tolerance = max(goal / verdict.defect / _OVERSHOOT, _CORRECTION_TOLERANCE)
            step = self._approximate_inverse(verdict.significant, tolerance)
            if self._islands:
                step, previous = self._conjugate(step, verdict.significant, previous)
            verdict = self._judge(verdict.u + step, load)
            best = verdict if count == 0 or verdict.defect < best.defect else best
            mark, idle = (verdict, 0) if verdict.improves_on(mark) else (mark, idle + 1)
            if best.defect <= goal or idle >= patience:
                break
        return best

    def _approximate_inverse(self, residual: Floats, tolerance: float) -> Floats:
        tolerance = _ISLAND_TOLERANCE if self._islands else tolerance
        unknowns = self.linear.solve(self.equations.restrict(self._condensation.reduce(residual)), tolerance)
        step = self._condensation.complete(self.equations.extend(unknowns), residual)
        return step + self._islands.solve(residual) if self._islands else step

    def _conjugate(
        self, direction: Floats, residual: Floats, previous: tuple[Floats, Floats, float] | None
    ) -> tuple[Floats, tuple[Floats, Floats, float] | None]:
        """CG's step, and for the next one its direction, that times A, and its energy."""
        dot = self.space.dofs.dot
        if previous:
            direction = direction - dot(direction, previous[1]) / previous[2] * previous[0]
        forces, energy = self.operator.action(Extended(direction))
        if not energy > 0:
            return direction, None
        return dot(direction, residual) / energy * direction, (direction, forces, energy)

    def _size_of_solution(self, load: Floats, values: Floats) -> float:
        """A power of two to work in, since squares of a user's units may overflow or vanish."""
        size = self.space.comm.max(
            float(np.max(np.abs(values) + np.abs(load) / self._judge.diagonal, initial=0))
        )
        if not np.isfinite(size):
            raise not_finite("system")
        return 2.0 ** np.round(np.log2(size)) if size else 1.0

    def _condensed_norm(self, verdict: Verdict) -> float:
        residual = self.equations.restrict(self._condensation.reduce(verdict.residual)) / self._judge.largest
        return float(np.sqrt(self.space.comm.sum(float(residual @ residual))))
