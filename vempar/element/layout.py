"""The order of a cell's dofs, for a batch of cells that are padded to one shape."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vempar.runtime.arrays import Bools, Ints


def dofs_per_entity(degree: Any) -> tuple[Any, Any, Any, Any]:
    """The number of dofs on a vertex and inside an edge, a face and a cell, for a degree or an array."""
    return 1, degree - 1, degree * (degree - 1) // 2, (degree + 1) * degree * (degree - 1) // 6


def edge_nodes(forward: Bools, degrees: Ints, width: int) -> Ints:
    """(..., width) an edge's dofs in the order in which a loop meets them. They run from its lower point.

    Beyond its own ``degrees - 1`` (...), an edge has places that only pad, and these keep their order.
    """
    steps, last = np.arange(width), degrees[..., None] - 2
    return np.where(forward[..., None] | (steps > last), steps, last - steps)


@dataclass(frozen=True)
class CellLayout:
    """B cells of one degree, whose dofs are those of their vertices, edges, faces and interior, in turn.

    A cell with fewer vertices, edges or faces than the others repeats its last one, and every edge or face
    has room for the highest degree in the batch. The dofs that only pad have zero columns in all projectors.

    Attributes:
        vertices_present: (B, vertices) false for the repeats.
        edge_degrees, face_degrees: (B, edges) and (B, faces), at least ``degree``; 1 for the repeats.
        signs: (B, faces) +1 where the face's normal points outwards, -1 inwards, 0 for the repeats.
        room: the degrees for which edges and faces have room, if not the highest among these cells.
    """

    degree: int
    vertices_present: Bools
    edge_degrees: Ints
    face_degrees: Ints
    signs: Ints
    room: tuple[int, int] | None = None

    def take(self, rows: Ints) -> CellLayout:
        """Of some of the cells, whose dofs keep their places."""
        edges, faces, signs = (array[rows] for array in (self.edge_degrees, self.face_degrees, self.signs))
        return CellLayout(self.degree, self.vertices_present[rows], edges, faces, signs, self._highest())

    def _highest(self) -> tuple[int, int]:
        return self.room or (int(self.edge_degrees.max()), int(self.face_degrees.max()))

    @cached_property
    def widths(self) -> tuple[int, int, int, int]:
        """The room for the dofs of one vertex, edge, face and cell."""
        edge, face = self._highest()
        return 1, dofs_per_entity(edge)[1], dofs_per_entity(face)[2], dofs_per_entity(self.degree)[3]

    @cached_property
    def starts(self) -> list[int]:
        """Where the dofs of vertices, edges, faces and interior begin, and their total."""
        counts = self.vertices_present.shape[1], self.edge_degrees.shape[1], self.signs.shape[1], 1
        return [0, *np.cumsum(np.multiply(counts, self.widths)).tolist()]

    @cached_property
    def real(self) -> Bools:
        """(B, n) false for the dofs that only pad."""
        count, (_, edge, face, interior) = len(self.signs), self.widths
        on_edges = np.arange(edge) < dofs_per_entity(self.edge_degrees[:, :, None])[1]
        on_faces = np.arange(face) < dofs_per_entity(self.face_degrees[:, :, None])[2]
        inside = np.ones((count, interior), bool)
        return np.hstack(
            [self.vertices_present, on_edges.reshape(count, -1), on_faces.reshape(count, -1), inside]
        )
