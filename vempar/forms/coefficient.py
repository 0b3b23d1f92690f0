"""What a form needs of a coefficient."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vempar.mesh.maps import CellMaps
from vempar.mesh.metric import any_curved, metric_at
from vempar.runtime.arrays import Floats, Ints

_STEP = 1e-5  # in cell widths: more than a file rounds a face by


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
        """At flat points (3, B, Q) of cells (B,): (B, Q) or (3, 3, B, Q). Do not write to the result."""


@dataclass(frozen=True)
class _PulledBack:
    original: Coefficient
    maps: CellMaps | None
    tensor: bool
    varies = True

    def in_cells(self, cells: Ints) -> Floats:
        raise TypeError("a coefficient varies inside curved cells")

    def at(self, cells: Ints, points: Floats) -> Floats:
        metric, values = metric_at(self.maps, cells, points), self.original.at(cells, points)
        return metric.diffusion(values) if self.tensor else metric.volume * values


def flat_diffusion(K: Coefficient, maps: CellMaps | None, cells: Ints) -> Coefficient:
    """The K with which the flat shapes of these cells conduct as their true shapes do."""
    return _PulledBack(K, maps, tensor=True) if any_curved(maps, cells) else K


def flat_density(c: Coefficient, maps: CellMaps | None, cells: Ints) -> Coefficient:
    """Likewise, the reaction, capacity or source with which they have the same totals."""
    return _PulledBack(c, maps, tensor=False) if any_curved(maps, cells) else c


def from_inside(K: Coefficient, cells: Ints, points: Floats, inward: Floats) -> Floats:
    """K on faces as seen from inside the cells, since an expression may jump there.

    The vectors ``inward`` (3, B, Q or 1) are about as long as the cell is wide. Where K does not vary, the
    last axis of the result has length 1.
    """
    if not K.varies:
        return K.in_cells(cells)[..., None]
    return 2 * K.at(cells, points + _STEP * inward) - K.at(cells, points + 2 * _STEP * inward)


def apply_diffusion(K: Floats, vectors: Floats) -> Floats:
    """K v, for vectors (3, ...) and a scalar (...) or a tensor (3, 3, ...)."""
    return K * vectors if K.ndim < vectors.ndim else np.einsum("ij...,j...->i...", K, vectors)


def distinct_values(coefficient: Coefficient, cells: Ints) -> Floats:
    """`Coefficient.in_cells`, or just one value if all are equal, so that translates share one matrix."""
    values = coefficient.in_cells(cells)
    return values[..., :1] if (values == values[..., :1]).all() else values
