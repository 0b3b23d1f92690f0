"""From a solution and its estimate to the next space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vempar.mesh.geometry import cell_diameters, cell_volumes
from vempar.mesh.mesh import Mesh
from vempar.mesh.refine import cell_axes
from vempar.models.adaptive.decay import Decay
from vempar.models.adaptive.forecast import MOST_LEVELS, RATIO, Forecast
from vempar.models.adaptive.grading import cut_towards
from vempar.models.adaptive.singular import Suspects
from vempar.models.adaptive.targets import Targets
from vempar.parts.space import Space, opened
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.progress import announce
from vempar.runtime.stopwatch import stage
from vempar.space.interpolation import interpolate
from vempar.space.polynomial import PiecewisePolynomial
from vempar.space.size import count_dofs, memory_share

if TYPE_CHECKING:
    from vempar.models.adaptive.loop import Trial

_HIGHEST = 12  # degree: beyond it, elements cost more and lose digits
_GROWTH = 3.0  # of the dofs in a step, at most: all earlier steps then cost half of the last
_LEAST_GROWTH = 1.1  # a step that a limit keeps smaller is not worth taking
_ROUGH = 0.6  # a cell whose error falls more slowly with the degree is halved, whatever the cause
_ROUGH_EXPONENT = 0.5  # that of a kink inside a cell
_MINOR = 0.1  # of the variation along a rough cell's worst axis: one with less is not cut
_MEMORY = 0.6  # of a host's, that a step may be forecast to take
_ATTEMPTS = 4


class NoRoom(Exception):
    """There is no next space. The message tells why."""


@dataclass(frozen=True, eq=False)
class Step:
    """A space to solve on.

    Attributes:
        earlier: the last step's functions on this space's cells, or none at first.
        forecast: the estimate that is expected here, or None at first.
    """

    space: Space
    earlier: Sequence[PiecewisePolynomial] = ()
    forecast: float | None = None

    def starts(self) -> list[Floats]:
        """The dofs (size,) of each of the earlier functions, for a solver to start from. Collective."""
        with stage("refine"):
            return [interpolate(self.space, each.values) for each in self.earlier]


@dataclass(frozen=True, eq=False)
class _Plan:
    """A mesh, its cells' ancestors and degrees (cells,), and the squared error that is expected."""

    mesh: Mesh
    ancestors: Ints
    degrees: Ints
    error: float


def next_space(trial: Trial, aim: float, max_dofs: int | None = None) -> Step:
    """The next of the fewest even steps that should bring the trial's estimate down to ``aim``. Collective.

    Raises:
        NoRoom: if ``max_dofs`` or the memory allow no worthwhile step, or no cell can be improved.
    """
    space = trial.functions[0].space
    assert isinstance(space, Space)
    with stage("refine"):
        announce("refining")
        planner, dofs = _Planner(space, trial), space.dofs.total()
        error = planner.error * (aim / trial.estimate) ** 2
        most, limit = (max_dofs or np.inf) / dofs, f"max_dofs = {max_dofs or 0:,} allows no further step"
        for _ in range(_ATTEMPTS):
            if most < _LEAST_GROWTH:
                break
            plan = planner.plan(error, most)
            growth = count_dofs(opened(plan.mesh, space.contacts, plan.degrees), plan.degrees) / dofs
            over_dofs = growth * dofs / (max_dofs or np.inf)
            over_memory = memory_share(plan.mesh, plan.degrees) / _MEMORY
            if max(over_dofs, over_memory) <= 1:
                forecast = trial.estimate * np.sqrt(plan.error / planner.error)
                return _carried_out(plan, space, trial, float(forecast))
            if over_memory > over_dofs:
                limit = "a further step would not fit in the memory"
            most = 0.95 * min(most, growth) / max(over_dofs, over_memory)
    raise NoRoom(limit)


