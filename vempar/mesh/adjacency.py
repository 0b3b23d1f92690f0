"""Which cells meet in which faces, for a mesh that may yet change and so has no `Topology`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import face_keys, face_sides
from vempar.partition import Sharing
from vempar.runtime.arrays import Ints


class Adjacency:
    """Across ranks, and across periodic sides unless ``images`` is false. All is collective.

    Attributes:
        sides: (faces, 2) as from `face_sides`.
        on_boundary: (faces,) whether the face has one cell only.
    """

    def __init__(self, mesh: Mesh, images: bool = True) -> None:
        self._mesh, self.sides = mesh, face_sides(mesh)
        self._open = np.flatnonzero((self.sides < 0).any(axis=1))
        keys = face_keys(mesh, images)[self._open]
        self._sharing = Sharing(mesh.comm, keys, images and len(mesh.periods) > 0)
        self.on_boundary = np.zeros(len(mesh.faces), bool)
        self.on_boundary[self._open] = self._sharing.sum(np.ones(len(keys), np.int8)) == 1

    def beside(self, labels: Ints) -> Ints:
        """(faces, 2) the labels (cells,), from 0, of the cells behind and before each face, or -1."""
        found: NDArray[Any] = np.append(labels, -1)[self.sides]
        found[self._open] = self._sharing.max(found[self._open])
        return found

    def bodies(self) -> tuple[Ints, int]:
        """(cells,) the number of each one's body, which faces connect; and how many there are."""
        comm, links = self._mesh.comm, self.sides[(self.sides >= 0).all(axis=1)]
        count, pieces = components(links, len(self._mesh.cells))
        pieces = pieces + comm.exscan(count)
        pairs = self.beside(pieces)[self._open]
        links = np.concatenate(comm.allgather(np.unique(pairs[(pairs >= 0).all(axis=1)], axis=0)))
        count, bodies = components(links, comm.sum(count))
        return bodies[pieces], count


def components(links: Ints, size: int) -> tuple[int, Ints]:
    """How many connected parts a graph with these links (n, 2) has, and the part (size,) of each node."""
    graph = sparse.coo_array((np.ones(len(links), bool), tuple(links.T)), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)
