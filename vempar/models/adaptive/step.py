"""From a solution and its estimate to the next space."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vempar.models.adaptive.decay import Decay
from vempar.models.adaptive.planner import Plan, Planner
from vempar.models.adaptive.singular import Suspects
from vempar.models.adaptive.targets import Targets
from vempar.models.adaptive.unbounded import Unbounded
from vempar.parts.function import Function
from vempar.parts.space import Space, opened
from vempar.problem import BoundProblem
from vempar.runtime.arrays import Floats
from vempar.runtime.progress import announce
from vempar.runtime.stopwatch import stage
from vempar.space.interpolation import interpolate_polynomials
from vempar.space.polynomial import PiecewisePolynomial
from vempar.space.size import adapted_size

_LEAST_GROWTH = 1.1  # a step that a limit keeps smaller is not worth taking
_MEMORY = 0.8  # of a host's, that a step may be forecast to take
_ATTEMPTS = 4  # at a step that keeps within the limits


class NoRoom(Exception):
    """There is no next space. The message tells why."""


@dataclass(frozen=True, eq=False)
class Trial:
    """What a model has found on one space.

    Attributes:
        functions: one for each load. All count alike, each relative to its own energy.
        indicators: (functions, cells) the estimates of their absolute errors in the energy norm.
        estimate: the number that is to meet the tolerance. It should fall in proportion to the indicators.
        problem: whose coefficients and kinds of boundary tell where the functions may be singular.
        result: whatever else the caller wants back from the last step.
        close: frees the solver. `adapt` calls it on every trial but the one that it returns.
        unbounded: where the energy is not finite, if anywhere.
    """

    functions: Sequence[Function]
    indicators: Floats
    estimate: float
    problem: BoundProblem
    result: Any = None
    close: Callable[[], None] = lambda: None
    unbounded: Unbounded | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """A space to solve on. The first has nothing else.

    Attributes:
        earlier: the last step's functions on this space's cells.
        forecast: the estimate that is expected here.
        slow: as in `Plan`: what the earlier steps have learnt of each cell.
    """

    space: Space
    earlier: Sequence[PiecewisePolynomial] = ()
    forecast: float | None = None
    slow: Floats | None = None

    def starts(self, interiors: bool = True) -> list[Floats]:
        """The dofs (size,) of each of the earlier functions, for a solver to start from. Collective.

        A linear solver does without the moments in the cells' ``interiors``.
        """
        with stage("refine"):
            return [interpolate_polynomials(self.space, each, interiors) for each in self.earlier]


def next_space(trial: Trial, aim: float, max_dofs: int | None = None, last: Step | None = None) -> Step:
    """The next of the fewest even steps that should bring the trial's estimate down to ``aim``. Collective.

    Args:
        last: the step that the trial was made on, if there was one.

    Raises:
        NoRoom: if ``max_dofs`` or the memory allow no worthwhile step, or no cell can be improved.
    """
    space = trial.functions[0].space
    assert isinstance(space, Space)
    dofs = space.dofs.total()
    most, limit = (max_dofs or np.inf) / dofs, f"max_dofs = {max_dofs or 0:,} allows no further step"
    with stage("refine"), np.errstate(all="ignore"):
        announce("refining")
        weights, given = (
            (trial.unbounded.weights, trial.unbounded.targets) if trial.unbounded else (None, Targets.none())
        )
        decay = Decay.of(trial.functions, trial.indicators, trial.problem, weights)
        planner = Planner(space, decay, Suspects.of(space, trial.problem), given, last.slow if last else None)
        for _ in range(_ATTEMPTS):
            if most < _LEAST_GROWTH:
                break
            if (plan := planner.plan((aim / trial.estimate) ** 2, most)) is None:
                raise NoRoom("no cell can be refined further")
            count, memory = adapted_size(opened(plan.mesh, space.contacts, plan.degrees), plan.degrees)
            over_dofs, over_memory = count / (max_dofs or np.inf), memory / _MEMORY
            if max(over_dofs, over_memory) <= 1:
                return _carried_out(plan, space, trial)
            if over_memory > over_dofs:
                limit = "a further step would not fit in the memory"
            most = 0.95 * plan.growth / max(over_dofs, over_memory)
    raise NoRoom(limit)


def _carried_out(plan: Plan, space: Space, trial: Trial) -> Step:
    polynomials = [u.projections.l2 for u in trial.functions]
    arrays = [polynomials[0].centroid, polynomials[0].whitening, *(each.coefficients for each in polynomials)]
    new, (slow, centroid, whitening, *coefficients) = space.successor(
        plan.mesh, plan.degrees, [plan.slow, *(each[plan.ancestors] for each in arrays)]
    )
    new.inherit(space)
    moved = replace(polynomials[0], centroid=centroid, whitening=whitening)
    earlier = [replace(moved, coefficients=each) for each in coefficients]
    return Step(new, earlier, float(trial.estimate * np.sqrt(plan.error)), slow)
