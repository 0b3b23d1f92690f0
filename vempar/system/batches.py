"""Go through a rank's cells in batches of like size, building each distinct element once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vempar.element.cells import CellElements
from vempar.element.face_table import FaceTable
from vempar.element.integrals import MonomialSampler
from vempar.element.layout import CellLayout, dofs_per_entity
from vempar.element.method import Method
from vempar.element.quadrature import ConeRule, patch_counts, points_per_patch
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition import locality_order
from vempar.runtime.arrays import Floats, Ints
from vempar.system.congruence import congruence_classes

# The numbers in a batch's largest array: enough to hide Python's overhead, few enough for the cache.
_BATCH_ENTRIES = 1_200_000
_ENTRIES_PER_FACE = 300  # its geometry, which at low degree outweighs the matrices
# Cells are sorted by size only among this many neighbours, so that assembly stays local in memory.
_WINDOW = 4096
# Sharing an element pays once its cells' matrices have this many entries in all.
_WORTH_SHARING = 30_000


@dataclass(frozen=True)
class Batch:
    """B cells with their elements, of which there are B, or one if the cells are translates.

    Attributes:
        centroid: (3, B).
    """

    layout: CellLayout
    centroid: Floats
    elements: CellElements

    def sampler(self, mesh: Mesh, rule_degree: int | None) -> MonomialSampler:
        """On the rule of this degree, or for None on `ConeRule.on_spans`."""
        layout, frames = self.elements.layout, self.elements.frames
        if rule_degree is None:
            rule = ConeRule.on_spans(frames.spans, frames.heights * frames.volume[:, None])
        else:
            rule = ConeRule.on_cells(mesh, layout.cells, frames.centroid, rule_degree)
        return MonomialSampler(rule, frames.whitening, layout.degree)


@dataclass(frozen=True)
class Schedule:
    """A rank's cells: those whose elements are built one by one, and groups of translates."""

    mesh: Mesh
    topology: Topology
    single: Ints
    groups: Sequence[Ints]

    @classmethod
    def of(cls, mesh: Mesh, topology: Topology, degree: int) -> Schedule:
        labels = congruence_classes(mesh, topology)
        members = np.bincount(labels)[labels]
        shared = (members > 1) & (members * cell_sizes(topology, degree) ** 2 >= _WORTH_SHARING)
        single, grouped = np.flatnonzero(~shared), np.flatnonzero(shared)
        if len(single) > _WINDOW:
            single = single[locality_order(_anchors(mesh, topology, single))]
        grouped = grouped[np.argsort(labels[grouped], kind="stable")]
        groups = np.split(grouped, np.flatnonzero(np.diff(labels[grouped])) + 1) if len(grouped) else []
        return cls(mesh, topology, single, groups)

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

    def rule_sizes(self, rule_degree: int | None) -> Ints:
        """(cells,) the number of points of `Batch.sampler`."""
        if rule_degree is None:
            return 8 * self.mesh.cells.counts
        patches = self.mesh.cells.sum(patch_counts(self.mesh.faces)[self.mesh.cells.values])
        return patches * points_per_patch(rule_degree)

    def batches(self, method: Method, data: Ints, orthonormal: bool = True) -> Iterator[Batch]:
        """All cells once, in batches that leave room for ``data`` (cells,) numbers at quadrature points.

        Where the basis need not be ``orthonormal`` in full, low degrees take a shorter way.
        """
        mesh, topology, degree = self.mesh, self.topology, method.degree
        needed = np.zeros(len(mesh.faces), bool)
        distinct = np.concatenate([self.single, *(group[:1] for group in self.groups)])
        needed[mesh.cells.take(distinct).values] = True
        closed = degree == 1 or (degree == 2 and method.basis == "normalized" and not orthonormal)
        table = FaceTable(mesh, np.flatnonzero(needed), degree, method.moments.face, closed)

        matrices, geometry = cell_sizes(topology, degree) ** 2, _ENTRIES_PER_FACE * mesh.cells.counts
        built = None
        for models, cells in self.runs(matrices + data + geometry, matrices // 8 + data):
            if models is not built:
                layout, built = CellLayout.of(topology, models, degree), models
                elements = CellElements(mesh, topology, layout, table, method.moments.cell)
            if cells is models:
                yield Batch(layout, elements.frames.centroid, elements)
            else:
                shifts = _anchors(mesh, topology, cells) - _anchors(mesh, topology, models)
                yield Batch(
                    CellLayout.of(topology, cells, degree), elements.frames.centroid + shifts.T, elements
                )


def cell_sizes(topology: Topology, degree: int) -> Ints:
    """(cells,) the number of dofs."""
    vertex, edge, face, interior = dofs_per_entity(degree)
    counts = topology.cell_points.counts, topology.cell_edges.counts, topology.cell_faces.counts
    return vertex * counts[0] + edge * counts[1] + face * counts[2] + interior


def _anchors(mesh: Mesh, topology: Topology, cells: Ints) -> Floats:
    """(B, 3) the first vertex of each cell."""
    return mesh.points[topology.cell_points.values[topology.cell_points.offsets[cells]]]
