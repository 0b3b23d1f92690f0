"""The polynomials against which moments are taken.

Each choice is a lower triangular matrix (B, N, N) that gives its members in the orthonormal basis q, or
None for q itself.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vempar.element import monomials
from vempar.element.dense import batch_first, batch_last, invert_lower
from vempar.element.polynomials import PolynomialBasis
from vempar.runtime.arrays import Floats

Moments = Callable[[PolynomialBasis], Floats | None]


def mean_orthonormal(basis: PolynomialBasis) -> None:
    """Orthonormal for the mean, so that every dof of a smooth function is of order one."""
    return None


def l2_orthonormal(basis: PolynomialBasis) -> Floats:
    """Orthonormal for the integral."""
    return np.eye(basis.size()) / np.sqrt(basis.measure)[:, None, None]


def scaled_monomials(basis: PolynomialBasis) -> Floats:
    """The monomials of (x - centroid) / diameter."""
    linear = batch_last(invert_lower(basis.whitening)) / basis.diameter
    return batch_first(monomials.substitution(np.zeros_like(linear[0]), linear, basis.degree)) @ basis.L


class Basis(NamedTuple):
    face: Moments
    cell: Moments


BASES = {
    "normalized": Basis(face=mean_orthonormal, cell=mean_orthonormal),
    "standard": Basis(face=scaled_monomials, cell=scaled_monomials),
    "orthogonal": Basis(face=l2_orthonormal, cell=l2_orthonormal),
    "hybrid": Basis(face=scaled_monomials, cell=l2_orthonormal),
}
