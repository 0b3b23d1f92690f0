"""The maps that bend flat cells into their true, curved shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from vempar.element import monomials
from vempar.runtime.arrays import Bools, Floats, Ints

STRAIGHT = -1
_NEWTON_STEPS = 30
_SETTLED = 1e-13  # a step of Newton's method, in the cell's own coordinates
_LONGEST_STEP = 0.25
# A lattice just inside the tetrahedron whose centre is a row's origin, and whose edges its frame inverts.
_STARTS = 0.9 * (monomials.exponents(3, 4).T / 4 - 0.25)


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
        J = np.zeros((3, 3, *points.shape[1:]))
        if (bent := self.rows[cells] != STRAIGHT).any():
            rows = self.rows[cells[bent]]
            slopes = self.frames[rows, None].swapaxes(2, 3) @ self._slopes(rows)
            values = slopes.reshape(len(rows), 9, -1) @ self._monomials(
                rows, points[:, bent], self.degree - 1
            )
            J[:, :, bent] = values.reshape(len(rows), 3, 3, -1).transpose(1, 2, 0, 3)
        J[range(3), range(3)] += 1
        return J

    def inverse(self, cells: Ints, places: Floats) -> Floats:
        """The flat points (3, B, Q) that the maps of cells (B,) take to these places, or else NaN.

        A place may have other such points outside the cell, so Newton's method starts from a near one inside.
        """
        points = np.array(places, float)
        if (bent := self.rows[cells] != STRAIGHT).any():
            rows = self.rows[cells[bent]]
            origins, frames = self.origins[rows, :, None], self.frames[rows]
            with np.errstate(all="ignore"):
                local = self._solve(rows, frames @ (places[:, bent].swapaxes(0, 1) - origins))
                points[:, bent] = (origins + np.linalg.inv(frames) @ local).swapaxes(0, 1)
        return points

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

    def _slopes(self, rows: Ints) -> Floats:
        """(B, 3, 3, monomials of a degree less): each component's derivatives in the cell's coordinates."""
        raised, factors = _differentiation(self.degree)
        return self.coefficients[rows][:, :, raised] * factors

    def _solve(self, rows: Ints, targets: Floats) -> Floats:
        """Invert the maps at targets (B, 3, Q), all in the cells' own coordinates."""
        frames, lower = self.frames[rows], monomials.dimension(3, self.degree - 1)
        shifts = frames @ self.coefficients[rows]
        slopes = frames @ self._slopes(rows).reshape(len(rows), 3, -1)
        slopes = slopes.reshape(len(rows), 9, lower)
        images = _STARTS + shifts @ monomials.vandermonde(_STARTS, self.degree)
        nearest = (targets.swapaxes(1, 2) @ images - (images**2).sum(axis=1)[:, None] / 2).argmax(axis=2)
        found = _STARTS[:, nearest].swapaxes(0, 1)
        sizes, active = np.full(nearest.shape, np.inf), np.arange(len(rows))
        for _ in range(_NEWTON_STEPS):
            local = found[active]
            values = monomials.vandermonde(local.swapaxes(0, 1), self.degree).swapaxes(0, 1)
            J = (slopes[active] @ values[:, :lower]).reshape(len(active), 3, 3, -1) + np.eye(3)[..., None]
            adjugate, determinant = adjugates(J.transpose(1, 2, 0, 3))
            steps = np.einsum("ijbq,bjq->biq", adjugate, targets[active] - local - shifts[active] @ values)
            steps *= ((sizes[active] > _SETTLED) / determinant)[:, None]
            sizes[active] = np.abs(steps).max(axis=1)
            found[active] += steps / np.maximum(sizes[active] / _LONGEST_STEP, 1)[:, None]
            if not len(active := active[(sizes[active] > _SETTLED).any(axis=1)]):
                break
        return np.where(sizes[:, None] < np.sqrt(_SETTLED), found, np.nan)

    def _monomials(self, rows: Ints, points: Floats, degree: int) -> Floats:
        local = self.frames[rows] @ (points.swapaxes(0, 1) - self.origins[rows, :, None])
        return monomials.vandermonde(local.swapaxes(0, 1), degree).swapaxes(0, 1)


@cache
def _differentiation(degree: int) -> tuple[Ints, Floats]:
    """For each variable and monomial of a degree less, the one whose derivative it is, and the factor."""
    table = monomials.derivatives(3, degree)
    return table.argmax(axis=0), table.max(axis=0)


def adjugates(J: Floats) -> tuple[Floats, Floats]:
    """det J J⁻¹ (3, 3, ...) and det J (...), of matrices (3, 3, ...)."""
    adjugate = np.array(
        [
            [J[j - 2, i - 2] * J[j - 1, i - 1] - J[j - 1, i - 2] * J[j - 2, i - 1] for j in range(3)]
            for i in range(3)
        ]
    )
    return adjugate, adjugate[0, 0] * J[0, 0] + adjugate[0, 1] * J[1, 0] + adjugate[0, 2] * J[2, 0]
