"""The order in which a rank goes through its cells: in batches of like size, each distinct shape once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition import locality_order
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.space.degrees import Degrees

# The numbers in a batch's largest array: enough to hide Python's overhead, few enough for the cache.
_BATCH_ENTRIES = 1_200_000
# Cells are sorted by size only among this many neighbours, so that assembly stays local in memory.
_WINDOW = 4096
# Sharing an element pays once its cells' matrices have this many entries in all.
_WORTH_SHARING = 30_000


@dataclass(frozen=True, eq=False)
class Schedule:
    """A rank's cells of one degree: those whose elements are built one by one, and groups of translates.

    They are all ``curved`` or all straight, so that straight ones never meet a map.
    """

    degree: int
    curved: bool
    single: Ints
    groups: Sequence[Ints]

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
            while len(window):
                cells, window = np.split(window, [max(_BATCH_ENTRIES // cost[window[0]], 1)])
                yield cells, cells
        for group in self.groups:
            model, size = group[:1], max(_BATCH_ENTRIES // shared_cost[group[0]], 1)
            for start in range(0, len(group), size):
                yield model, group[start : start + size]


def plan_schedules(
    mesh: Mesh, topology: Topology, degrees: Degrees, sizes: Ints, labels: Ints, wanted: Bools | bool = True
) -> list[Schedule]:
    """One for each kind of ``wanted`` cell.

    Cells have ``sizes`` (cells,) dofs, and translates have equal ``labels``.
    """
    members = np.bincount(labels)[labels]
    shared = (members > 1) & (members * sizes**2 >= _WORTH_SHARING)
    kinds, schedules = 2 * degrees.cells + (0 if mesh.maps is None else mesh.maps.curved), []
    for kind in np.flatnonzero(np.bincount(kinds[np.broadcast_to(wanted, kinds.shape)])).tolist():
        single, grouped = (np.flatnonzero((kinds == kind) & wanted & flags) for flags in (~shared, shared))
        if len(single) > _WINDOW:
            single = single[locality_order(anchors(mesh, topology, single))]
        grouped = grouped[np.argsort(labels[grouped], kind="stable")]
        groups = np.split(grouped, np.flatnonzero(np.diff(labels[grouped])) + 1) if len(grouped) else []
        schedules.append(Schedule(kind // 2, bool(kind % 2), single, groups))
    return schedules


def anchors(mesh: Mesh, topology: Topology, cells: Ints) -> Floats:
    """(B, 3) the first vertex of each cell."""
    return mesh.points[topology.cell_points.values[topology.cell_points.offsets[cells]]]
