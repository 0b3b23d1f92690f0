"""Take steps in time, each as long as the tolerance allows. All is collective."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from vempar.algebra.extended import Extended
from vempar.algebra.fixed_point import Diverged, largest
from vempar.models.nonlinear import extent, span
from vempar.models.transient.scheme import CONTINUING, GAMMA, STARTING
from vempar.models.transient.stages import Instant, Stages
from vempar.problem.timing import SAME_TIME, Timing
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError, SolverError

_LONGEST, _SHORTEST = 1 / 20, 1e-10  # steps, as shares of the whole time
_SAFETY = 0.8  # of the step at which the error would just meet the tolerance
_GROWTH = 2, 5  # a step grows only by this much, since a new length needs a new matrix
_SHRINKAGE = 0.01, 0.5  # likewise, after it was too long
_MOST_FORCED = 20  # steps in a row that miss the tolerance at the shortest length
_LEAST_RANGE = 1e-6  # of u's size: what varies less counts as constant
_MISSED_HEAT = 0.02  # of that which a step moves: beyond it, the step has passed over a peak of m(u)


@dataclass
class Course:
    """How far a run has come. With the state, that is all that it needs to go on.

    Attributes:
        step: the length to try next.
        low, high: the extremes of u so far.
        scale: what errors are measured against: the widest range of u that any step has shown.
        heat: since the start, that stored, that supplied less that absorbed, and that which has left.
        missed: the largest error of a step that could not be made shorter.
        unresolved: the first warnings of data that the rules integrate poorly.
    """

    step: float
    low: float
    high: float
    t: float = 0.0
    scale: float = 0.0
    heat: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    steps: int = 0
    rejected: int = 0
    missed: float = 0.0
    unresolved: list[str] = field(default_factory=list)

    @classmethod
    def starting(cls, timing: Timing, low: float, high: float) -> Course:
        """The first step is long, and will mostly be rejected, but it shows how far u is going to move."""
        return cls(timing.step or _LONGEST * timing.end, low, high)


class Stepper:
    """Advances the instant ``now``, and its course."""

    def __init__(self, stages: Stages, timing: Timing, now: Instant, course: Course) -> None:
        self._stages, self._timing, self.now, self.course = stages, timing, now, course
        self._flows: Floats | None = None  # those of `now`, once its rate is known
        self._length, self._forced = 0.0, 0

    def advance(self, stop: float) -> None:
        """By one step, and at most to this time."""
        timing, course = self._timing, self.course
        while True:
            count = math.ceil((stop - course.t) / course.step * (1 - 1e-9))
            if abs((stop - course.t) / count - self._length) > 1e-9 * self._length:
                self._length = (stop - course.t) / count
            dt, is_last_try = self._length, timing.step is not None or course.step <= _SHORTEST * timing.end
            try:
                after, flows, error = self._try(dt, stop - SAME_TIME * timing.end * (stop in timing.switches))
            except (Diverged, InputError) as failure:  # a long step may have led a coefficient astray
                if is_last_try or not self._stages.iterates:
                    raise type(failure)(f"in the step from t = {course.t:.6g}: {failure}") from None
                error = 100.0
            factor = _SAFETY * max(error, 1e-9) ** (-1 / 3)
            if error <= 1 or is_last_try:
                break
            course.step = max(dt * float(np.clip(factor, *_SHRINKAGE)), _SHORTEST * timing.end)
            course.rejected += 1

        self._note_error(error)
        if timing.step is None and factor >= _GROWTH[0]:
            course.step = min(max(course.step, dt * min(factor, _GROWTH[1])), _LONGEST * timing.end)
        low, high = extent(self._stages.space, after.u)
        course.t = stop if count == 1 else course.t + dt
        course.low = min(course.low, low)
        course.high = max(course.high, high)
        course.heat, course.steps = (course.heat + flows[0]).tolist(), course.steps + 1
        self.now, self._flows = after, None if course.t in timing.switches else flows[1]

    def warnings(self) -> list[str]:
        """Not collective."""
        missed = self.course.missed / (self.course.scale or 1)
        line = (
            f"the shortest step, {_SHORTEST:g} of the whole time, still had a relative error of {missed:.1e}"
        )
        return [f"{line}: the times just after a sudden change are not resolved"] * (
            missed > self._timing.tolerance
        )

    def _try(self, dt: float, latest: float) -> tuple[Instant, tuple[Floats, Floats], float]:
        """The end of a step; the heat (3,) of the step, and the flows at its end; its error in tolerances."""
        stages, course, now = self._stages, self.course, self.now
        tableau, weight = STARTING if self._flows is None else CONTINUING, GAMMA * dt
        rates, flows = np.zeros((4, len(now.u))), np.zeros((4, 3))
        if self._flows is not None:
            rates[0], flows[0] = now.k, self._flows
        for i in 1, 2, 3:
            t, base = min(course.t + tableau.times[i] * dt, latest), now.u + dt * tableau.a[i, :i] @ rates[:i]
            stage = stages.solve(t, base, weight, rates[i - 1], course.scale)
            rates[i], flows[i] = stage.k, stages.flows(stage)
        low, high = extent(stages.space, stage.u)
        course.scale = max(course.scale, span(min(course.low, low), max(course.high, high), _LEAST_RANGE))
        heat, error = dt * tableau.a[3] @ flows, 0.0
        if self._timing.step is None and course.scale:
            # One more solve takes out what would decay within the step anyway, and what the boundary holds.
            gap = stage.M.action(Extended(dt * tableau.error @ rates))[0]
            error = largest(stages.space, stages.relax(stage, gap, weight, course.scale)) / (
                course.scale * self._timing.tolerance
            )
            if moved := stages.heat_between(now, stage):
                least = self._timing.tolerance * course.scale * moved.capacity
                error = max(error, abs(moved.net - heat[0]) / (_MISSED_HEAT * moved.gross + least))
        return replace(stage, t=course.t + dt), (heat, flows[3]), error

    def _note_error(self, error: float) -> None:
        course = self.course
        self._forced = self._forced + 1 if error > 1 else 0
        if self._forced:
            course.missed = max(course.missed, error * self._timing.tolerance * course.scale)
        if self._forced > _MOST_FORCED:
            raise SolverError(
                f"at t = {course.t:.6g} even steps of {course.step:.1e} miss time.tolerance, with u between "
                f"{course.low:.3g} and {course.high:.3g}: the solution may be blowing up"
            )
