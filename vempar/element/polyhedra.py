"""What the element has to be told of a batch of cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vempar.element.layout import CellLayout
from vempar.runtime.arrays import Floats, Ints


class Edges(NamedTuple):
    """The e edges of each of B cells, padded with zeros.

    Attributes:
        dofs: (B, e, nodes on an edge + 1) the cell's dofs from start to end. Any that pad precede the end.
        degrees: (B, e).
        vectors: (B, e, 3) from start to end.
    """

    dofs: Ints
    degrees: Ints
    vectors: Floats


@dataclass(frozen=True)
class Polyhedra:
    """B cells, padded as their layout says, whose faces have K corners in all.

    Attributes:
        vertices: (B, vertices, 3).
        edge_ends: (B, edges, 2, 3), in the direction of the edge's dofs.
        faces: (B, faces) each face's row in a `FaceTable`.
        corner_faces: (K,) the place in ``faces.ravel()`` of each corner's face.
        corner_places: (K,) the corner's place in that face's loop.
        corner_dofs: (nodes on an edge, K) the cell's dofs at the corner and along the edge that follows it.
    """

    layout: CellLayout
    vertices: Floats
    edge_ends: Floats
    faces: Ints
    corner_faces: Ints
    corner_places: Ints
    corner_dofs: Ints

    def take(self, rows: Ints) -> Polyhedra:
        """The cells at these ascending rows, with the same padding."""
        owners, slots = np.divmod(self.corner_faces, self.faces.shape[1])
        kept = np.isin(owners, rows)
        return Polyhedra(
            self.layout.take(rows),
            self.vertices[rows],
            self.edge_ends[rows],
            self.faces[rows],
            np.searchsorted(rows, owners[kept]) * self.faces.shape[1] + slots[kept],
            self.corner_places[kept],
            self.corner_dofs[:, kept],
        )

    def corner_degrees(self) -> Ints:
        """(K,) the degree of the edge that follows each corner."""
        layout = self.layout
        if not layout.widths[1]:
            return np.ones_like(self.corner_faces)
        edges = (self.corner_dofs[1] - layout.starts[1]) // layout.widths[1]
        return layout.edge_degrees[self.corner_faces // self.faces.shape[1], edges]

    def edges(self) -> Edges:
        last = np.append(self.corner_places[1:] == 0, True)
        following = np.arange(len(last)) + np.where(last, -self.corner_places, 1)
        nodes = np.vstack([self.corner_dofs, self.corner_dofs[0, following]]).T
        # Seen from outside, the two faces at an edge run along it in opposite directions.
        once = np.flatnonzero((nodes[:, -1] - nodes[:, 0]) * self.layout.signs.ravel()[self.corner_faces] > 0)
        owners = self.corner_faces[once] // self.faces.shape[1]
        places = np.arange(len(once)) - np.searchsorted(owners, owners)
        dofs = np.zeros((len(self.faces), places.max() + 1, nodes.shape[1]), np.int64)
        degrees = np.zeros(dofs.shape[:2], np.int64)
        dofs[owners, places], degrees[owners, places] = nodes[once], self.corner_degrees()[once]
        start, end = (np.take_along_axis(self.vertices, dofs[:, :, at, None], axis=1) for at in (0, -1))
        return Edges(dofs, degrees, end - start)
