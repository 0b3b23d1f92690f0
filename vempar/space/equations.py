"""The unknowns of a linear system."""

from __future__ import annotations

import numpy as np

from vempar.partition import locality_order
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.space.numbering import Numbering
from vempar.space.schedule import anchors
from vempar.space.space import VirtualSpace


class Equations(Numbering):
    """One equation for each of these dofs (n,), in their order. Ranks agree on which. All is collective.

    Attributes:
        index: (size + 1,) each dof's place in ``dofs``, or -1 if it has no equation or only pads.
    """

    def __init__(self, space: VirtualSpace, dofs: Ints) -> None:
        self.space, self.dofs = space, dofs
        self.index = np.full(space.dofs.size + 1, -1, np.int32)
        self.index[dofs] = np.arange(len(dofs))
        owned = dofs[space.dofs.owned[dofs]]
        numbers = np.zeros(space.dofs.size, np.int64)
        numbers[owned] = space.comm.exscan(len(owned)) + np.arange(len(owned))
        super().__init__(space.comm, space.dofs.from_owner(numbers)[dofs], space.dofs.owned[dofs])

    @classmethod
    def for_sweeps(cls, space: VirtualSpace, chosen: Bools) -> Equations:
        """For the chosen dofs (size,), as a walk through the cells meets them, with the `border` last.

        Neighbours in the mesh are then mostly neighbours in memory.
        """
        topology, cells = space.topology, np.arange(len(space.mesh.cells))
        steps = np.empty(len(cells), np.int64)
        steps[locality_order(anchors(space.mesh, topology, cells))] = cells
        firsts = []
        for table, offsets in zip(
            (topology.cell_points, topology.cell_edges, topology.cell_faces), space.dofs.offsets, strict=False
        ):
            firsts.append(np.full(len(offsets) - 1, len(cells)))
            np.minimum.at(firsts[-1], table.values, np.repeat(steps, table.counts))
        keys, dofs = space.dofs.repeat([*firsts, steps]) + len(cells) * _shared(space), np.flatnonzero(chosen)
        return cls(space, dofs[np.argsort(keys[dofs], kind="stable")])

    def border(self) -> Equations:
        """Those that several ranks hold."""
        return Equations(self.space, self.dofs[_shared(self.space)[self.dofs]])

    def restrict(self, shares: Floats) -> Floats:
        """From each rank's shares (size,) of a load, the right-hand side (count,) of its own equations."""
        return self.collect(shares[self.dofs])

    def extend(self, unknowns: Floats) -> Floats:
        """From this rank's own unknowns (count,), the values (size,) of its dofs: 0 where there is none."""
        values = np.zeros(self.space.dofs.size)
        values[self.dofs] = self.spread(unknowns)
        return values


def _shared(space: VirtualSpace) -> Bools:
    return space.dofs.sum(np.ones(space.dofs.size, np.int32)) > 1
