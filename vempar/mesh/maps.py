"""The maps that bend flat cells into their true, curved shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vempar.element import monomials
from vempar.runtime.arrays import Bools, Floats, Ints

STRAIGHT = -1
_NEWTON_STEPS = 30
_SETTLED = 1e-13  # a step of Newton's method, in the cell's own coordinates


@dataclass(frozen=True, eq=False)
class CellMaps:
    """For each cell of a rank, x = F(y): the true place x of a point y of the flat cell.

    F(y) = y + Σ c m(frame (y - origin)) over the monomials m. The maps of neighbours agree on their common
    face. A straight cell has no row in the tables, and the parts of a cell that was cut share its row.

    Attributes:
        degree: of the monomials. The same on every rank.
        rows: (cells,) each one's row in the tables, or `STRAIGHT`.
        origins: (m, 3), frames: (m, 3, 3), and coefficients: (m, 3, monomials).
    """

    degree: int
    rows: Ints
    origins: Floats
    frames: Floats
    coefficients: Floats

    @property
    def curved(self) -> Bools:
        """(cells,)."""
        return self.rows != STRAIGHT

    def positions(self, cells: Ints, points: Floats) -> Floats:
        """F (3, B, Q) at flat points (3, B, Q) of cells (B,)."""
        bent = self.rows[cells] != STRAIGHT
        if not bent.any():
            return points
        rows, moved = self.rows[cells[bent]], np.array(points)
        shifts = self.coefficients[rows] @ self._monomials(rows, points[:, bent], self.degree)
        moved[:, bent] += shifts.swapaxes(0, 1)
        return moved

    def jacobians(self, cells: Ints, points: Floats) -> Floats:
        """J (3, 3, B, Q), with J[i, j] = ∂x_i / ∂y_j, at flat points (3, B, Q) of cells (B,)."""
        J = np.multiply.outer(np.eye(3), np.ones(points.shape[1:]))
        if (bent := self.rows[cells] != STRAIGHT).any():
            rows = self.rows[cells[bent]]
            slopes = np.tensordot(self.coefficients[rows], monomials.derivatives(3, self.degree), 1)
            slopes = (self.frames[rows, None].swapaxes(2, 3) @ slopes).reshape(len(rows), 9, -1)
            values = slopes @ self._monomials(rows, points[:, bent], self.degree - 1)
            J[:, :, bent] += values.reshape(len(rows), 3, 3, -1).transpose(1, 2, 0, 3)
        return J

    def inverse(self, cells: Ints, places: Floats) -> Floats:
        """The flat points (3, B, Q) that the maps of cells (B,) take to these places, or else NaN."""
        points, settled = np.array(places), np.ones(places.shape[1:], bool)
        if (bent := self.rows[cells] != STRAIGHT).any():
            cells, places, found = cells[bent], places[:, bent], points[:, bent]
            frames = self.frames[self.rows[cells]]
            with np.errstate(all="ignore"):
                for _ in range(_NEWTON_STEPS):
                    adjugate, determinant = adjugates(self.jacobians(cells, found))
                    gaps = (places - self.positions(cells, found)) / determinant
                    steps = np.einsum("ijbq,jbq->ibq", adjugate, gaps)
                    sizes = np.abs(frames @ steps.swapaxes(0, 1)).max(axis=1)
                    found += steps / np.maximum(2 * sizes, 1)
                    if not (sizes > _SETTLED).any():
                        break
            points[:, bent], settled[bent] = found, sizes < np.sqrt(_SETTLED)
        return np.where(settled, points, np.nan)

    def take(self, cells: Ints) -> CellMaps:
        """Those of these cells, in this order. A cell may stand several times."""
        rows = self.rows[cells]
        kept = np.unique(rows[rows != STRAIGHT])
        rows = np.where(rows != STRAIGHT, np.searchsorted(kept, rows), STRAIGHT)
        return CellMaps(self.degree, rows, self.origins[kept], self.frames[kept], self.coefficients[kept])

    def scaled(self, factor: float) -> CellMaps:
        return replace(
            self,
            origins=factor * self.origins,
            frames=self.frames / factor,
            coefficients=factor * self.coefficients,
        )

    @classmethod
    def concatenate(cls, parts: Sequence[CellMaps]) -> CellMaps:
        starts = np.cumsum([0, *(len(part.origins) for part in parts)])
        rows = [
            np.where(part.curved, part.rows + at, STRAIGHT) for part, at in zip(parts, starts, strict=False)
        ]
        tables = zip(*((part.origins, part.frames, part.coefficients) for part in parts), strict=True)
        return cls(parts[0].degree, np.concatenate(rows), *map(np.concatenate, tables))

    def _monomials(self, rows: Ints, points: Floats, degree: int) -> Floats:
        local = self.frames[rows] @ (points.swapaxes(0, 1) - self.origins[rows, :, None])
        return monomials.vandermonde(local.swapaxes(0, 1), degree).swapaxes(0, 1)


def adjugates(J: Floats) -> tuple[Floats, Floats]:
    """det J J⁻¹ (3, 3, ...) and det J (...), of matrices (3, 3, ...)."""
    adjugate = np.array(
        [
            [J[j - 2, i - 2] * J[j - 1, i - 1] - J[j - 1, i - 2] * J[j - 2, i - 1] for j in range(3)]
            for i in range(3)
        ]
    )
    return adjugate, adjugate[0, 0] * J[0, 0] + adjugate[0, 1] * J[1, 0] + adjugate[0, 2] * J[2, 0]
