"""Which dofs are prescribed, and which are left to solve for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.space.equations import Equations
from vempar.space.space import VirtualSpace


@dataclass(frozen=True, eq=False)
class Constraints:
    """u = T x + g, for unknowns x. The `equations` are T, and `lift` gives g.

    Attributes:
        fixed: (size,) whether a dof is prescribed, on which all ranks that hold it agree.
    """

    space: VirtualSpace
    fixed: Bools

    @classmethod
    def on_faces(cls, space: VirtualSpace, faces: Ints) -> Constraints:
        """Prescribe these faces with their edges and vertices. Collective."""
        return cls(space, space.dofs.on_closure(faces))

    @classmethod
    def on_dofs(cls, space: VirtualSpace, dofs: Ints) -> Constraints:
        """Prescribe each dof that any rank lists. Collective."""
        return cls(space, space.dofs.sum(np.bincount(dofs, minlength=space.dofs.size)) > 0)

    @property
    def free(self) -> Bools:
        return ~self.fixed

    def pinned(self, points: Ints) -> Constraints:
        """With these vertices prescribed too. Every rank that holds one must list it."""
        fixed = self.fixed.copy()
        fixed[points] = True
        return Constraints(self.space, fixed)

    def lift(self, values: Floats) -> Floats:
        """(size,) these values on the prescribed dofs, and 0 on the others."""
        return np.where(self.fixed, values, 0)

    def equations(self) -> Equations:
        """Of the free dofs on vertices, edges and faces, since the cells' own are condensed. Collective."""
        return Equations.for_sweeps(
            self.space, self.free & (np.arange(len(self.fixed)) < self.space.dofs.skeleton)
        )
