"""The order of a cell's dofs, for a batch of cells that are padded to one shape."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vempar.arrays import Bools, Ints
from vempar.element.monomials import dimension
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology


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

    def face_nodes(self, mesh: Mesh, topology: Topology) -> tuple[Ints, Ints, Ints, Ints]:
        """For all K corners of all the cells' faces: the cell in the batch, the face in the cell, the corner
        in the face, each (K,), and the cell's dofs (K, p) at the nodes from that corner on."""
        cell, slot = np.nonzero(self.present[2])
        loops = mesh.faces.positions(self.entities[2][cell, slot])
        cell, slot = np.repeat(cell, loops.counts), np.repeat(slot, loops.counts)
        corner = np.arange(len(cell)) - np.repeat(loops.offsets[:-1], loops.counts)

        points = mesh.faces.values[loops.values]
        dofs = np.empty((len(cell), self.degree), np.int64)
        dofs[:, 0] = _find(self.entities[0], cell, points)
        if self.degree > 1:
            edges = topology.face_edges.values[loops.values]
            first = self.starts[1] + _find(self.entities[1], cell, edges) * (self.degree - 1)
            dofs[:, 1:] = first[:, None] + edge_nodes(topology.edges[edges, 0] == points, self.degree)
        return cell, slot, corner, dofs


def _find(table: Ints, rows: Ints, values: Ints) -> Ints:
    """The first column at which each of ``rows`` of a table with sorted rows holds each of ``values``."""
    stride = int(table.max()) + 1
    keys = table + stride * np.arange(len(table))[:, None]
    return np.searchsorted(keys.ravel(), values + stride * rows) - table.shape[1] * rows
