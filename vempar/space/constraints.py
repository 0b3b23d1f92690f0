"""Which dofs are prescribed, and which are left to solve for."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.space.equations import Equations
from vempar.space.space import VirtualSpace


@dataclass(frozen=True, eq=False)
class Constraints:
    """u = T x + g, for unknowns x. The `equations` are T, and `lift` gives g.

    Attributes:
        fixed: (size,) whether a dof is prescribed, on which all ranks that hold it agree.
        ties: (size,) for a dof on a floating surface, the number of that surface, and -1 for the others.
            Such dofs count as fixed, but to a value that is yet to be found. Empty if there are none.
    """

    space: VirtualSpace
    fixed: Bools
    ties: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    tie_count: int = 0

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
        return replace(self, fixed=fixed)

    def tied(self, dofs: Bools) -> Constraints:
        """With these dofs (size,), which are free so far, on one more floating surface."""
        ties = np.where(dofs, self.tie_count, self.ties if self.tie_count else -1)
        return Constraints(self.space, self.fixed | dofs, ties, self.tie_count + 1)

    def lift(self, values: Floats, offsets: Floats | float = 0.0) -> Floats:
        """(size,) these values on the prescribed dofs. On the others, what u has over a periodic function."""
        return np.where(self.fixed, values, offsets)

    def equations(self) -> Equations:
        """Of the free dofs on vertices, edges and faces, since the cells' own are condensed. Collective."""
        return Equations.for_sweeps(
            self.space, self.free & (np.arange(len(self.fixed)) < self.space.dofs.skeleton)
        )
