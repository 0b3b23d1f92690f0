"""What error and how many dofs each cell would have at each degree, and after each number of cuts.

Every dof has one price, in squared error. A cell takes the degree and the cuts that make its error plus the
price of its dofs least. No other choice reaches the same total error with fewer dofs, so a step comes down
to finding the price. The constants here only steer: whether the tolerance is met is up to the estimate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vempar.element.layout import dofs_per_entity
from vempar.mesh.mesh import Mesh
from vempar.models.adaptive.decay import Decay
from vempar.runtime.arrays import Bools, Floats, Ints

MOST_LEVELS = 8  # in one step
_LOWEST = 2  # a cell's decay cannot be seen at degree 1
_MOST_RAISED = 4  # degrees in one step
_SHRUNK = 0.6  # of the rate of decay, at least, in a piece of which nothing more is known
_CHEAPEST, _PRECISION = 1e-36, 0.02  # of a price


class Grading(NamedTuple):
    """What a cut towards a singularity does in each cell (cells,).

    Attributes:
        gains: the share of the singular error that stays, or 1 if the cell is not to be cut so.
        pieces: how many cells the cut parts from the singularity: its ring.
        shares: the ring's error at degree 2, over that of the cell before.
        rates: the ring's rate of decay.
        spread: how many cells to cut each cut leaves.
    """

    gains: Floats
    pieces: Floats
    shares: Floats
    rates: Floats
    spread: Floats

    @classmethod
    def none(cls, count: int) -> Grading:
        return cls(np.ones(count), *np.zeros((2, count)), *np.ones((2, count)))


class Choice(NamedTuple):
    """Each cell's degree, whether it is cut (cells,), and this rank's squared error and dofs (2,) after."""

    degrees: Ints
    cut: Bools
    totals: Floats


@dataclass(frozen=True, eq=False)
class Forecast:
    """Squared errors, with a column for each degree from 0.

    Attributes:
        smooth: (cells, degrees) the part that falls exponentially with the degree.
        singular: (cells, degrees) the part that only a cut lowers much.
        allowed: (cells, degrees) those that the cell may take.
        worth: (cells,) the price below which the cell may be halved, though it is smooth. That is taken to
            halve its rate of decay, which is the most that it can do.
    """

    mesh: Mesh
    smooth: Floats
    singular: Floats
    allowed: Bools
    worth: Floats
    grading: Grading

    @classmethod
    def of(
        cls, mesh: Mesh, degrees: Ints, decay: Decay, exponents: Floats, unbounded: Bools, highest: int
    ) -> Forecast:
        """Where an exponent s (cells,) is finite, the error is singular, and falls like hˢ.

        It then falls with the degree at a power between s, as inside a cell, and 2 s, as at its corner,
        and not at all where the energy is ``unbounded`` (cells,).
        """
        q, p = np.arange(highest + 1), degrees[:, None]
        known = decay.trend(highest + 1)
        is_singular = np.isfinite(exponents)[:, None]
        powers = 3 * np.where(is_singular & ~unbounded[:, None], exponents[:, None], 0)
        singular = decay.errors[:, -1:] * ((p + 0.5) / (q + 0.5)) ** powers * is_singular
        smooth = np.where(is_singular, np.maximum(known - singular, 0) * (q < p) * ~unbounded[:, None], known)
        lowest = np.maximum(p - 1, np.minimum(p, _LOWEST))
        allowed = (q >= lowest) & (q <= p + np.where(is_singular, 1, _MOST_RAISED))
        return cls(
            mesh, smooth, singular, allowed, np.where(is_singular[:, 0], 0, np.inf), Grading.none(len(p))
        )

    @property
    def halvable(self) -> Bools:
        return self.worth > 0

    @cached_property
    def dofs(self) -> Floats:
        """(cells, degrees) the cell's share, as if its neighbours had the same degree."""
        mesh = self.mesh
        faces, edges = mesh.cells.counts, mesh.cells.sum(mesh.faces.counts[mesh.cells.values]) / 2
        shares = np.column_stack([np.maximum(2 + edges - faces, 4) / 6, edges / 4, faces / 2, 0 * faces + 1])
        return shares @ self._per_entity

    def least_costs(self, price: float, surface: float = 1) -> Floats:
        """(cells,) the error plus the price at the best degree, with the dofs on the surface times this."""
        dofs = surface * (self.dofs - self._per_entity[3]) + self._per_entity[3]
        return (self.smooth + self.singular + price * dofs)[:, min(_LOWEST, self._q[-1]) :].min(axis=1)

    def choose(self, price: float) -> Choice:
        errors, cells = self.smooth + self.singular, np.arange(len(self.smooth))
        costs = errors + price * self.dofs
        degrees = np.where(self.allowed, costs, np.inf).argmin(axis=1)
        totals = np.array([errors[cells, degrees], self.dofs[cells, degrees]])
        cut = np.zeros(len(cells), bool)
        if len(some := np.flatnonzero((price < self.worth) & (degrees > _LOWEST))):
            halved = self._at_best_degree(self.smooth[some] / 4.0**self._q, 8 * self.dofs[some], price)
            # Against any degree, since a later step can go on to one that this step may not take.
            cut[some] = better = halved[0] + price * halved[1] < costs[some, _LOWEST:].min(axis=1)
            totals[:, some[better]] = halved[:, better]
        if len(some := np.flatnonzero(self.grading.gains < 1)):
            options = np.concatenate([totals[:, some, None], self._after_levels(some, price)], axis=2)
            levels = (options[0] + price * options[1]).argmin(axis=1)
            totals[:, some], cut[some] = options[:, np.arange(len(some)), levels], levels > 0
        return Choice(degrees, cut, totals.sum(axis=1))

    def totals(self, price: float) -> Floats:
        """(2,) the squared error and the dofs of all ranks. Collective."""
        return self.mesh.comm.sum(self.choose(price).totals)

    def price(self, error: float, dofs: float = np.inf, low: float = _CHEAPEST, high: float = 1.0) -> float:
        """The highest that reaches this squared error, unless that takes more than these dofs. Collective."""
        while high > (1 + _PRECISION) * low:
            found = self.totals(middle := np.sqrt(low * high))
            low, high = (middle, high) if found[0] <= error or found[1] > dofs else (low, middle)
        return low if self.totals(low)[1] <= dofs else high

    def after_cuts(
        self, mesh: Mesh, parents: Ints, shares: Floats, shrinkage: Floats, left: Floats
    ) -> Forecast:
        """For the pieces, with no cuts in view.

        Args:
            shares, shrinkage: (cells,) each one's volume and diameter over its parent's.
            left: (cells,) its share of the parent's singular error.
        """
        q, count = self._q, len(self.smooth)
        is_piece = np.bincount(parents, minlength=count)[parents] > 1
        behind = is_piece & (left == 0)
        rings = behind / np.maximum(np.bincount(parents, behind, count), 1)[parents]
        smooth = self.smooth[parents] * shares[:, None] * np.maximum(shrinkage, _SHRUNK)[:, None] ** (2 * q)
        smooth += rings[:, None] * self._ring(parents)
        allowed = self.allowed[parents]
        most = np.where(behind, q[-1], q[-1] - allowed[:, ::-1].argmax(axis=1))
        allowed = np.where(is_piece[:, None], (q >= min(_LOWEST, q[-1])) & (q <= most[:, None]), allowed)
        singular = self.singular[parents] * np.where(is_piece, left, 1)[:, None]
        return Forecast(mesh, smooth, singular, allowed, np.zeros(len(parents)), Grading.none(len(parents)))

    def without_cuts(self) -> Forecast:
        return replace(self, worth=np.zeros_like(self.worth), grading=Grading.none(len(self.smooth)))

    @property
    def _q(self) -> Ints:
        return np.arange(self.smooth.shape[1])

    @cached_property
    def _per_entity(self) -> Floats:
        """(4, degrees) the dofs of a vertex, an edge, a face and a cell."""
        return np.array(np.broadcast_arrays(*dofs_per_entity(self._q)), float)

    def _ring(self, cells: Ints) -> Floats:
        """(B, degrees) the error in all the pieces that a cut parts from the singularity."""
        shares, rates = self.grading.shares[cells, None], self.grading.rates[cells, None]
        return shares * self.singular[cells, min(2, self._q[-1]), None] * rates ** (2.0 * (self._q - 2))

    def _after_levels(self, cells: Ints, price: float) -> Floats:
        """(2, B, levels) the error and the dofs of all the pieces, each at its best degree."""
        left = (self.grading.gains[cells, None] ** np.arange(MOST_LEVELS + 1))[:, :, None]
        pieces = self.grading.pieces[cells, None] * self.grading.spread[cells, None] ** np.arange(MOST_LEVELS)
        ring_dofs = pieces[:, :, None] * (np.array([1, 3, 3, 1]) @ self._per_entity)
        rings = self._at_best_degree(left[:, :-1] * self._ring(cells)[:, None], ring_dofs, price)
        inner = self._at_best_degree(left[:, 1:] * self.singular[cells, None], self.dofs[cells, None], price)
        return inner + np.cumsum(rings, axis=2)

    def _at_best_degree(self, errors: Floats, dofs: Floats, price: float) -> Floats:
        """(2, ...) of errors and dofs (..., degrees)."""
        both = np.array(np.broadcast_arrays(errors, dofs))[..., min(_LOWEST, self._q[-1]) :]
        degrees = (both[0] + price * both[1]).argmin(axis=-1)
        return np.take_along_axis(both, degrees[None, ..., None], axis=-1)[..., 0]
