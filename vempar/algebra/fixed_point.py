"""Solve a nonlinear system by corrections from a linear one, with Anderson's acceleration and damping."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vempar.algebra.solver import ConstrainedSolver, Equilibrium
from vempar.algebra.strategy import NotConverged
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError, SolverError
from vempar.space.space import VirtualSpace

_MEMORY = 6  # earlier steps that Anderson's method combines
_TOO_FAR = 1.5  # a trial whose correction is this many times the last has overshot
_MOST_TRIALS = 12  # of one step
_SHOWN = 6  # residuals in a message
_MOST_NOISE = 1e-5, 1e-7  # what may be put down to rounding: of u's range, or of its size if that is more
_SURE, _ROUGH = 1e-6, 0.1  # how well a correction must be known: against u's range, and against itself


class Diverged(SolverError):
    """The nonlinear iteration failed."""


def largest(space: VirtualSpace, dofs: Floats) -> float:
    """The maximum norm of a vector (size,). Collective."""
    return space.comm.max(float(np.abs(dofs).max(initial=0)))


def correct(
    solver: ConstrainedSolver, load: Floats, values: Floats, size: Callable[[], float], tolerance: float = 0.0
) -> Equilibrium:
    """Solve for a correction to a u that varies by about this size. Collective.

    The solver refuses what rounding leaves uncertain, but a small correction needs few digits of its own.
    """
    try:
        return solver.solve(load, values, tolerance)
    except NotConverged:
        raise
    except SolverError:
        rough = solver.solve(load, values, tolerance, enough=_ROUGH)
    enough = _SURE * size() / largest(solver.space, rough.u.high)
    return rough if enough >= _ROUGH else solver.solve(load, values, tolerance, enough=enough)


@dataclass(frozen=True)
class Iteration:
    """A nonlinear system, and how far to solve it.

    Attributes:
        correction: from dofs u (size,) and a flag, the step that the linear system at hand takes for their
            residual. With the flag set, u is that of the call before, where the system is to be renewed.
        size: from dofs, what a correction is measured against. That ratio is the relative residual.
        noise: from dofs, how long a correction may be that comes from the rounding of their residual.
        slow: a correction that is more than this share of the last calls for a new linear system.
    """

    space: VirtualSpace
    correction: Callable[[Floats, bool], Floats]
    size: Callable[[Floats], float]
    noise: Callable[[Floats], float]
    tolerance: float
    most: int
    slow: float

    def run(self, u: Floats) -> tuple[Floats, Floats, list[float]]:
        """From a start (size,) to the last dofs, their correction, and each iteration's residual. Collective.

        Raises:
            Diverged: with the last residuals.
        """
        step, residuals, cause = self.correction(u, False), [], ""
        history: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY + 1)
        while True:
            length = largest(self.space, step)
            residuals.append(length / (size := self.size(u + step) or 1))
            is_small = length <= max(_MOST_NOISE[0] * size, _MOST_NOISE[1] * largest(self.space, u))
            if residuals[-1] <= self.tolerance or (is_small and length <= self.noise(u)):
                return u, step, residuals
            if len(residuals) == self.most:
                raise _diverged(residuals, f"in {self.most} iterations", cause)
            history.append((u, step))
            u, step, cause = self._damped(history, length, residuals)
            if largest(self.space, step) > self.slow * length:
                step = self.correction(u, True)

    def _damped(
        self, history: deque[tuple[Floats, Floats]], length: float, residuals: list[float]
    ) -> tuple[Floats, Floats, str]:
        """The next dofs, their correction, and words for any failure on the way.

        The step is Anderson's if that will do, and else a part of the plain one.
        """
        (u, step), trial, share, cause = history[-1], self._anderson(history), 1.0, ""
        for tried in range(1, _MOST_TRIALS + 1):
            try:
                growth = largest(self.space, following := self.correction(trial, False)) / length
                if growth <= _TOO_FAR:
                    return trial, following, cause
            except (InputError, SolverError) as error:  # a coefficient has left its range, or overflowed
                growth, cause = 16.0**tried, f" On the way, {error}"
            if len(history) <= 1:  # shorten the step as for a fourth power, which is that of radiation
                share *= float(np.clip(growth**-0.25, 0.01, 0.5))
            history.clear()
            trial = u + share * step
        raise _diverged(residuals, "since no step, however short, helps", cause)

    def _anderson(self, history: deque[tuple[Floats, Floats]]) -> Floats:
        """The corrected combination of the last iterates whose combined correction is least."""
        *earlier, (u, step) = history
        if not earlier:
            return u + step
        rows = np.array([*(step - each for _, each in earlier), step]) * self.space.dofs.owned
        rows /= largest(self.space, step)
        products = self.space.comm.sum(rows @ rows.T)
        lengths = np.sqrt(np.diag(products))[:-1] + np.finfo(float).eps
        weights = np.linalg.lstsq(
            products[:-1, :-1] / np.outer(lengths, lengths), products[:-1, -1] / lengths, 1e-10
        )[0]
        pairs = zip(weights / lengths, earlier, strict=True)
        return u + step - sum(weight * (u + step - old - its) for weight, (old, its) in pairs)


def _diverged(residuals: list[float], when: str, cause: str) -> Diverged:
    last = ", ".join(f"{each:.1e}" for each in residuals[-_SHOWN:])
    return Diverged(
        f"the nonlinear iteration did not converge {when}: its last relative residuals were {last}. "
        f"The problem may have no solution, as when a source grows with u faster than it is cooled.{cause}"
    )
