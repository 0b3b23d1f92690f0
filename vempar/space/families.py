"""The two kinds of element that a mesh may get.

Each takes from the mesh the arrays that its element needs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from vempar.element import simplices
from vempar.element.bases import BASES
from vempar.element.cells import CellElements
from vempar.element.closed_forms import fitted_planes
from vempar.element.face_frames import FaceFrames
from vempar.element.face_table import FaceTable
from vempar.element.faces import FaceElements, face_polynomials
from vempar.element.layout import CellLayout, dofs_per_entity
from vempar.element.quadrature import ConeRule, patch_counts, points_per_patch, simplex_rule
from vempar.element.simplices import Tetrahedra
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.runtime import choices
from vempar.runtime.arrays import Floats, Ints
from vempar.space.congruence import congruence_classes
from vempar.space.degrees import Degrees
from vempar.space.dofs import Dofs
from vempar.space.polyhedra import cone_rule, lay_out, polyhedra

Elements = CellElements | Tetrahedra
# Beyond it the dofs of the serendipity element are so nearly dependent that the patch test loses digits.
_HIGHEST_SERENDIPITY = 8


class Polyhedral:
    """The paper's element, on any cells. Nothing is collective."""

    name = "virtual"
    nodal_kinds = 2  # the dofs of vertices and edges are values at points

    def __init__(self, mesh: Mesh, topology: Topology, degrees: Degrees, basis: str) -> None:
        self.mesh, self.topology, self.degrees = mesh, topology, degrees
        self._moments, self._normalized = BASES[basis], basis == choices.BASES[0]
        self._last: tuple[Ints, tuple[list[Ints], CellLayout]] | None = None

    def dofs_per_entity(self, degree: Any) -> tuple[Any, ...]:
        return dofs_per_entity(degree)

    def translates(self) -> Ints:
        """(cells,) a label that is equal for cells that can share an element."""
        return congruence_classes(self.mesh, self.topology, self.degrees)

    def cell_dofs(self, dofs: Dofs, cells: Ints) -> Ints:
        """(B, n), for cells (B,) of one degree."""
        entities, layout = self._lay_out(cells)
        return dofs.of_cells(entities, layout.widths, layout.real)

    def builder(self, cells: Ints, degree: int) -> Callable[[Ints], Elements]:
        """What makes the elements of any batch of these cells."""
        return self.general_builder(cells, degree, closed_form=degree <= (2 if self._normalized else 1))

    def general_builder(self, cells: Ints, degree: int, closed_form: bool) -> Callable[[Ints], CellElements]:
        """Likewise. Without ``closed_form``, the basis is orthonormal in full at every degree."""
        mesh, topology, needed = self.mesh, self.topology, np.zeros(len(self.mesh.faces), bool)
        needed[mesh.cells.take(cells).values] = True
        corners, rows = mesh.faces.positions(np.flatnonzero(needed)), np.cumsum(needed) - 1
        edge_degrees = self.degrees.edges[topology.face_edges.values[corners.values]]
        table = FaceTable(
            mesh.points,
            corners.with_values(mesh.faces.values[corners.values]),
            self.degrees.faces[needed],
            edge_degrees,
            degree,
            self._moments.face,
            closed_form and edge_degrees.max() == degree,
        )
        return lambda batch: CellElements(
            polyhedra(mesh, topology, *self._lay_out(batch), rows),
            table,
            self._moments.cell,
        )

    def face_elements(self, loops: Ints, degree: int, edge_degrees: Ints) -> FaceElements:
        """Of faces with points and edges (B, k)."""
        return FaceElements.build(
            FaceFrames.of(self.mesh.points, loops), degree, edge_degrees, self._moments.face
        )

    def dofs_of_planes(self, loops: Ints, degree: int) -> Floats:
        """(B, m, k) the first m face dofs of the plane fitted to each face's corners. The others are zero."""
        frames, count = FaceFrames.of(self.mesh.points, loops), dofs_per_entity(degree)[2]
        planes = fitted_planes(frames).transpose(2, 0, 1)[:, :count]
        members = None if self._normalized else self._moments.face(face_polynomials(frames, degree - 1))
        return planes if members is None else members[:, :count, : planes.shape[1]] @ planes

    def rule(self, cells: Ints, centroid: Floats, degree: int) -> ConeRule:
        """Exact to this degree on cells (B,) with centroids (3, B)."""
        return cone_rule(self.mesh, cells, centroid, degree)

    def rule_sizes(self, degree: int) -> Ints:
        """(cells,) the number of points of that rule."""
        return self.mesh.cells.sum(patch_counts(self.mesh.faces)[self.mesh.cells.values]) * points_per_patch(
            degree
        )

    def _lay_out(self, cells: Ints) -> tuple[list[Ints], CellLayout]:
        """A batch asks twice in a row: for its elements, and for its dofs."""
        if self._last is None or not np.array_equal(self._last[0], cells):
            self._last = cells, lay_out(self.topology, self.degrees, cells)
        return self._last[1]


