"""The unknowns of a linear system."""

from __future__ import annotations

import numpy as np

from vempar.runtime.arrays import Bools, Floats
from vempar.space.numbering import Numbering
from vempar.space.space import VirtualSpace


class Equations(Numbering):
    """One equation for each of the chosen dofs (size,), on which all ranks agree. All is collective.

    Attributes:
        dofs: (n,) the dof of each equation that this rank holds.
        index: (size + 1,) each dof's place among those, or -1 if it is not chosen or only pads.
    """

    def __init__(self, space: VirtualSpace, chosen: Bools) -> None:
        self.space, self.dofs = space, np.flatnonzero(chosen)
        self.index = np.full(space.dofs.size + 1, -1, np.int32)
        self.index[self.dofs] = np.arange(len(self.dofs))
        owned = self.dofs[space.dofs.owned[self.dofs]]
        numbers = np.zeros(space.dofs.size, np.int64)
        numbers[owned] = space.comm.exscan(len(owned)) + np.arange(len(owned))
        super().__init__(space.comm, space.dofs.from_owner(numbers)[self.dofs], len(owned))

    def restrict(self, shares: Floats) -> Floats:
        """From each rank's shares (size,) of a load, the right-hand side (count,) of its own equations."""
        return self.collect(shares[self.dofs])

    def extend(self, unknowns: Floats) -> Floats:
        """From this rank's own unknowns (count,), the values (size,) of its dofs: 0 where not chosen."""
        values = np.zeros(self.space.dofs.size)
        values[self.dofs] = self.spread(unknowns)
        return values