class _Planner:
    """Decides for one trial which cells to cut, and on all degrees. All is collective."""

    def __init__(self, space: Space, trial: Trial) -> None:
        self._mesh, degrees = space.unopened, space.degrees.cells
        decay, cells = Decay.of(trial.functions, trial.indicators, trial.problem), np.arange(len(degrees))
        self._targets = Targets.of(space, Suspects.of(space, trial.problem), decay)
        exponents = self._targets.least_exponents(len(cells))
        highest = max(min(_HIGHEST, (space.rules.degree or 2 * _HIGHEST) // 2), space.degrees.highest)
        self._rough = np.isinf(exponents) & ((decay.rates > _ROUGH) | (degrees == highest))
        self._across = _varying_axes(self._mesh, self._rough, decay)
        exponents[self._rough] = _ROUGH_EXPONENT
        self._forecast = self._with_cuts(
            Forecast.of(self._mesh, degrees, decay, exponents, highest), self._targets, self._rough
        )
        self._degrees, self.error = degrees, space.comm.sum(float(decay.errors[cells, degrees].sum()))
        self._dofs = space.comm.sum(float(self._forecast.dofs[cells, degrees].sum()))
        self._debug = decay

    def plan(self, error: float, most: float) -> _Plan:
        """A step towards this squared error, on the way to at most so many times the dofs."""
        forecast, targets, rough, mesh = self._forecast, self._targets, self._rough, self._mesh
        comm, ancestors = mesh.comm, np.arange(len(mesh.cells))
        growth = min(forecast.totals(forecast.price(error))[1] / self._dofs, most)
        steps = max(np.ceil(np.log(growth) / np.log(_GROWTH)), 1)
        dofs = self._dofs * (growth ** (1 / steps) if steps > 1 else min(most, 1.5 * _GROWTH))
        price = forecast.price(error, dofs)
        while not comm.any(self._changes(forecast, price)):  # the cheapest change is too large a step
            if (price := price / 2) < 1e-40:
                raise NoRoom("no cell can be refined further")
        found = forecast.totals(price)
        error, dofs, lowest = max(error, found[0]), max(dofs, found[1]), price / 4
        for _ in range(MOST_LEVELS):
            cells = np.flatnonzero(forecast.choose(price)[1])
            if not comm.any(len(cells)):
                break
            mesh, parents = cut_towards(mesh, cells, targets, self._across[ancestors[cells]])
            forecast, targets = self._after_cuts(forecast, targets, rough, mesh, parents)
            ancestors, rough = ancestors[parents], np.zeros(len(parents), bool)
            price = forecast.price(error, 1.2 * dofs, lowest)
        forecast = forecast.with_cuts(np.ones(len(ancestors)), np.zeros(len(ancestors)))
        degrees, _, totals = forecast.choose(price)
        if not comm.any(len(degrees) > len(self._degrees) or (degrees != self._degrees).any()):
            raise NoRoom("no cell can be refined further")
        return _Plan(mesh, ancestors, degrees, comm.sum(float(totals[0])))

    def _changes(self, forecast: Forecast, price: float) -> bool:
        degrees, levels, _ = forecast.choose(price)
        return bool(levels.any() or (degrees > self._degrees).any())

    def _with_cuts(self, forecast: Forecast, targets: Targets, rough: Bools) -> Forecast:
        count = len(rough)
        gains = np.where(rough, 0.5 ** (2 * _ROUGH_EXPONENT), 1.0)
        pieces = np.where(np.bincount(targets.cells, targets.is_point, count) > 0, 7.0, 3.0)
        pieces[forecast.mesh.cells.counts < 6] = 1.5
        pieces[rough] = 7
        gains[targets.cells] = RATIO ** (2 * targets.least_exponents(count)[targets.cells])
        return forecast.with_cuts(gains, pieces)

    def _after_cuts(
        self, forecast: Forecast, targets: Targets, rough: Bools, mesh: Mesh, parents: Ints
    ) -> tuple[Forecast, Targets]:
        before, count = forecast.mesh, len(parents)
        volumes, diameters = _sizes(mesh)
        shares, shrinkage = np.array([volumes, diameters]) / np.array(_sizes(before))[:, parents]
        targets = targets.after_cuts(mesh, parents, diameters)
        exponents = targets.least_exponents(count)
        touching = np.isfinite(exponents)
        left = np.where(rough[parents], shares * 0.5 ** (2 * _ROUGH_EXPONENT), 0.0)
        left[touching] = (
            RATIO ** (2 * exponents[touching]) / np.bincount(parents, touching)[parents[touching]]
        )
        forecast = forecast.after_cuts(mesh, parents, shares, shrinkage, left)
        return self._with_cuts(forecast, targets, np.zeros(count, bool)), targets


def _sizes(mesh: Mesh) -> tuple[Floats, Floats]:
    return (cell_volumes(mesh), cell_diameters(mesh)) if len(mesh.cells) else (np.zeros(0), np.zeros(0))


def _varying_axes(mesh: Mesh, chosen: Bools, decay: Decay) -> Bools:
    """(cells, 3) the axes of the chosen cells along which the highest terms vary, and all of the others."""
    across, cells = np.ones((len(chosen), 3), bool), np.flatnonzero(chosen)
    if len(cells):
        variations = decay.along(cells, *cell_axes(mesh, cells))
        across[cells] = variations >= _MINOR * variations.max(axis=1, keepdims=True)
    return across


def _carried_out(plan: _Plan, space: Space, trial: Trial, forecast: float) -> Step:
    polynomials = [u.projections.l2 for u in trial.functions]
    arrays = [polynomials[0].centroid, polynomials[0].whitening, *(each.coefficients for each in polynomials)]
    space, (centroid, whitening, *coefficients) = space.successor(
        plan.mesh, plan.degrees, [each[plan.ancestors] for each in arrays]
    )
    moved = replace(polynomials[0], centroid=centroid, whitening=whitening)
    return Step(space, [replace(moved, coefficients=each) for each in coefficients], forecast)
