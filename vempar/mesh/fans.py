"""Group the cells around a vertex or an edge by the faces that join them, across ranks.

A *fan* is a group of the cells around an entity that are connected through faces around it. A surface that is
cut divides the fans, and so do the gaps where cells have been left out.
"""

from __future__ import annotations

import numpy as np

from vempar.mesh.adjacency import components
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology, face_keys
from vempar.partition import Sharing
from vempar.runtime.arrays import Bools, Ints

NO_FAN = np.iinfo(np.int64).max


class Fans:
    """The fans of some entities, which all ranks that hold them must list. Collective.

    Args:
        cut: (faces,) those that do not join their two cells. Ranks and images must agree.
        faces, entities, places: (n,) each face that has one of the entities, that entity's number on this
            rank, and its place in the face, by which ranks tell it from the face's others.

    Attributes:
        labels: (n, 2) a global number for the fan behind the face and that before it, wherever their cells
            are, or `NO_FAN`.
    """

    def __init__(
        self, mesh: Mesh, topology: Topology, cut: Bools, faces: Ints, entities: Ints, places: Ints
    ) -> None:
        comm, self._cell_count = mesh.comm, len(mesh.cells)
        cells = topology.face_sides[faces]
        here = cells >= 0
        # The graph's nodes are the pairs of an entity and a cell, and a face links its two.
        self._pairs, found = np.unique(
            (entities[:, None] * len(mesh.cells) + cells)[here], return_inverse=True
        )
        nodes = np.zeros(cells.shape, np.int32)
        nodes[here] = found
        del cells, found
        count, groups = components(nodes[here.all(axis=1) & ~cut[faces]], len(self._pairs))

        names = np.append(comm.exscan(count) + np.arange(count), NO_FAN)
        rows = np.where(here, np.append(groups, count)[nodes], count)
        open_ = np.flatnonzero(~here.all(axis=1) & ~topology.on_boundary[faces])
        keys = np.column_stack([face_keys(mesh, faces=faces[open_]), places[open_]])
        sharing, joined = Sharing(comm, keys, len(mesh.periods) > 0), ~cut[faces[open_]]
        while True:
            across, before = sharing.min(names[rows[open_]]), names.copy()
            np.minimum.at(names, rows[open_[joined]].min(axis=1), across[joined].min(axis=1))
            names[-1] = NO_FAN
            if not comm.any((names != before).any()):
                break
        self.labels, self._of_pairs = names[rows], names[groups]
        self.labels[open_] = across

    def of(self, entities: Ints, cells: Ints) -> Ints:
        """The label of the fan of each entity that has this cell. Not collective."""
        return self._of_pairs[np.searchsorted(self._pairs, entities * self._cell_count + cells)]


def corner_places(mesh: Mesh, corners: Ints) -> tuple[Ints, Ints]:
    """The face (n,) of each of these positions in ``faces.values``, and its place (n,) in that face."""
    faces = np.searchsorted(mesh.faces.offsets, corners, side="right") - 1
    return faces, corners - mesh.faces.offsets[faces]
