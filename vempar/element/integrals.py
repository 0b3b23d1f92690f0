"""Data against polynomials, on the points of a cone rule whose apex is the polynomials' centre.

A monomial of degree d at ``radius * surface`` is radius^d times its value at ``surface``. Monomials are
therefore evaluated on the cells' boundaries only.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from vempar import kernels
from vempar.element import monomials
from vempar.element.dense import apply, dot, transposed
from vempar.element.quadrature import ConeRule
from vempar.kernels.layouts import POINTS, Cones, Monomials
from vempar.runtime.arrays import Floats


class MonomialSampler:
    """The N monomials of ``whitening`` (B, 3, 3) times x, on a rule's Q points in B cells.

    With B = 1, it serves any number of translates of that cell.
    """

    def __init__(self, rule: ConeRule, whitening: Floats, degree: int) -> None:
        self.rule, self._whitening, self._degree = rule, whitening, degree

    @cached_property
    def _on_surface(self) -> Floats:
        whitened = np.empty(self.rule.surface.shape)
        np.matmul(self._whitening, self.rule.surface.swapaxes(0, 1), out=whitened.swapaxes(0, 1))
        return monomials.vandermonde(whitened, self._degree).swapaxes(0, 1)

    @cached_property
    def _powers(self) -> Floats:
        return self.rule.radii[:, None] ** monomials.degrees(3, self._degree)

    def part(self, cells: slice) -> MonomialSampler:
        """For some of the cells, or of the translates that it serves."""
        if len(self._whitening) == 1:
            return self
        rule = self.rule
        rule = replace(rule, surface=rule.surface[:, cells], surface_weights=rule.surface_weights[cells])
        return MonomialSampler(rule, self._whitening[cells], self._degree)

    def integrate(self, data: Floats) -> Floats:
        """(cells, N) the integrals of data (cells, Q) times each monomial."""
        if self._loops_pay(len(data)):
            moments = np.empty((len(data), monomials.dimension(3, self._degree)))
            kernels.monomial_moments(*self._compiled(), self._on_all_points(data), moments)
            return moments
        rule = self.rule
        weighted = data.reshape(len(data), len(rule.radii), -1) * rule.surface_weights[:, None]
        by_radius = _times(weighted, transposed(self._on_surface))
        return np.einsum("brn,rn->bn", by_radius, self._powers * rule.radial_weights[:, None])

    def evaluate(self, coefficients: Floats) -> Floats:
        """(cells, k, Q) the values of k polynomials with coefficients (cells, k, n), for any n up to N."""
        count, fields, size = coefficients.shape
        by_radius = (coefficients[:, :, None] * self._powers[:, :size]).reshape(count, -1, size)
        return _times(by_radius, self._on_surface[:, :size]).reshape(-1, fields, self.rule.size)

    def distances(self, coefficients: Floats, exact: Floats) -> Floats:
        """(2, cells) the integrals of |polynomials - exact|² and of |exact|², for values (k, cells, Q)."""
        if not self._loops_pay(len(coefficients)):
            return squares(self.evaluate(coefficients).swapaxes(0, 1), exact, self.rule.weights)
        found = np.zeros((2, len(coefficients)))
        kernels.add_distances(
            *self._compiled(), np.ascontiguousarray(coefficients), self._on_all_points(exact), found
        )
        return found

    def _compiled(self) -> tuple[Cones, Monomials]:
        recurrence = monomials.recurrence(3, self._degree)
        room = np.empty((3 + 3 * len(recurrence), POINTS))
        return self.rule.cones, Monomials(np.ascontiguousarray(self._whitening), recurrence, room)

    def _on_all_points(self, values: Floats) -> Floats:
        """Contiguous, and surely as long as the loops take them to be."""
        shape = *values.shape[:-2], len(self._whitening), self.rule.size
        return np.ascontiguousarray(np.broadcast_to(values, shape), float)

    def _loops_pay(self, cells: int) -> bool:
        """Translates share their monomials, and make one large product."""
        return kernels.loaded() and cells == len(self._whitening)


def squares(found: Floats, exact: Floats, weights: Floats) -> Floats:
    """(2, B) the sums of |found - exact|² and of |exact|², from (k, B, Q) and weights (B or 1, Q)."""
    return np.array([apply(weights[:, None], dot(each, each))[:, 0] for each in (found - exact, exact)])


def _times(left: Floats, right: Floats) -> Floats:
    """``left @ right``, as one product where the whole batch shares ``right``."""
    if len(right) > 1:
        return left @ right
    return (left.reshape(-1, left.shape[2]) @ right[0]).reshape(*left.shape[:2], -1)


def weighted_gram(values: Floats, weights: Floats) -> Floats:
    """(B, n, n) the sums of weights (B, Q) times products of values (B or 1, n, Q)."""
    return (values * weights[:, None]) @ transposed(values)
