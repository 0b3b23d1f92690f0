"""A plan in the making: the mesh after some rounds of cuts, and what is expected of its cells."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.geometry import cell_diameters, cell_volumes
from vempar.mesh.mesh import Mesh
from vempar.mesh.refine import cell_axes
from vempar.models.adaptive.decay import Decay
from vempar.models.adaptive.evidence import KNOWN, SLOW, algebraic_rate, find_targets
from vempar.models.adaptive.forecast import Forecast, Grading
from vempar.models.adaptive.grading import RATIO, Cutter
from vempar.models.adaptive.pieces import TELLING, piece_errors
from vempar.models.adaptive.singular import Suspects
from vempar.models.adaptive.targets import Targets
from vempar.parts.space import Space
from vempar.runtime.arrays import Bools, Floats, Ints

_HIGHEST = 12  # degree: beyond it, elements cost much and lose digits
_ROUGH = 0.62  # a cell whose error falls more slowly with the degree is halved, whatever the cause
_DOUBT = 0.12  # or this far above its `slow`, since halving in error is costly
_ROUGH_EXPONENT = 0.5  # that of a kink inside a cell
_ROUGH_GAIN = 0.5 ** (2 * _ROUGH_EXPONENT)
_CERTAIN = 1.0  # an exponent: a cell that decays more slowly than with this is surely singular
_MINOR = 0.1  # of the variation along a halved cell's worst axis: one with less is not cut
_ABOVE_EXPECTED = 1.25  # a piece's `slow`, over the rate that it should have

# The pieces, share and rate of `Grading`, as found for r^(1/2) and r^(2/3): of a box that is cut
# across three axes or two, and of a cell that loses a tip or a wedge. The last row is for a layer.
_RINGS = np.array([[7, 0.1, 0.36], [3, 0.15, 0.36], [1, 0.6, 0.53], [1, 0.4, 0.48], [1, 0.1, 0.3]])


@dataclass(frozen=True, eq=False)
class _Findings:
    """What the solution shows of the cells that it was found on.

    Attributes:
        rough: (cells,) those that decay slowly for no known cause.
        telling: (cells,) those whose polynomials are asked what a cut will leave.
    """

    decay: Decay
    rough: Bools
    telling: Bools


@dataclass(frozen=True, eq=False)
class Draft:
    """A mesh between two rounds of cuts.

    Attributes:
        ancestors, slow: (cells,) as in `Plan`.
        sizes: (2, cells) the volumes and the diameters.
        findings: before the first round only.
    """

    forecast: Forecast
    cutter: Cutter
    ancestors: Ints
    slow: Floats
    sizes: Floats
    findings: _Findings | None = None

    @classmethod
    def of(cls, space: Space, decay: Decay, suspects: Suspects, given: Targets, slow: Floats | None) -> Draft:
        """Before any cut, with the `Plan.slow` (cells,) that the space came with. Collective.

        The ``given`` targets are those that need no evidence.
        """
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
        # A singularity that is new may be a mistake, and the cut must not raise the error then.
        doubted = (slow > KNOWN) & (decay.rates < algebraic_rate(degrees, _CERTAIN)) & ~rough & ~unbounded
        findings = _Findings(decay, rough, (degrees >= TELLING) & (forecast.halvable | doubted))
        return cls(replace(forecast, grading=grading), cutter, cells, slow, _sizes(mesh), findings)

    def cut(self, cells: Ints) -> Draft:
        """After one round of cuts in ascending cells (B,). Collective."""
        old, found = self.cutter, self.findings
        across = _varying_axes(old.mesh, found.decay, cells) if found else np.ones((len(cells), 3), bool)
        mesh, parents = old.cut(cells, across)
        sizes = _sizes(mesh)
        shares, shrinkage = sizes / self.sizes[:, parents]
        is_piece = np.bincount(parents)[parents] > 1
        targets = old.targets.after_cuts(mesh, parents, sizes[1])
        exponents = targets.least_exponents(len(parents))
        touching = np.isfinite(exponents)

        left = shares * _ROUGH_GAIN * (found.rough[parents] if found else 0)
        left[touching] = (
            RATIO ** (2 * exponents[touching]) / np.bincount(parents, touching)[parents[touching]]
        )
        forecast = self.forecast.after_cuts(mesh, parents, shares, shrinkage, left)
        grading = self.forecast.grading
        slow = np.maximum(_ABOVE_EXPECTED * (grading.rates * (grading.shares > 0))[parents], SLOW)
        if found and len(seen := np.flatnonzero(is_piece & found.telling[parents])):
            whole, smooth = parents[seen], forecast.smooth
            errors = piece_errors(found.decay, old.mesh, mesh, seen, whole, touching[seen], smooth.shape[1])
            least = smooth[seen] * ~self.forecast.halvable[whole, None]
            smooth[seen] = np.maximum(shares[seen, None] * errors, least)
            rates = np.sqrt(errors[:, -1] / np.maximum(errors[:, -2], np.finfo(float).tiny))
            slow[seen] = np.maximum(slow[seen], np.minimum(_ABOVE_EXPECTED * rates, self.slow[whole]))
        slow = np.where(is_piece, np.where(touching, KNOWN, slow), self.slow[parents])

        # A cell that could not be cut is not tried again, and a trial cut waits for the next solution.
        ends = (np.isin(parents, cells) & ~is_piece) | (old.on_trial[parents] & is_piece)
        cutter = Cutter(mesh, targets.take(~ends[targets.cells]), slow <= KNOWN)
        forecast = replace(forecast, grading=_grading(cutter))
        return Draft(forecast, cutter, self.ancestors[parents], slow, sizes)


def _varying_axes(mesh: Mesh, decay: Decay, cells: Ints) -> Bools:
    """(B, 3) those along which the highest terms vary."""
    axes, widths = cell_axes(mesh, cells)
    variations = decay.along(cells, axes * widths[:, :, None])
    return variations >= _MINOR * variations.max(axis=1, keepdims=True)


def _grading(cutter: Cutter) -> Grading:
    count, cells = len(cutter.mesh.cells), cutter.cells
    grading = Grading.none(count)
    grading.gains[cells] = RATIO ** (2 * cutter.targets.least_exponents(count)[cells])
    rings = _RINGS[np.where(cutter.has_layer, -1, 2 * ~cutter.by_axes + ~cutter.has_point)]
    grading.pieces[cells], grading.shares[cells], grading.rates[cells] = rings.T
    return grading


def _sizes(mesh: Mesh) -> Floats:
    return np.array([cell_volumes(mesh), cell_diameters(mesh)]) if len(mesh.cells) else np.zeros((2, 0))
