"""Number the dofs on a rank, and the equations across ranks."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.element.face_frames import corner_positions
from vempar.element.layout import CellLayout, dofs_per_entity, edge_nodes
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition import Communicator, SerialCommunicator, Sharing
from vempar.runtime.arrays import Bools, Ints


class Dofs:
    """This rank's dofs: those of all its vertices, then edges, then faces, then cells if they are kept.

    Arrays over the dofs have ``count + 1`` entries. The last stands for the dofs that only pad a batch.

    Attributes:
        counts, widths: how many entities of each kind there are, and how many dofs each has.
        starts: the first dof of each kind.
    """

    def __init__(self, mesh: Mesh, topology: Topology, degree: int, condensed: bool = True) -> None:
        self.mesh, self.topology, self.degree, self.condensed = mesh, topology, degree, condensed
        self.counts = [len(mesh.points), len(topology.edges), len(mesh.faces), len(mesh.cells)]
        self.widths = list(dofs_per_entity(degree))
        if condensed:
            self.widths[3] = 0
        ends = np.cumsum(np.multiply(self.counts, self.widths)).tolist()
        self.starts, self.count = [0, *ends[:-1]], ends[-1]
        private = Sharing(SerialCommunicator(), mesh.cell_ids[:, None])
        self.sharings = [topology.point_sharing, topology.edge_sharing, topology.face_sharing, private]
        self.owned = self.spread(sharing.owned for sharing in self.sharings)

    def total(self) -> int:
        """All the mesh's dofs, with those on the boundary and the cell moments. Collective."""
        owned = [np.count_nonzero(sharing.owned) for sharing in self.sharings]
        return self.mesh.comm.sum(int(np.dot(owned, dofs_per_entity(self.degree))))

    def of_entities(self, kind: int, entities: Ints) -> Ints:
        """(..., width) the dofs of vertices (kind 0), edges, faces or cells."""
        return self.starts[kind] + entities[..., None] * self.widths[kind] + np.arange(self.widths[kind])

    def of_cells(self, layout: CellLayout) -> Ints:
        """(B, n) in the layout's order."""
        entities = [*layout.entities, layout.cells[:, None]]
        dofs = np.hstack(
            [self.of_entities(*pair).reshape(len(layout.cells), -1) for pair in enumerate(entities)]
        )
        return np.where(layout.real[:, : dofs.shape[1]], dofs, self.count)

    def of_faces(self, faces: Ints) -> Ints:
        """(B, n) in the order of `FaceElements`, for faces with the same number of corners."""
        corners = corner_positions(self.mesh, faces)
        points, edges = self.mesh.faces.values[corners], self.topology.face_edges.values[corners]
        along = edge_nodes(self.topology.edges[edges, 0] == points, self.degree)
        inner = self.starts[1] + edges[..., None] * self.widths[1] + along
        nodes = np.concatenate([points[..., None], inner], axis=2).reshape(len(faces), -1)
        return np.hstack([nodes, self.of_entities(2, faces)])

    def by_entity(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """Views (entities, width) of an array over the dofs, one for each kind."""
        shapes = zip(self.starts, self.counts, self.widths, strict=True)
        return [values[start : start + count * width].reshape(count, width) for start, count, width in shapes]

    def spread(self, per_entity: Iterable[NDArray[Any]]) -> NDArray[Any]:
        """An array over the dofs, from one array (entities,) for each kind."""
        parts = [np.repeat(values, width) for values, width in zip(per_entity, self.widths, strict=True)]
        return np.concatenate([*parts, np.zeros(1, parts[0].dtype)])

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        """Add up an array over the dofs across the ranks that hold each. Collective."""
        return self._share(Sharing.sum, values)

    def from_owner(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give each dof its owner's value. Collective."""
        return self._share(Sharing.from_owner, values)

    def _share(self, operation: Callable[[Sharing, Any], Any], values: NDArray[Any]) -> NDArray[Any]:
        result = values.copy()
        for sharing, part in zip(self.sharings, self.by_entity(result), strict=True):
            if part.shape[1]:
                part[:] = operation(sharing, part)
        return result


class Equations:
    """Global numbers for the chosen dofs, in one run for each rank's own. Collective.

    Attributes:
        numbers: over the dofs, -1 for those that are not chosen.
        owned: over the dofs, true for the chosen ones that this rank owns.
        start, count, total: this rank's first number and how many it has, and how many all have.
    """

    def __init__(self, dofs: Dofs, chosen: Bools) -> None:
        self.dofs = dofs
        self.comm: Communicator = dofs.mesh.comm
        self.owned = chosen & dofs.owned
        self.count = int(np.count_nonzero(self.owned))
        self.start, self.total = self.comm.exscan(self.count), self.comm.sum(self.count)
        numbers = np.full(dofs.count + 1, -1)
        numbers[self.owned] = self.start + np.arange(self.count)
        self.numbers = dofs.from_owner(numbers)

    def to_dofs(self, values: NDArray[Any]) -> NDArray[Any]:
        """From values (count,) of this rank's equations, an array over its dofs. Collective."""
        everywhere = np.zeros(len(self.owned), values.dtype)
        everywhere[self.owned] = values
        return self.dofs.from_owner(everywhere)
