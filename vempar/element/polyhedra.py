"""What the element has to be told of a batch of cells."""

from __future__ import annotations

from dataclasses import dataclass

from vempar.element.layout import CellLayout
from vempar.runtime.arrays import Floats, Ints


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
