"""Decide which cells to cut and how often, and on all degrees."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.models.adaptive.decay import Decay
from vempar.models.adaptive.draft import Draft
from vempar.models.adaptive.forecast import MOST_LEVELS, Forecast
from vempar.models.adaptive.singular import Suspects
from vempar.models.adaptive.targets import Targets
from vempar.parts.space import Space
from vempar.runtime.arrays import Bools, Floats, Ints

_GROWTH = 3.0  # of the dofs in a step, at most: all earlier steps then cost half of the last
_TRIFLE = 1500  # dofs, below which all steps take about equally long
_MOST_TRIALS = 4  # of halving cells, to see whether it pays
_DISCOUNTS = 0.5 ** np.arange(1, 25)  # of the price, at which it may pay after all
_HANGING = 1.5  # times a piece's share of its faces: half of them are outside, and new to a neighbour too


@dataclass(frozen=True, eq=False)
class Plan:
    """A refined mesh.

    Attributes:
        ancestors, degrees: (cells,).
        slow: (cells,) the rate of decay above which a singularity will be suspected in each cell.
        error: the squared error that is expected, as a share of the present one.
        growth: that of the dofs, roughly.
    """

    mesh: Mesh
    ancestors: Ints
    degrees: Ints
    slow: Floats
    error: float
    growth: float


class Planner:
    """For one solution on a space. The arguments are those of `Draft.of`. Collective."""

    def __init__(
        self, space: Space, decay: Decay, suspects: Suspects, given: Targets, slow: Floats | None
    ) -> None:
        self._first = Draft.of(space, decay, suspects, given, slow)
        self._degrees, self._comm = space.degrees.cells, space.comm
        at = np.arange(len(self._degrees)), self._degrees
        now = decay.errors[at].sum(), self._first.forecast.dofs[at].sum()
        self._error, self._dofs = self._comm.sum(np.array(now))

    def plan(self, share: float, most: float) -> Plan | None:
        """A step towards this share of the squared error, or else towards so many times the dofs.

        None if no cell can be improved.
        """
        draft, comm, error = self._first, self._comm, share * self._error
        for _ in range(_MOST_TRIALS):
            if (priced := self._priced(draft.forecast, error, most)) is None:
                return None
            price, dofs = priced
            if (sobered := self._tried(draft, price, error)) is None:
                break
            draft = sobered
        found = draft.forecast.totals(price)
        error, dofs, first = max(error, found[0]), max(dofs, found[1]), price
        for _ in range(MOST_LEVELS):
            cells = np.flatnonzero(draft.forecast.choose(price).cut)
            if not comm.any(len(cells)):
                break
            draft = draft.cut(cells)
            price = draft.forecast.price(error, min(1.2 * dofs, most * self._dofs), first / 4, first * 100)
        degrees, _, totals = draft.forecast.without_cuts().choose(price)
        if not comm.any(len(degrees) > len(self._degrees) or (degrees > self._degrees).any()):
            return None
        expected = comm.sum(totals) / [self._error, self._dofs]
        return Plan(draft.forecast.mesh, draft.ancestors, degrees, draft.slow, *expected)

    def _priced(self, forecast: Forecast, error: float, most: float) -> tuple[float, float] | None:
        """The price for the first of the fewest even steps to this squared error, and that step's dofs."""
        growth = min(forecast.totals(forecast.price(error))[1] / self._dofs, most)
        steps = max(np.ceil(np.log(growth) / np.log(_GROWTH)), 1)
        dofs = self._dofs * (growth ** (1 / steps) if steps > 1 else min(most, _GROWTH))
        price = forecast.price(error, dofs := max(dofs, min(_TRIFLE, most * self._dofs)))
        while not self._comm.any(self._improves(forecast, price)):  # the least change is more than was asked
            if (price := price / 2) < 1e-40:
                return None
        return price, dofs

    def _tried(self, draft: Draft, price: float, goal: float) -> Draft | None:
        """Halve smooth cells on trial, and put off those whose real pieces cost more than they, if any do.

        That is judged at the price of the goal, a squared error, since a cut that will come is cheapest now.
        """
        forecast = draft.forecast
        chosen = forecast.choose(price).cut & forecast.halvable
        if not self._comm.any(chosen.any()):
            return None
        trial, ahead = draft.cut(np.flatnonzero(chosen)), min(goal / forecast.totals(price)[0], 1)

        def pays(price: float) -> Bools:
            costs = np.bincount(trial.ancestors, trial.forecast.least_costs(price, _HANGING), len(chosen))
            return costs < forecast.least_costs(price)

        if not self._comm.any((vain := chosen & ~pays(ahead * price)).any()):
            return None
        worth = np.max([lower * pays(ahead * lower) for lower in price * _DISCOUNTS], axis=0)
        return replace(draft, forecast=replace(forecast, worth=np.where(vain, worth, forecast.worth)))

    def _improves(self, forecast: Forecast, price: float) -> bool:
        degrees, cut, _ = forecast.choose(price)
        return bool(cut.any() or (degrees > self._degrees).any())
