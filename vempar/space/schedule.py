"""The order in which a rank goes through its cells: in batches of like size, each distinct shape once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vempar.element.layout import dofs_per_entity
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition import locality_order
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.space.degrees import Degrees

# The numbers in a batch's largest array: enough to hide Python's overhead, few enough for the cache.
_BATCH_ENTRIES = 2_000_000
# Cells are sorted by size only among this many neighbours, so that assembly stays local in memory.
_WINDOW = 4096
# Sharing an element pays once its cells' matrices have this many entries in all.
_WORTH_SHARING = 30_000
# Of the entries that a batch's cells gain by one another's padding: these cost as much as a batch more.
_MOST_PADDING = 200_000


@dataclass(frozen=True, eq=False)
class Schedule:
    """A rank's cells of one degree: those whose elements are built one by one, and groups of translates.

    They are all ``curved`` or all straight, so that straight ones never meet a map.

    Attributes:
        extents: (cells of the mesh, 5) where degrees are mixed: a cell's vertices, edges and faces, and the
            most dofs on one of its edges and on one of its faces. A batch is padded to the greatest of each.
    """

    degree: int
    curved: bool
    single: Ints
    groups: Sequence[Ints]
    extents: Ints | None = None

    def models(self) -> Ints:
        """The cells whose shapes are computed."""
        return np.concatenate([self.single, *(group[:1] for group in self.groups)])

    def runs(self, cost: Ints, shared_cost: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Pairs of the cells whose shapes are computed, and the cells that have those shapes.

        ``cost`` (cells,) is the size of a cell's arrays, and ``shared_cost`` that of a mere translate's.
        """
        for start in range(0, len(self.single), _WINDOW):
            window = self.single[start : start + _WINDOW]
            window = window[np.argsort(-cost[window], kind="stable")]
            if self.extents is not None:
                window = window[np.lexsort(-self.extents[window].T[[2, 4]])]
            while len(window):
                cells, window = np.split(window, [self._batch_size(window, cost)])
                yield cells, cells
        for group in self.groups:
            model, size = group[:1], max(_BATCH_ENTRIES // shared_cost[group[0]], 1)
            for start in range(0, len(group), size):
                yield model, group[start : start + size]

    def _batch_size(self, cells: Ints, cost: Ints) -> int:
        """How many of these cells, from the first on, make the next batch."""
        if self.extents is None:
            return max(_BATCH_ENTRIES // cost[cells[0]], 1)
        extents, counts = self.extents[cells], np.arange(1, len(cells) + 1)
        own, padded = (
            (each[:, 0] + each[:, 1] * each[:, 3] + each[:, 2] * each[:, 4]) ** 2
            for each in (extents, np.maximum.accumulate(extents))
        )
        fits = counts * np.maximum(padded, np.maximum.accumulate(cost[cells])) <= _BATCH_ENTRIES
        fits &= counts * padded - np.cumsum(own) <= _MOST_PADDING
        return max(int(np.argmin(np.append(fits, False))), 1)


def plan_schedules(
    mesh: Mesh, topology: Topology, degrees: Degrees, sizes: Ints, labels: Ints, wanted: Bools | bool = True
) -> list[Schedule]:
    """One for each kind of ``wanted`` cell.

    Cells have ``sizes`` (cells,) dofs, and translates have equal ``labels``.
    """
    members = np.bincount(labels)[labels]
    shared = (members > 1) & (members * sizes**2 >= _WORTH_SHARING)
    kinds, schedules = 2 * degrees.cells + (0 if mesh.maps is None else mesh.maps.curved), []
    extents = _extents(topology, degrees) if degrees.mixed and len(kinds) else None
    for kind in np.flatnonzero(np.bincount(kinds[np.broadcast_to(wanted, kinds.shape)])).tolist():
        single, grouped = (np.flatnonzero((kinds == kind) & wanted & flags) for flags in (~shared, shared))
        if len(single) > _WINDOW:
            single = single[locality_order(anchors(mesh, topology, single))]
        grouped = grouped[np.argsort(labels[grouped], kind="stable")]
        groups = np.split(grouped, np.flatnonzero(np.diff(labels[grouped])) + 1) if len(grouped) else []
        schedules.append(Schedule(kind // 2, bool(kind % 2), single, groups, extents))
    return schedules


def _extents(topology: Topology, degrees: Degrees) -> Ints:
    edges, faces = topology.cell_edges, topology.cell_faces
    on_edges = dofs_per_entity(np.maximum.reduceat(degrees.edges[edges.values], edges.offsets[:-1]))[1]
    on_faces = dofs_per_entity(np.maximum.reduceat(degrees.faces[faces.values], faces.offsets[:-1]))[2]
    return np.column_stack([topology.cell_points.counts, edges.counts, faces.counts, on_edges, on_faces])


def anchors(mesh: Mesh, topology: Topology, cells: Ints) -> Floats:
    """(B, 3) the first vertex of each cell."""
    return mesh.points[topology.cell_points.values[topology.cell_points.offsets[cells]]]
