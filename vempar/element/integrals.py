"""Data against polynomials, on the points of a cone rule whose apex is the polynomials' centre.

A monomial of degree d at ``radius * surface`` is radius^d times its value at ``surface``. Monomials are
therefore evaluated on the cells' boundaries only.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from vempar.element import monomials
from vempar.element.dense import transposed
from vempar.element.quadrature import ConeRule
from vempar.runtime.arrays import Floats


class MonomialSampler:
    """The N monomials of ``whitening`` (B, 3, 3) times x, on a rule's Q points in B cells.

    With B = 1, it serves any number of translates of that cell.
    """

    def __init__(self, rule: ConeRule, whitening: Floats, degree: int) -> None:
        self.rule = rule
        whitened = np.empty(rule.surface.shape)
        np.matmul(whitening, rule.surface.swapaxes(0, 1), out=whitened.swapaxes(0, 1))
        self._on_surface = monomials.vandermonde(whitened, degree).swapaxes(0, 1)
        self._powers = rule.radii[:, None] ** monomials.degrees(3, degree)

    def part(self, cells: slice) -> MonomialSampler:
        """For some of the cells, or of the translates that it serves."""
        if len(self._on_surface) == 1:
            return self
        part, rule = copy(self), self.rule
        part.rule = replace(rule, surface=rule.surface[:, cells], surface_weights=rule.surface_weights[cells])
        part._on_surface = self._on_surface[cells]
        return part

    def integrate(self, data: Floats) -> Floats:
        """(cells, N) the integrals of data (cells, Q) times each monomial."""
        rule = self.rule
        weighted = data.reshape(len(data), len(rule.radii), -1) * rule.surface_weights[:, None]
        by_radius = _times(weighted, transposed(self._on_surface))
        return np.einsum("brn,rn->bn", by_radius, self._powers * rule.radial_weights[:, None])

    def evaluate(self, coefficients: Floats) -> Floats:
        """(cells, k, Q) the values of k polynomials with coefficients (cells, k, n), for any n up to N."""
        count, fields, size = coefficients.shape
        by_radius = (coefficients[:, :, None] * self._powers[:, :size]).reshape(count, -1, size)
        return _times(by_radius, self._on_surface[:, :size]).reshape(-1, fields, self.rule.size)


def _times(left: Floats, right: Floats) -> Floats:
    """``left @ right``, as one product where the whole batch shares ``right``."""
    if len(right) > 1:
        return left @ right
    return (left.reshape(-1, left.shape[2]) @ right[0]).reshape(*left.shape[:2], -1)


def weighted_gram(values: Floats, weights: Floats) -> Floats:
    """(B, n, n) the sums of weights (B, Q) times products of values (B or 1, n, Q)."""
    return (values * weights[:, None]) @ transposed(values)
