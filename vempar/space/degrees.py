"""The degree of every cell, face and edge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.runtime.arrays import Ints
from vempar.runtime.choices import MAX_DEGREE


@dataclass(frozen=True, eq=False)
class Degrees:
    """A face takes the larger degree of its cells, and an edge the largest of its faces.

    That is the opposite of the finite element rule, and it keeps each cell's polynomials in its space.

    Attributes:
        cells, faces, edges: of this rank's.
        lowest, highest: of the cells of all ranks.
    """

    cells: Ints
    faces: Ints
    edges: Ints
    lowest: int
    highest: int

    @classmethod
    def of(cls, mesh: Mesh, topology: Topology, cells: Ints) -> Degrees:
        """From the cells' degrees (cells,). Collective."""
        lowest = mesh.comm.min(int(cells.min(initial=MAX_DEGREE)))
        highest = mesh.comm.max(int(cells.max(initial=1)))
        faces, edges = np.full(len(mesh.faces), lowest), np.full(len(topology.edges), lowest)
        if highest > lowest:
            np.maximum.at(faces, mesh.cells.values, np.repeat(cells, mesh.cells.counts))
            faces = topology.face_sharing.max(faces)
            faces[mesh.twins] = faces[mesh.twins].max(axis=1, keepdims=True)
            np.maximum.at(edges, topology.face_edges.values, np.repeat(faces, mesh.faces.counts))
            edges = topology.edge_sharing.max(edges)
        return cls(cells, faces, edges, lowest, highest)

    @property
    def mixed(self) -> bool:
        return self.highest > self.lowest
