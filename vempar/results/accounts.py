"""Add up what cells and faces put on their dofs, keeping the sides of a surface apart."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from vempar.mesh.fans import NO_FAN, Fans, corner_places
from vempar.partition import Sharing
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.space.dofs import PADDING
from vempar.space.space import VirtualSpace


class Accounts:
    """One for each dof, and after those one for each fan of an entity on the cut faces (faces,). Collective.

    Attributes:
        divided: (dofs,) whether the dof's terms go to the fans.
        size: how many accounts there are.
    """

    def __init__(self, space: VirtualSpace, cut: Bools) -> None:
        mesh, topology, dofs = space.mesh, space.topology, space.dofs
        self.space, self._dofs, self.size, self.divided = space, dofs, dofs.size, np.zeros(dofs.size, bool)
        self._sharing: Sharing | None = None
        if not space.comm.any(cut.any()):
            return
        self.divided = dofs.on_closure(np.flatnonzero(cut))
        starts = np.cumsum([0, *(len(offsets) - 1 for offsets in dofs.offsets)])
        self._entities = dofs.repeat([np.arange(*ends) for ends in pairwise(starts)])
        chosen = np.zeros(starts[-1], bool)
        chosen[self._entities[self.divided]] = True

        rows = [np.array([cuts := np.flatnonzero(cut), starts[2] + cuts, np.full(len(cuts), -1)])]
        for kind, entities in enumerate((mesh.faces.values, starts[1] + topology.face_edges.values)):
            faces, places = corner_places(mesh, corners := np.flatnonzero(chosen[entities]))
            rows.append(np.array([faces, entities[corners], 2 * places + kind]))
        self._fans = Fans(mesh, topology, cut, *np.hstack(rows))
        self._labels = np.setdiff1d(self._fans.labels, NO_FAN)
        self._sharing, self.size = Sharing(space.comm, self._labels), dofs.size + len(self._labels)

    def of(self, cells: Ints, dofs: Ints) -> Ints:
        """(B, n) the accounts of dofs (B, n) of cells (B,). Not collective."""
        accounts = dofs.astype(np.int64) % max(self._dofs.size, 1)
        rows, columns = np.nonzero(self.divided[dofs] & (dofs != PADDING))
        if len(rows):
            labels = self._fans.of(self._entities[dofs[rows, columns]], cells[rows])
            accounts[rows, columns] = self._dofs.size + np.searchsorted(self._labels, labels)
        return accounts

    def sum(self, shares: Floats) -> Floats:
        """From each rank's shares (size,), the totals."""
        whole, divided = np.split(shares, [self._dofs.size])
        return np.append(self._dofs.sum(whole), self._sharing.sum(divided) if self._sharing else divided)
