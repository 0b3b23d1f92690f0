"""Decide which cells to cut and how often, and on all degrees."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.geometry import cell_diameters, cell_volumes
from vempar.mesh.mesh import Mesh
from vempar.mesh.refine import cell_axes
from vempar.models.adaptive.decay import Decay
from vempar.models.adaptive.evidence import KNOWN, SLOW, algebraic_rate, find_targets
from vempar.models.adaptive.forecast import MOST_LEVELS, Forecast, Grading
from vempar.models.adaptive.grading import RATIO, Cutter
from vempar.models.adaptive.singular import Suspects
from vempar.models.adaptive.targets import Targets
from vempar.parts.space import Space
from vempar.runtime.arrays import Bools, Floats, Ints

_HIGHEST = 12  # degree: beyond it, elements cost much and lose digits
_GROWTH = 3.0  # of the dofs in a step, at most: all earlier steps then cost half of the last
_TRIFLE = 1500  # dofs, below which all steps take about equally long
_ROUGH = 0.62  # a cell whose error falls more slowly with the degree is halved, whatever the cause
_DOUBT = 0.12  # or this far above its `slow`, since halving in error is costly
_ROUGH_EXPONENT = 0.5  # that of a kink inside a cell
_ROUGH_GAIN = 0.5 ** (2 * _ROUGH_EXPONENT)
_MINOR = 0.1  # of the variation along a halved cell's worst axis: one with less is not cut
_ABOVE_EXPECTED = 1.25  # a ring's `slow`, over the rate that it should have

# The pieces, share and rate of `Grading`, as found for r^(1/2) and r^(2/3): of a box that is cut
# across three axes or two, and of a cell that loses a tip or a wedge. The last row is for a layer.
_RINGS = np.array([[7, 0.1, 0.36], [3, 0.15, 0.36], [1, 0.6, 0.53], [1, 0.4, 0.48], [1, 0.1, 0.3]])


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


@dataclass(frozen=True, eq=False)
class _Draft:
    """A plan between two rounds of cuts. The arrays (cells,) are as in `Plan`."""

    forecast: Forecast
    cutter: Cutter
    ancestors: Ints
    slow: Floats
    sizes: Floats


class Planner:
    """For one solution on a space, with the `Plan.slow` (cells,) that the space came with. Collective.

    The ``given`` targets are those that need no evidence.
    """

    def __init__(
        self, space: Space, decay: Decay, suspects: Suspects, given: Targets, slow: Floats | None
    ) -> None:
        mesh, degrees, cells = space.unopened, space.degrees.cells, np.arange(len(space.mesh.cells))
        slow = np.full(len(cells), SLOW) if slow is None else slow
        found, unbounded = find_targets(space, suspects, decay, slow), np.isin(cells, given.cells)
        targets = Targets.joined(given, found.take(~unbounded[found.cells]))
        exponents = targets.least_exponents(len(cells))
        least = np.maximum(algebraic_rate(degrees, _ROUGH_EXPONENT) ** 3, _ROUGH)
        rough = np.isinf(exponents) & (decay.rates > np.maximum(least, slow + _DOUBT))
        exponents[rough] = _ROUGH_EXPONENT
        highest = max(min(_HIGHEST, (space.rules.degree or 2 * _HIGHEST) // 2), space.degrees.highest)
        forecast = Forecast.of(mesh, degrees, decay, exponents, unbounded, highest)
        cutter = Cutter(mesh, targets, slow <= KNOWN)
        grading = _grading(cutter)
        grading.gains[rough], grading.pieces[rough], grading.spread[rough] = _ROUGH_GAIN, 7, 3
        self._first = _Draft(replace(forecast, grading=grading), cutter, cells, slow, _sizes(mesh))
        self._decay, self._degrees, self._rough, self._comm = decay, degrees, rough, mesh.comm
        now = decay.errors[cells, degrees].sum(), forecast.dofs[cells, degrees].sum()
        self._error, self._dofs = mesh.comm.sum(np.array(now))

    def plan(self, share: float, most: float) -> Plan | None:
        """A step towards this share of the squared error, or else towards so many times the dofs.

        None if no cell can be improved.
        """
        draft, comm, error = self._first, self._comm, share * self._error
        forecast = draft.forecast
        growth = min(forecast.totals(forecast.price(error))[1] / self._dofs, most)
        steps = max(np.ceil(np.log(growth) / np.log(_GROWTH)), 1)
        dofs = self._dofs * (growth ** (1 / steps) if steps > 1 else min(most, _GROWTH))
        price = forecast.price(error, dofs := max(dofs, min(_TRIFLE, most * self._dofs)))
        while not comm.any(self._improves(forecast, price)):  # the least change is more than was asked for
            if (price := price / 2) < 1e-40:
                return None
        found = forecast.totals(price)
        error, dofs, first = max(error, found[0]), max(dofs, found[1]), price
        for _ in range(MOST_LEVELS):
            cells = np.flatnonzero(draft.forecast.choose(price).cut)
            if not comm.any(len(cells)):
                break
            draft = self._cut(draft, cells)
            price = draft.forecast.price(error, min(1.2 * dofs, most * self._dofs), first / 4, first * 100)
        degrees, _, totals = draft.forecast.without_cuts().choose(price)
        if not comm.any(len(degrees) > len(self._degrees) or (degrees > self._degrees).any()):
            return None
        expected = comm.sum(totals) / [self._error, self._dofs]
        return Plan(draft.forecast.mesh, draft.ancestors, degrees, draft.slow, *expected)

    def _improves(self, forecast: Forecast, price: float) -> bool:
        degrees, cut, _ = forecast.choose(price)
        return bool(cut.any() or (degrees > self._degrees).any())

    def _cut(self, draft: _Draft, cells: Ints) -> _Draft:
        old, is_first = draft.cutter, draft is self._first
        mesh, parents = old.cut(
            cells, self._varying_axes(cells) if is_first else np.ones((len(cells), 3), bool)
        )
        sizes = _sizes(mesh)
        shares, shrinkage = sizes / draft.sizes[:, parents]
        is_piece = np.bincount(parents)[parents] > 1
        targets = old.targets.after_cuts(mesh, parents, sizes[1])
        exponents = targets.least_exponents(len(parents))
        touching = np.isfinite(exponents)

        left = shares * _ROUGH_GAIN * (self._rough[parents] if is_first else 0)
        left[touching] = (
            RATIO ** (2 * exponents[touching]) / np.bincount(parents, touching)[parents[touching]]
        )
        grading = draft.forecast.grading
        expected = np.maximum(_ABOVE_EXPECTED * (grading.rates * (grading.shares > 0))[parents], SLOW)
        slow = np.where(is_piece, np.where(touching, KNOWN, expected), draft.slow[parents])

        # A cell that could not be cut is not tried again, and a trial cut waits for the next solution.
        ends = (np.isin(parents, cells) & ~is_piece) | (old.on_trial[parents] & is_piece)
        cutter = Cutter(mesh, targets.take(~ends[targets.cells]), slow <= KNOWN)
        forecast = draft.forecast.after_cuts(mesh, parents, shares, shrinkage, left)
        return _Draft(
            replace(forecast, grading=_grading(cutter)), cutter, draft.ancestors[parents], slow, sizes
        )

    def _varying_axes(self, cells: Ints) -> Bools:
        """(B, 3) those along which the highest terms vary."""
        axes, widths = cell_axes(self._first.forecast.mesh, cells)
        variations = self._decay.along(cells, axes * widths[:, :, None])
        return variations >= _MINOR * variations.max(axis=1, keepdims=True)


def _grading(cutter: Cutter) -> Grading:
    count, cells = len(cutter.mesh.cells), cutter.cells
    grading = Grading.none(count)
    grading.gains[cells] = RATIO ** (2 * cutter.targets.least_exponents(count)[cells])
    rings = _RINGS[np.where(cutter.has_layer, -1, 2 * ~cutter.by_axes + ~cutter.has_point)]
    grading.pieces[cells], grading.shares[cells], grading.rates[cells] = rings.T
    return grading


def _sizes(mesh: Mesh) -> Floats:
    """(2, cells) the volumes and the diameters."""
    return np.array([cell_volumes(mesh), cell_diameters(mesh)]) if len(mesh.cells) else np.zeros((2, 0))
