"""The order of a cell's dofs, for a batch of cells that are padded to one shape."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vempar.element.monomials import dimension
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.runtime.arrays import Bools, Ints


def dofs_per_entity(degree: int) -> tuple[int, int, int, int]:
    """The number of dofs on a vertex, inside an edge, inside a face and inside a cell."""
    return 1, degree - 1, dimension(2, degree - 2), dimension(3, degree - 2)


def edge_nodes(forward: Bools, degree: int) -> Ints:
    """(..., p - 1) an edge's dofs in the order in which a loop meets them. They run from its lower point."""
    steps = np.arange(degree - 1)
    return np.where(forward[..., None], steps, steps[::-1])


@dataclass(frozen=True)
class CellLayout:
    """B cells, whose dofs are those of their vertices, edges, faces and interior, in this order.

    A cell with fewer vertices, edges or faces than the others repeats its last one. The rows and columns of
    those dofs are zero in all matrices.

    Attributes:
        entities: the vertices, edges and faces of the cells, each (B, most), ascending.
        present: beside ``entities``, false for the repeats.
        signs: (B, most faces) +1 where the face's normal points outwards, -1 inwards, 0 for repeats.
    """

    degree: int
    cells: Ints
    entities: tuple[Ints, ...]
    present: tuple[Bools, ...]
    signs: Ints

    @classmethod
    def of(cls, topology: Topology, cells: Ints, degree: int) -> CellLayout:
        tables = topology.cell_points, topology.cell_edges, topology.cell_faces
        positions, present = zip(*(table.padded_positions(cells) for table in tables), strict=True)
        entities = tuple(table.values[at] for table, at in zip(tables, positions, strict=True))
        return cls(degree, cells, entities, present, topology.cell_signs[positions[2]] * present[2])

    @cached_property
    def starts(self) -> list[int]:
        """Where the dofs of vertices, edges, faces and interior begin, and their total."""
        counts = [*(entities.shape[1] for entities in self.entities), 1]
        return [0, *np.cumsum(np.multiply(counts, dofs_per_entity(self.degree))).tolist()]

    @cached_property
    def real(self) -> Bools:
        """(B, n) false for the dofs that only pad."""
        present = [*self.present, np.ones((len(self.cells), 1), bool)]
        widths = dofs_per_entity(self.degree)
        return np.hstack([np.repeat(flags, n, axis=1) for flags, n in zip(present, widths, strict=True)])

    def face_nodes(self, mesh: Mesh, topology: Topology) -> tuple[Ints, Ints, Ints]:
        """For all K corners of all the cells' faces: the face's place in ``signs.ravel()`` and the corner's
        in the face, each (K,), and the cell's dofs (p, K) at the nodes from that corner on."""
        faces = self.entities[2].ravel()
        counts = mesh.faces.counts[faces] * self.present[2].ravel()
        slots = np.repeat(np.arange(len(faces)), counts)
        corners = np.arange(len(slots)) - (np.cumsum(counts) - counts)[slots]
        positions = mesh.faces.offsets[faces][slots] + corners
        cells, points = slots // self.signs.shape[1], mesh.faces.values[positions]

        dofs = np.empty((self.degree, len(slots)), np.int64)
        dofs[0] = _find(self.entities[0], cells, points)
        if self.degree > 1:
            edges = topology.face_edges.values[positions]
            dofs[1:] = self.starts[1] + _find(self.entities[1], cells, edges) * (self.degree - 1)
        if self.degree > 2:
            dofs[1:] += edge_nodes(topology.edges[edges, 0] == points, self.degree).T
        return slots, corners, dofs


def _find(table: Ints, rows: Ints, values: Ints) -> Ints:
    """The first column at which each of ``rows`` of a table with sorted rows holds each of ``values``.

    A bisection of all at once, which unlike searchsorted has no branches to mispredict.
    """
    flat, length = table.ravel(), table.shape[1]
    starts, values = rows * length, values.astype(table.dtype, copy=False)
    found = starts.copy()
    while length > 1:
        half = length // 2
        found += half * (flat[half - 1 :].take(found) < values)
        length -= half
    return found - starts
