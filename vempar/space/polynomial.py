"""A function that is one polynomial in each cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.element import monomials
from vempar.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PiecewisePolynomial:
    """Polynomials on this rank's cells, in the monomials of ``whitening @ (x - centroid)``.

    Attributes:
        degree: the highest of any cell. Those of a lower degree end with zeros.
        coefficients: (cells, N).
        centroid: (cells, 3).
        whitening: (cells, 3, 3).
    """

    degree: int
    coefficients: Floats
    centroid: Floats
    whitening: Floats

    def values(self, cells: Ints, points: Floats) -> Floats:
        """(B, Q) at points (3, B, Q) of cells (B,)."""
        coefficients = self.coefficients[cells]
        degree = int(monomials.degrees(3, self.degree)[coefficients.any(axis=0)].max(initial=0))
        used = coefficients[:, None, : monomials.dimension(3, degree)]
        return (used @ self._monomials(cells, points, degree))[:, 0]

    def gradients(self, cells: Ints, points: Floats) -> Floats:
        """(3, B, Q) at points (3, B, Q) of cells (B,)."""
        return (self.gradient_coefficients(cells) @ self._monomials(cells, points, self.degree - 1)).swapaxes(
            0, 1
        )

    def gradient_coefficients(self, cells: Ints) -> Floats:
        """(B, 3, monomials of one degree less)."""
        whitened = np.tensordot(self.coefficients[cells], monomials.derivatives(3, self.degree), 1)
        return self.whitening[cells].swapaxes(1, 2) @ whitened

    def _monomials(self, cells: Ints, points: Floats, degree: int) -> Floats:
        whitened = self.whitening[cells] @ (points.swapaxes(0, 1) - self.centroid[cells, :, None])
        return monomials.vandermonde(whitened.swapaxes(0, 1), degree).swapaxes(0, 1)
