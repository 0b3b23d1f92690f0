"""An orthonormal basis of polynomials on each of a batch of polygons or polyhedra.

A region's coordinates are centred and whitened by the Cholesky factor of its inertia, so that it is
round in them however thin it is in space. The monomials m of these coordinates are homogeneous, which
turns their integrals into integrals over the boundary. The basis q is Gram-Schmidt applied to them, for
the mean over the region. Since the whitening is triangular, q is also Gram-Schmidt of the paper's monomials.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vempar.element import monomials
from vempar.element.dense import apply, batch_last, invert_lower, transposed
from vempar.element.quadrature import radial_rule
from vempar.runtime.arrays import Bools, Floats

# One Cholesky factorization leaves q orthonormal to rounding times the square of its coefficients.
_LARGEST_TRUSTED_COEFFICIENT = 1e6
_LOWEST_DOUBTFUL_DEGREE = 5  # below it, whitened monomials are too far from dependent to lose digits
_MOST_PASSES = 3  # each wins back about half of a double's digits
_SMALLEST_TRUSTED_PIVOT = 1e-3  # of a correction; its square is what the pass itself has lost


@dataclass(frozen=True)
class PolynomialBasis:
    """The basis q of N polynomials on each of B regions with d coordinates x.

    Attributes:
        measure: (B,).
        vertices: (B, d, n), in x, from the centroid.
        whitening: (B, d, d), lower triangular; m are the monomials of ``whitening @ (x - centroid)``.
        L, C: (B, N, N), lower triangular, with m = L q and q = C m.
        orthonormal: whether q is so for the mean. The cheaper basis of `centre` is not.
    """

    degree: int
    measure: Floats
    vertices: Floats
    whitening: Floats
    L: Floats
    C: Floats
    orthonormal: bool = True

    @property
    def variables(self) -> int:
        return self.whitening.shape[1]

    @cached_property
    def diameter(self) -> Floats:
        """(B,) the largest distance between two vertices."""
        squares = np.einsum("bdn,bdn->bn", self.vertices, self.vertices)[:, None]
        ones = np.ones_like(squares)
        left = np.concatenate([self.vertices, squares, ones], axis=1)
        right = np.concatenate([-2 * self.vertices, ones, squares], axis=1)
        return np.sqrt((transposed(left) @ right).reshape(len(left), -1).max(axis=1))

    def size(self, degrees_less: int = 0) -> int:
        """How many members have a degree of at most ``degree - degrees_less``."""
        return monomials.dimension(self.variables, self.degree - degrees_less)

    def combine(self, rows: Floats) -> Floats:
        """C times rows (B, N, k), which it may overwrite: from something of each m, the same of each q."""
        if self.orthonormal:
            return self.C @ rows
        rows[:, _squares(self.degree)] -= rows[:, :1]
        return rows

    def laplacian(self) -> Floats:
        """(B, N, size(2)): the Laplacian of each monomial m, in the basis q."""
        whitening = batch_last(self.whitening)
        metric = np.einsum("ikb,jkb->bij", whitening, whitening)
        in_monomials = np.tensordot(metric, monomials.second_derivatives(self.variables, self.degree))
        low = self.size(2)
        return in_monomials @ self.L[:, :low, :low] if low > self.variables + 1 else in_monomials


def orthonormalize(traces: Floats, weights: Floats, variables: int, degree: int) -> tuple[Floats, Floats]:
    """The matrices L and C of `PolynomialBasis`, from the monomials' traces on the boundary.

    ``traces`` (B, N, S) and ``weights`` (B, S) are such that the weighted sum of a product of two traces is
    the boundary integral of (x · n) m m', over the region's measure. The weights may be negative.
    """
    degrees = monomials.degrees(variables, degree)
    H = (traces * weights[:, None]) @ transposed(traces)
    H /= variables + degrees + degrees[:, None]
    L = _factor(H)
    C = invert_lower(L)

    # Measuring q's own Gram matrix squares nothing, and so restores the lost digits.
    if degree < _LOWEST_DOUBTFUL_DEGREE:
        return L, C
    norms = np.sqrt(np.einsum("bii->bi", H))
    doubtful = np.flatnonzero(apply(np.abs(C), norms).max(axis=1) > _LARGEST_TRUSTED_COEFFICIENT)
    for _ in range(_MOST_PASSES):
        if not len(doubtful):
            break
        gram = np.zeros(C[doubtful].shape)
        for radius, weight in zip(*radial_rule(degree + 1, variables), strict=True):
            values = (C[doubtful] * radius**degrees) @ traces[doubtful]
            gram += (values * (weight * weights[doubtful, None])) @ transposed(values)
        correction = _factor(gram)
        L[doubtful] = L[doubtful] @ correction
        C[doubtful] = invert_lower(correction) @ C[doubtful]
        doubtful = doubtful[np.einsum("bii->bi", correction).min(axis=1) < _SMALLEST_TRUSTED_PIVOT]
    return L, C


def centre(count: int, degree: int) -> tuple[Floats, Floats]:
    """L and C for cells up to degree 2, with the quadratics made orthogonal to the constant only.

    Whitening has made the rest orthonormal. That is all that the projectors need.
    """
    L = np.tile(np.eye(monomials.dimension(3, degree)), (count, 1, 1))
    C, squares = L.copy(), _squares(degree)
    L[:, squares, 0], C[:, squares, 0] = 1, -1
    return L, C


def _squares(degree: int) -> Bools:
    return monomials.exponents(3, degree).max(axis=1) == 2


def _factor(gram: Floats) -> Floats:
    """Cholesky factors, after the least shift that makes up for definiteness lost to rounding."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.cholesky(gram)
    diagonal = gram * np.eye(gram.shape[1])
    for shift in (1e-14, 1e-13, 1e-12):
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(gram + shift * diagonal)
    return np.linalg.cholesky(gram + 1e-10 * diagonal)
