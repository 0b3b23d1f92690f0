"""Number a rank's dofs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vempar.element.faces import corner_positions
from vempar.element.layout import edge_nodes
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged
from vempar.runtime.errors import InputError
from vempar.space.degrees import Degrees
from vempar.space.numbering import Numbering

PADDING = -1


class Dofs:
    """This rank's dofs: those of all its vertices, then edges, then faces, then cells. Collective.

    In the tables of a batch, `PADDING` stands for a dof that only pads. As an index it picks the last entry
    of a vector, which is harmless, since it only meets the zero rows and columns of the batch's matrices.

    Attributes:
        offsets: for each of the four kinds of entity, (entities + 1,) where the dofs of each begin.
        size: how many this rank holds.
        skeleton: how many of them are on vertices, edges and faces.
        owned: (size,) whether this rank is the one that owns the dof. Of periodic images, one is owned.
    """

    def __init__(
        self,
        mesh: Mesh,
        topology: Topology,
        degrees: Degrees,
        dofs_per_entity: Callable[[Ints], tuple[Any, ...]],
    ) -> None:
        self._mesh, self._topology, self._degrees = mesh, topology, degrees
        widths = [np.ones(len(mesh.points), np.int64)] + [
            dofs_per_entity(each)[kind]
            for kind, each in enumerate((degrees.edges, degrees.faces, degrees.cells), 1)
        ]
        self.offsets, self.size = [], 0
        for width in widths:
            self.offsets.append(np.cumsum(np.append(self.size, width)))
            self.size = int(self.offsets[-1][-1])
        self.skeleton = int(self.offsets[3][0])
        self._alone = mesh.comm.size == 1 and not len(mesh.periods)
        self._sharings = topology.point_sharing, topology.edge_sharing, topology.face_sharing
        self.owned = self.repeat([*(each.owned for each in self._sharings), np.ones(len(mesh.cells), bool)])

    @cached_property
    def numbering(self) -> Numbering:
        """Each rank's own dofs in one run, in their order. Collective at first use."""
        comm, count = self._mesh.comm, int(np.count_nonzero(self.owned))
        numbers = comm.exscan(count) + np.cumsum(np.append(0, self.owned))
        for sharing, offsets in zip(self._sharings, self.offsets, strict=False):
            dofs, starts = np.arange(offsets[0], offsets[-1]), offsets[:-1]
            numbers[dofs] = dofs + np.repeat(sharing.from_owner(numbers[starts]) - starts, np.diff(offsets))
        return Numbering(comm, numbers[:-1], self.owned)

    def total(self) -> int:
        """How many all ranks have between them. Collective."""
        return self._mesh.comm.sum(int(np.count_nonzero(self.owned)))

    def sum(self, shares: NDArray[Any]) -> NDArray[Any]:
        """Add up each rank's shares (size, ...), so that all who hold a dof have its total. Collective."""
        return shares if self._alone else self.numbering.spread(self.numbering.collect(shares))

    def from_owner(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give each dof its owner's value. Collective."""
        return values if self._alone else self.numbering.spread(values[self.numbering.own])

    def checked(self, given: ArrayLike, what: str) -> Floats:
        """A user's vector over the dofs, as floats. Collective."""
        with self._mesh.comm.agree():
            values = np.asarray(given)
            if values.shape != (self.size,) or values.dtype.kind not in "biuf":
                raise InputError(
                    f"{what} must have a real number for each of this rank's {self.size} dofs, but has shape "
                    f"{values.shape} and type {values.dtype}"
                )
            if not np.isfinite(values).all():
                raise InputError(f"{what} must be finite, but entry {np.isfinite(values).argmin()} is not")
        return values.astype(float)

    def dot(self, first: Floats, second: Floats) -> float:
        """The inner product of two vectors (size,), in which a shared dof counts once. Collective."""
        return self._mesh.comm.sum(float((first * self.owned) @ second))

    def repeat(self, per_entity: list[NDArray[Any]]) -> NDArray[Any]:
        """An array (size,), from one array (entities,) for each kind."""
        return np.concatenate(
            [
                np.repeat(each, np.diff(offsets))
                for each, offsets in zip(per_entity, self.offsets, strict=True)
            ]
        )

    def on_closure(self, faces: Ints) -> Bools:
        """(size,) whether a dof is on one of these faces, or on those that other ranks pass. Collective."""
        found = np.zeros(self.size, np.int8)
        corners = self._mesh.faces.positions(faces).values
        entities = self._mesh.faces.values[corners], self._topology.face_edges.values[corners], faces
        for offsets, chosen in zip(self.offsets, entities, strict=False):
            found[Ragged(offsets, offsets[:0]).positions(chosen).values] = 1
        return self.sum(found.astype(np.int64)) > 0

    def of_cells(self, entities: list[Ints], widths: Sequence[int], real: Bools) -> Ints:
        """(B, n), from the cells' vertices, edges, faces and selves (B, most), as in `CellLayout`."""
        blocks = [
            (offsets[chosen][:, :, None] + np.arange(width)).reshape(len(chosen), -1)
            for offsets, chosen, width in zip(self.offsets, entities, widths, strict=True)
        ]
        return np.where(real, np.hstack(blocks), PADDING).astype(np.int32)

    def of_faces(self, faces: Ints) -> Ints:
        """(B, n) in the order of `FaceElements`, for faces that are alike in corners and degree."""
        corners = corner_positions(self._mesh.faces, faces)
        points, edges = self._mesh.faces.values[corners], self._topology.face_edges.values[corners]
        degrees = self._degrees.edges[edges]
        along = edge_nodes(self._topology.edges[edges, 0] == points, degrees, int(degrees.max()) - 1)
        inner = np.where(along < degrees[..., None] - 1, self.offsets[1][edges][..., None] + along, PADDING)
        nodes = np.concatenate([points[..., None], inner], axis=2).reshape(len(faces), -1)
        first = self.offsets[2][faces, None]
        return np.hstack([nodes, first + np.arange(self.offsets[2][faces[0] + 1] - first[0, 0])])


def add_at(vector: Floats, dofs: Ints, terms: Floats | float) -> None:
    """Add terms (B, n) into a vector at dofs (B, n). Those at `PADDING` must be zero."""
    np.add.at(vector, dofs.ravel(), np.broadcast_to(terms, dofs.shape).ravel())
