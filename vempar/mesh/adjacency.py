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
from vempar.partition.keys import group_rows
from vempar.runtime.arrays import Floats, Ints


class Adjacency:
    """Across ranks, and across periodic sides unless ``images`` is false. All is collective.

    Attributes:
        sides: (faces, 2) as from `face_sides`.
        on_boundary: (faces,) whether the face has one cell only.
    """

    def __init__(self, mesh: Mesh, images: bool = True) -> None:
        self._mesh, self.sides = mesh, face_sides(mesh)
        self._open = np.flatnonzero(np.minimum(*self.sides.T) < 0)
        keys = face_keys(mesh, images, self._open)
        self._sharing = Sharing(mesh.comm, keys, images and len(mesh.periods) > 0)
        self.on_boundary = np.zeros(len(mesh.faces), bool)
        self.on_boundary[self._open] = self._sharing.sum(np.ones(len(keys), np.int8)) == 1

    def beside(self, labels: Ints) -> Ints:
        """(faces, 2) the labels (cells,), from 0, of the cells behind and before each face, or -1."""
        found: NDArray[Any] = np.append(labels, np.int8(-1))[self.sides]
        found[self._open] = self._sharing.max(found[self._open])
        return found

    def bodies(self) -> tuple[Ints, int]:
        """(cells,) the number of each one's body, which faces connect; and how many there are."""
        pieces, size, links = self._pieces(np.zeros((len(self._open), 0)))
        count, bodies = components(links, size)
        return bodies[pieces], count

    def windings(self) -> tuple[Ints, int, Ints]:
        """As `bodies`, and the closed paths of a periodic mesh that end at an image of their start.

        Each row (n, 1 + periods) is a body and the periods that such a path goes. All others are their sums.
        """
        mesh = self._mesh
        firsts = mesh.points[mesh.faces.values[mesh.faces.offsets[self._open]]]
        pieces, size, links = self._pieces(firsts @ np.linalg.pinv(mesh.periods))
        count, bodies = components(links[:, :2], size)
        # Lay each body out by shifting its pieces, from one of them outwards. The links that do not fit wind.
        (behind, before), steps = np.vstack([links[:, :2], links[:, 1::-1]]).T, links[:, 2:]
        steps = np.vstack([steps, -steps])
        shifts, placed = np.zeros((size, len(mesh.periods)), np.int64), np.zeros(size, bool)
        placed[np.unique(bodies, return_index=True)[1]] = True
        while len(next_ := np.flatnonzero(placed[behind] & ~placed[before])):
            next_ = next_[np.unique(before[next_], return_index=True)[1]]
            shifts[before[next_]], placed[before[next_]] = shifts[behind[next_]] + steps[next_], True
        loops = np.column_stack([bodies[behind], shifts[behind] + steps - shifts[before]])
        return bodies[pieces], count, np.unique(loops[loops[:, 1:].any(axis=1)], axis=0)

    def _pieces(self, places: Floats) -> tuple[Ints, int, Ints]:
        """The parts (cells,) that are connected on one rank, how many all have, and the links between those.

        A link (n, 2 + k) is the piece behind a face, the one before it, and the whole steps between the
        ``places`` (open faces, k) at which the two have that face.
        """
        comm, inner = self._mesh.comm, np.minimum(*self.sides.T) >= 0
        count, pieces = components(self.sides[inner], len(self._mesh.cells))
        pieces, cells = pieces + comm.exscan(count), self.sides[self._open]
        pairs = self._sharing.max(np.append(pieces, -1)[cells])
        links = pairs[(joined := (pairs >= 0).all(axis=1))]
        if places.shape[1]:
            ends = self._sharing.sum((cells >= 0)[:, :, None] * places[:, None])[joined]
            links = np.column_stack([links, np.rint(ends[:, 0] - ends[:, 1]).astype(np.int64)])
        return pieces, comm.sum(count), np.concatenate(comm.allgather(links[group_rows(links)[0]]))


def components(links: Ints, size: int) -> tuple[int, Ints]:
    """How many connected parts a graph with these links (n, 2) has, and the part (size,) of each node."""
    graph = sparse.coo_array((np.ones(len(links), bool), tuple(links.T)), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)
