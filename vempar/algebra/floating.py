"""Bodies on which the solution is known only up to a constant: pure Neumann problems."""

from __future__ import annotations

import numpy as np

from vempar.algebra.islands import Survey
from vempar.algebra.loads import assemble_load
from vempar.runtime.arrays import Floats, Ints
from vempar.space.space import VirtualSpace

_MOST_NAMED = 10  # in warnings; a porous sample may have thousands


class FloatingBodies:
    """The connected parts of the mesh that nothing holds in place. All is collective.

    Attributes:
        count: on all ranks.
        of_cells: (cells,) each one's body, or ``count`` if it does not float.
        volumes: (count,), and centres: (count, 3).
    """

    def __init__(self, space: VirtualSpace, survey: Survey) -> None:
        self._space, self.count = space, survey.floating_count
        topology, of_points = space.topology, np.where(survey.floating < 0, self.count, survey.floating)
        of_faces, self.of_cells = (
            of_points[rows.values[rows.offsets[:-1]]] for rows in (space.mesh.faces, topology.cell_points)
        )
        self._of_dofs = space.dofs.repeat(
            [of_points, of_points[topology.edges[:, 0]], of_faces, self.of_cells]
        )
        self._integrals = assemble_load(
            space, lambda: ((each.dofs, each.test(each.integrals)) for each in space.batches)
        )
        self.volumes, moments = self.totals(self._integrals), np.zeros((3, len(self.of_cells)))
        for batch in space.batches:
            moments[:, batch.cells] = batch.centroid * batch.integrals[:, 0]
        self.centres = np.array([self.sum_cells(row) for row in moments]).T / self.volumes[:, None]

    def sum_cells(self, values: Floats) -> Floats:
        """(count,) from values (cells,)."""
        return self._sum(self.of_cells, values)

    def totals(self, load: Floats) -> Floats:
        """(count,) what a load (size,) puts into each body."""
        return self._sum(self._of_dofs, load * self._space.one * self._space.dofs.owned)

    def balanced(self, load: Floats) -> Floats:
        """The load less the even source in each body that has the same total."""
        return load - self._integrals * np.append(self.totals(load) / self.volumes, 0)[self._of_dofs]

    def shift_to_zero_mean(self, dofs: Floats) -> Floats:
        """(size,) what to add to a function."""
        means = self._sum(self._of_dofs, dofs * self._integrals * self._space.dofs.owned) / self.volumes
        return -self._space.one * np.append(means, 0)[self._of_dofs]

    def describe(self, body: int) -> str:
        """Not collective."""
        return "the body at ({:.6g}, {:.6g}, {:.6g})".format(*self.centres[body].round(12) + 0.0)

    def warnings(self) -> list[str]:
        """Not collective."""
        lines = [
            f"{self.describe(body)}, of volume {volume:.6g}, has no Dirichlet or Robin condition and no "
            "reaction, so its level is arbitrary: it was set to zero mean"
            for body, volume in enumerate(self.volumes[:_MOST_NAMED])
        ]
        more = self.count - _MOST_NAMED
        return lines + [f"{more:,} more bodies were set to zero mean"] * (more > 0)

    def _sum(self, bodies: Ints, values: Floats) -> Floats:
        return self._space.comm.sum(np.bincount(bodies, values, self.count + 1)[:-1].astype(float))