class Tetrahedral(Polyhedral):
    """The serendipity element, on a mesh of tetrahedra alone."""

    name = "serendipity"
    nodal_kinds = 3  # and so are those of faces

    def dofs_per_entity(self, degree: Any) -> tuple[Any, ...]:
        return simplices.serendipity_dofs(degree)

    def translates(self) -> Ints:
        return np.arange(len(self.mesh.cells))  # an element takes less time to build than to look for

    def cell_dofs(self, dofs: Dofs, cells: Ints) -> Ints:
        faces = self.topology.cell_faces.values.reshape(-1, 4)[cells]
        order = np.argsort(self.mesh.faces.values.reshape(-1, 3)[faces].sum(axis=2), axis=1)
        edges = self.topology.cell_edges.values.reshape(-1, 6)[cells]
        entities = [self._vertices(cells), edges, np.take_along_axis(faces, order, axis=1), cells[:, None]]
        return dofs.of_cells(entities, self.dofs_per_entity(self.degrees.highest), np.array(True))

    def builder(self, cells: Ints, degree: int) -> Callable[[Ints], Elements]:
        return lambda batch: Tetrahedra(self.mesh.points[self._vertices(batch)], degree)

    def face_elements(self, loops: Ints, degree: int, edge_degrees: Ints) -> FaceElements:
        return simplices.triangle_elements(self.mesh.points, loops, degree)

    def dofs_of_planes(self, loops: Ints, degree: int) -> Floats:
        return simplices.triangle_nodes(degree)[None]

    def rule(self, cells: Ints, centroid: Floats, degree: int) -> ConeRule:
        corners = self.mesh.points[self._vertices(cells)].transpose(2, 0, 1) - centroid[:, :, None]
        return ConeRule.on_tetrahedra(corners, degree)

    def rule_sizes(self, degree: int) -> Ints:
        return np.full(len(self.mesh.cells), len(simplex_rule(4, degree)[1]))

    def _vertices(self, cells: Ints) -> Ints:
        return self.topology.cell_points.values.reshape(-1, 4)[cells]


def is_tetrahedral(mesh: Mesh) -> bool:
    """Whether all this rank's cells are tetrahedra."""
    return bool((mesh.cells.counts == 4).all() and (mesh.faces.counts == 3).all())


def choose_family(mesh: Mesh, topology: Topology, degrees: Degrees, basis: str) -> Polyhedral:
    """The paper's bases keep the paper's space. Collective."""
    # Opening a periodic mesh may reorder a face's points, which the reference triangle cannot follow.
    others = mesh.comm.any(not is_tetrahedral(mesh) or (np.diff(mesh.faces.values.reshape(-1, 3)) < 0).any())
    general = others or basis != choices.BASES[0] or degrees.mixed or degrees.highest > _HIGHEST_SERENDIPITY
    return (Polyhedral if general else Tetrahedral)(mesh, topology, degrees, basis)
