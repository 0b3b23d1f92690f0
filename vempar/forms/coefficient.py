"""What a form needs of a coefficient."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from vempar.runtime.arrays import Floats, Ints


class Coefficient(Protocol):
    """A scalar or a 3 x 3 tensor over this rank's cells. Evaluation is local, and refuses bad values."""

    @property
    def tensor(self) -> bool:
        """Whether a value is 3 x 3. The same on every rank."""

    @property
    def varies(self) -> bool:
        """Whether it may change inside a cell. The same on every rank."""

    def in_cells(self, cells: Ints) -> Floats:
        """(B,) or (3, 3, B), for a coefficient that does not vary."""

    def at(self, cells: Ints, points: Floats) -> Floats:
        """At points (3, B, Q) of cells (B,): (B, Q) or (3, 3, B, Q). Do not write to the result."""


def apply_diffusion(K: Floats, vectors: Floats) -> Floats:
    """K v, for vectors (3, ...) and a scalar (...) or a tensor (3, 3, ...)."""
    return K * vectors if K.ndim < vectors.ndim else np.einsum("ij...,j...->i...", K, vectors)


def distinct_values(coefficient: Coefficient, cells: Ints) -> Floats:
    """`Coefficient.in_cells`, or just one value if all are equal, so that translates share one matrix."""
    values = coefficient.in_cells(cells)
    return values[..., :1] if (values == values[..., :1]).all() else values
