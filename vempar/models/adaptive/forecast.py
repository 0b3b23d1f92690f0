"""What error and how many dofs each cell would have at each degree, and after each number of cuts.

Every dof has one price, in squared error. A cell takes the degree and the cuts that make its error plus the
price of its dofs least. No other choice reaches the same total error with fewer dofs, so a step comes down
to finding the price.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vempar.element.layout import dofs_per_entity
from vempar.mesh.mesh import Mesh
from vempar.models.adaptive.decay import Decay
from vempar.runtime.arrays import Bools, Floats, Ints

RATIO = 0.35  # of a cell's width, at which it is cut towards a singularity
MOST_LEVELS = 8  # in one step
_RING_RATE = 0.33  # by which a degree lowers the error in the pieces that such a cut leaves behind
_RING_SHARE = 0.8  # their squared error at degree 1, over that of the whole cell
_LOWEST = 2  # a cell's decay cannot be seen at degree 1
_MOST_RAISED = 3  # degrees in one step
_SLOWING = 1.1  # each further degree is taken to gain this much less than the last ones did
_CHEAPEST, _BISECTIONS = 1e-36, 22


@dataclass(frozen=True, eq=False)
class Forecast:
    """Squared errors, with a column for each degree from 0.

    Attributes:
        smooth: (cells, degrees) the part that falls exponentially with the degree.
        singular: (cells, degrees) the part that only a cut lowers much.
        allowed: (cells, degrees) those that the cell may take.
        dofs: (cells, degrees) its share of them.
        gains: (cells,) the share of the singular part that a cut leaves, or 1 if there is to be none.
        pieces: (cells,) how many cells a cut adds.
    """

    mesh: Mesh
    smooth: Floats
    singular: Floats
    allowed: Bools
    gains: Floats
    pieces: Floats

    @classmethod
    def of(cls, mesh: Mesh, degrees: Ints, decay: Decay, exponents: Floats, highest: int) -> Forecast:
        """Where an exponent s (cells,) is finite, the error is singular, and falls like hˢ and p⁻²ˢ."""
        q, p = np.arange(highest + 1), degrees[:, None]
        known = np.take_along_axis(decay.errors, np.minimum(q, p), axis=1)
        is_singular = np.isfinite(exponents)[:, None]
        powers = 3 * np.where(is_singular, exponents[:, None], 0)
        singular = np.minimum(known[:, -1:] * ((p + 0.5) / (q + 0.5)) ** powers, known) * is_singular
        rates = np.minimum(_SLOWING * decay.rates, 0.9)[:, None]
        smooth = np.where(
            is_singular, (known - singular) * (q < p), known * rates ** (2 * np.maximum(q - p, 0))
        )
        allowed = (q >= p) & (q <= p + np.where(is_singular, 1, _MOST_RAISED))
        return cls(mesh, smooth, singular, allowed, np.ones(len(p)), np.zeros(len(p)))

    @cached_property
    def dofs(self) -> Floats:
        mesh = self.mesh
        faces, edges = mesh.cells.counts, mesh.cells.sum(mesh.faces.counts[mesh.cells.values]) / 2
        shares = np.column_stack([np.maximum(2 + edges - faces, 4) / 6, edges / 4, faces / 2, 0 * faces + 1])
        return shares @ _per_entity(self.smooth.shape[1])

    def choose(self, price: float) -> tuple[Ints, Ints, Floats]:
        """Each cell's degree and number of cuts (cells,), and this rank's error and dofs (2,) with those."""
        errors, cells = self.smooth + self.singular, np.arange(len(self.smooth))
        degrees = np.where(self.allowed, errors + price * self.dofs, np.inf).argmin(axis=1)
        totals, levels = np.array([errors[cells, degrees], self.dofs[cells, degrees]]), 0 * cells
        if len(cut := np.flatnonzero(self.gains < 1)):
            options = self._after_levels(cut, price)
            options[:, :, 0] = totals[:, cut]
            levels[cut] = (options[0] + price * options[1]).argmin(axis=1)
            totals[:, cut] = options[:, np.arange(len(cut)), levels[cut]]
        return degrees, levels, totals.sum(axis=1)

    def totals(self, price: float) -> Floats:
        """(2,) the squared error and the dofs of all ranks. Collective."""
        return self.mesh.comm.sum(self.choose(price)[2])

    def price(self, error: float = 0.0, dofs: float = np.inf, lowest: float = _CHEAPEST) -> float:
        """The highest that reaches this squared error, unless that takes more than these dofs. Collective."""
        low, high = np.log(lowest), 0.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            found = self.totals(np.exp(middle))
            low, high = (middle, high) if found[0] <= error or found[1] > dofs else (low, middle)
        return float(np.exp(low if self.totals(np.exp(low))[1] <= dofs else high))

    def after_cuts(
        self, mesh: Mesh, parents: Ints, shares: Floats, shrinkage: Floats, left: Floats
    ) -> Forecast:
        """For the pieces, which are to be cut no further.

        Args:
            shares, shrinkage: (cells,) each one's volume and diameter over its parent's.
            left: (cells,) its share of the parent's singular error.
        """
        q, count = np.arange(self.smooth.shape[1]), len(self.smooth)
        is_piece = np.bincount(parents, minlength=count)[parents] > 1
        behind = is_piece & (left == 0)
        rings = behind / np.maximum(np.bincount(parents, behind, count), 1)[parents]
        smooth = self.smooth[parents] * shares[:, None] * shrinkage[:, None] ** (2 * q)
        smooth += rings[:, None] * self._ring(parents)
        allowed = self.allowed[parents]
        most = np.where(behind, len(q), len(q) - 1 - allowed[:, ::-1].argmax(axis=1))
        allowed = np.where(is_piece[:, None], (q >= min(_LOWEST, q[-1])) & (q <= most[:, None]), allowed)
        singular = self.singular[parents] * np.where(is_piece, left, 1)[:, None]
        return Forecast(mesh, smooth, singular, allowed, np.ones(len(parents)), np.zeros(len(parents)))

    def with_cuts(self, gains: Floats, pieces: Floats) -> Forecast:
        return replace(self, gains=gains, pieces=pieces)

    def _ring(self, cells: Ints) -> Floats:
        """(B, degrees) the error in all the pieces that a cut parts from the singularity."""
        q = np.arange(self.smooth.shape[1])
        return _RING_SHARE * self.singular[cells, 1:2] * _RING_RATE ** (2.0 * (q - 1))

    def _after_levels(self, cells: Ints, price: float) -> Floats:
        """(2, B, levels + 1) the error and the dofs of all the pieces, each at its best degree."""
        count = self.smooth.shape[1]
        lowest, box = min(_LOWEST, count - 1), np.array([1, 3, 3, 1]) @ _per_entity(count)
        left = (self.gains[cells, None] ** np.arange(MOST_LEVELS + 1))[:, :, None]

        def best(errors: Floats, dofs: Floats) -> Floats:
            both = np.array(np.broadcast_arrays(errors, dofs))[..., lowest:]
            degrees = (both[0] + price * both[1]).argmin(axis=2)
            return np.take_along_axis(both, degrees[None, :, :, None], axis=3)[..., 0]

        options = best(left * self.singular[cells, None], self.dofs[cells, None])
        rings = best(left[:, :-1] * self._ring(cells)[:, None], self.pieces[cells, None, None] * box)
        options[:, :, 1:] += np.cumsum(rings, axis=2)
        return options


def _per_entity(count: int) -> Floats:
    """(4, count) the dofs of a vertex, an edge, a face and a cell, at each degree from 0."""
    return np.array(np.broadcast_arrays(*dofs_per_entity(np.arange(count))), float)
