"""Each column as two stacks of prisms, and the cells that must be cut into their two prisms.

All of a column has the same diagonal, so that the surfaces of thin layers cannot cross.

A cell that is more twisted than thick is a folded sheet, across which no polynomial can drop evenly. As one
element it would conduct (twist / thickness)² times too well, and a thin barrier would leak. Its two prisms
are flat, and need no new points.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.corner_point.columns import Columns
from vempar.mesh.geometry import measure_faces
from vempar.runtime.arrays import Bools, Ints, Ragged

# The corners of the halves, by either diagonal. By the first, a half has only one edge that a fault can bend.
_CORNERS = np.array([[[1, 2, 3], [3, 0, 1]], [[0, 1, 2], [2, 3, 0]]])


@dataclass(frozen=True)
class Halves:
    """The two prisms of each of the n cells of `Columns`.

    Attributes:
        corners: (n, 2, 3) from 0 to 3. The diagonal joins the first and the last.
        solid: (n, 2) whether the prism has a volume.
        parts: (n, 2) the mesh's cell that it belongs to: the row, or from n on for a second that is cut off.
    """

    corners: Ints
    solid: Bools
    parts: Ints

    @property
    def cut(self) -> Ints:
        """The rows that make two cells."""
        return np.flatnonzero(self.parts[:, 0] != self.parts[:, 1])

    def edge_parts(self) -> Ints:
        """(n, 4): the part that has the column's edge from each corner to the next."""
        parts = np.empty((len(self.parts), 4), np.int64)
        np.put_along_axis(parts, self.corners[..., :2].reshape(-1, 4), self.parts.repeat(2, axis=1), axis=1)
        return parts


def halve(columns: Columns) -> Halves:
    corners = _CORNERS[_takes_second_diagonal(columns).astype(int)]
    tops, bottoms = (np.take_along_axis(nodes[:, None], corners, 2) for nodes in columns.nodes.swapaxes(0, 1))
    thick = tops != bottoms
    solid = thick.any(axis=2) & (tops != np.roll(tops, 1, axis=2)).all(axis=2)
    waisted = ~thick[:, 0, 0] & ~thick[:, 0, 2]  # the prisms share only an edge
    cut = solid.all(axis=1) & (waisted | _is_twisted(columns))
    rows = np.arange(len(cut))
    return Halves(corners, solid, np.column_stack([rows, np.where(cut, len(cut) + np.cumsum(cut) - 1, rows)]))


def _takes_second_diagonal(columns: Columns) -> Bools:
    """(n,): where the first would leave a much thinner half, as in a column that is not convex."""
    _, first, column = np.unique(columns.column, return_index=True, return_inverse=True)
    plan = columns.points[columns.nodes[first], :2].mean(axis=1)
    a, b, c = np.moveaxis(plan[:, _CORNERS], 3, 0)
    u, v = b - a, c - a
    areas = u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]  # (columns, diagonal, half)
    smaller = (areas * np.sign(areas.sum(axis=2, keepdims=True))).min(axis=2)
    return (smaller[:, 1] > 2 * np.maximum(smaller[:, 0], 0))[column]


def _is_twisted(columns: Columns) -> Bools:
    """(n,): whether, in both top and bottom, a corner is off the others' plane by more than the thickness."""
    warps = measure_faces(columns.points, Ragged.from_rows(columns.nodes.reshape(-1, 4))).warps
    heights = np.abs(np.diff(columns.points[columns.nodes, 2], axis=1))
    return 4 * warps.reshape(-1, 2).min(axis=1) > heights.max(axis=(1, 2))
