"""A distributed mesh with a degree for each cell."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from vempar.element.bases import BASES
from vempar.element.cells import CellElements
from vempar.element.face_frames import FaceFrames
from vempar.element.face_table import FaceTable
from vempar.element.faces import FaceElements, corner_positions, face_batches
from vempar.mesh.geometry import bounding_box
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.runtime import choices
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError, SolverError
from vempar.runtime.stopwatch import stage
from vempar.space.cell_batch import CellBatch, Cells
from vempar.space.degrees import Degrees
from vempar.space.dofs import Dofs
from vempar.space.face_batch import FaceBatch
from vempar.space.locate import CellLocator
from vempar.space.polyhedra import lay_out, polyhedra
from vempar.space.rules import Rules
from vempar.space.schedule import Schedule, anchors, plan_schedules, rule_sizes

_ENTRIES_PER_FACE = 300  # its geometry, which at low degree outweighs the matrices
_CACHE_BYTES = 500e6  # for whole elements, which are kept once a second form has needed them
_BYTES_PER_PROJECTOR_ENTRY = 80  # an element holds about ten arrays of its projector's size


class VirtualSpace:
    """The dofs and elements on this rank's cells. Making one is collective; its methods are not.

    Args:
        cell_degrees: (cells,).
        basis: of the moments, one of `choices.BASES`.
        quadrature_degree: replaces the default `Rules`.
    """

    def __init__(
        self,
        mesh: Mesh,
        cell_degrees: Ints,
        basis: str = choices.BASES[0],
        quadrature_degree: int | None = None,
    ) -> None:
        self.mesh, self.comm, self.basis = mesh, mesh.comm, choices.choose("basis", basis, choices.BASES)
        self.topology = Topology(mesh)
        self.degrees = Degrees.of(mesh, self.topology, cell_degrees)
        if self.degrees.mixed and not self.normalized:
            raise InputError(f"the {self.basis} basis needs one degree throughout: use the normalized basis")
        self.rules = Rules.checked(quadrature_degree, self.degrees.highest)
        self.dofs = Dofs(mesh, self.topology, self.degrees)
        self._box = bounding_box(mesh)
        self.forget_elements()

    def forget_elements(self) -> None:
        """Free all that is kept of the elements. They are built again if they are needed."""
        self._batches: list[CellBatch] | None = None
        self._elements: list[CellElements] | None = None
        self._face_batches: dict[bytes, list[FaceBatch]] = {}

    @property
    def normalized(self) -> bool:
        """Whether the moments are the default ones, and not those of one of the paper's bases."""
        return self.basis == choices.BASES[0]

    @cached_property
    def cell_sizes(self) -> Ints:
        """(cells,) the number of dofs."""
        tables = self.topology.cell_points, self.topology.cell_edges, self.topology.cell_faces
        widths = [np.diff(offsets) for offsets in self.dofs.offsets]
        return sum(
            (table.sum(width[table.values]) for table, width in zip(tables, widths, strict=False)), widths[3]
        )

    @cached_property
    def schedules(self) -> list[Schedule]:
        return plan_schedules(self.mesh, self.topology, self.degrees, self.cell_sizes)

    @cached_property
    def locator(self) -> CellLocator:
        return CellLocator(self.mesh, self._box)

    @cached_property
    def one(self) -> Floats:
        """(size,) the dofs of the constant 1."""
        if not self.normalized:
            return self._interpolated_one()
        one = np.zeros(self.dofs.size)
        one[: self.dofs.offsets[2][0]] = 1
        for offsets in self.dofs.offsets[2:]:  # of the moments, only the first is not zero
            one[offsets[:-1][np.diff(offsets) > 0]] = 1
        return one

    @property
    def batches(self) -> list[CellBatch]:
        """All this rank's cells once."""
        if self._batches is None:
            with stage("local"):
                for _ in self.cells():
                    pass
        return self._batches or []

    def cells(self) -> Iterator[Cells]:
        """The `batches` with their whole elements, which are too large to keep unless the mesh is small."""
        if self._batches is None:
            yield from self._first_pass()
            return
        fits = _BYTES_PER_PROJECTOR_ENTRY * sum(each.projector.size for each in self._batches) <= _CACHE_BYTES
        built = self._elements or (elements for _, _, elements in self._build())
        if fits:
            built = self._elements = list(built)
        for batch, elements in zip(self._batches, built, strict=True):
            yield Cells(batch, elements, self.rules.data(batch.degree))

    def whole_cell(self, cell: int) -> Cells:
        """One cell by itself, without closed forms, so that its basis is orthonormal in full."""
        cells, faces = np.array([cell]), np.sort(self.mesh.cells[cell])
        table = self._face_table(faces, int(self.degrees.cells[cell]), closed_form=False)
        elements = self._elements_of(cells, table, np.searchsorted(faces, np.arange(len(self.mesh.faces))))
        return Cells(self._lasting(cells, cells, elements), elements, self.rules.data(table.degree))

    def face_batches(self, faces: Ints) -> Iterator[FaceBatch]:
        """These faces once."""
        mesh, topology, moments = self.mesh, self.topology, BASES[self.basis].face
        for places in face_batches(mesh.faces.counts[faces], self.degrees.faces[faces]):
            alike = faces[places]
            corners = corner_positions(mesh.faces, alike)
            loops, edge_degrees = (
                mesh.faces.values[corners],
                self.degrees.edges[topology.face_edges.values[corners]],
            )
            frames, degree = FaceFrames.of(mesh.points, loops), int(self.degrees.faces[alike[0]])
            yield FaceBatch(
                alike,
                topology.face_cells[alike],
                topology.face_signs[alike],
                self.dofs.of_faces(alike),
                mesh.points[loops].transpose(2, 0, 1),
                edge_degrees,
                FaceElements.build(frames, degree, edge_degrees, moments),
            )

    def boundary_batches(self, faces: Ints) -> list[FaceBatch]:
        """`face_batches` for a part of the boundary, kept for the next call with the same faces."""
        key = faces.tobytes()
        if key not in self._face_batches:
            if sum(map(len, self._face_batches)) > faces.itemsize * len(self.mesh.faces):
                self._face_batches.clear()
            self._face_batches[key] = list(self.face_batches(faces))
        return self._face_batches[key]

    def _face_table(self, faces: Ints, degree: int, closed_form: bool) -> FaceTable:
        """Of these faces, for cells of this degree, by closed forms if they are wanted and apply."""
        corners = self.mesh.faces.positions(faces)
        edge_degrees = self.degrees.edges[self.topology.face_edges.values[corners.values]]
        return FaceTable(
            self.mesh.points,
            corners.with_values(self.mesh.faces.values[corners.values]),
            self.degrees.faces[faces],
            edge_degrees,
            degree,
            BASES[self.basis].face,
            closed_form and edge_degrees.max() == degree,
        )

    def _first_pass(self) -> Iterator[Cells]:
        batches = []
        for models, cells, elements in self._build():
            batches.append(batch := self._lasting(models, cells, elements))
            yield Cells(batch, elements, self.rules.data(batch.degree))
        self._batches = batches

    def _interpolated_one(self) -> Floats:
        one = np.ones(self.dofs.size)
        for faces in self.face_batches(np.flatnonzero(self.degrees.faces > 1)):
            moments = faces.elements.moment_dofs(
                np.eye(1, faces.elements.basis.size()).repeat(len(faces.faces), 0)
            )
            one[faces.dofs[:, -moments.shape[1] :]] = moments
        for batch in self.batches:
            if batch.interior and batch.change:
                one[batch.dofs[:, -batch.interior :]] = batch.change.to_dofs[:, :, 0]
        return one

    def _build(self) -> Iterator[tuple[Ints, Ints, CellElements]]:
        """The pairs of `Schedule.runs`, with their elements."""
        mesh, matrices = self.mesh, self.cell_sizes**2
        for schedule in self.schedules:
            needed = np.zeros(len(mesh.faces), bool)
            needed[mesh.cells.take(schedule.models()).values] = True
            closed_form = schedule.degree <= (2 if self.normalized else 1)
            table, rows = (
                self._face_table(np.flatnonzero(needed), schedule.degree, closed_form),
                np.cumsum(needed) - 1,
            )
            data, built = 3 * rule_sizes(mesh, self.rules.data(schedule.degree)), None
            costs = matrices + data + _ENTRIES_PER_FACE * mesh.cells.counts, matrices // 8 + data
            for models, cells in schedule.runs(*costs):
                if models is not built:
                    elements, built = self._elements_of(models, table, rows), models
                yield models, cells, elements

    def _elements_of(self, cells: Ints, table: FaceTable, table_rows: Ints) -> CellElements:
        shapes = polyhedra(self.mesh, self.topology, *lay_out(self.topology, self.degrees, cells), table_rows)
        return CellElements(shapes, table, BASES[self.basis].cell)

    def _lasting(self, models: Ints, cells: Ints, elements: CellElements) -> CellBatch:
        basis, centroid = elements.basis, elements.frames.centroid
        shifts = anchors(self.mesh, self.topology, cells) - anchors(self.mesh, self.topology, models)
        return CellBatch(
            mesh=self.mesh,
            degree=basis.degree,
            cells=cells,
            models=models,
            dofs=self.dofs.of_cells(*lay_out(self.topology, self.degrees, cells)),
            centroid=centroid + shifts.T,
            model_centroid=centroid,
            volume=basis.measure,
            diameter=basis.diameter,
            whitening=basis.whitening,
            C=basis.C,
            orthonormal=basis.orthonormal,
            projector=elements.projector,
            change=elements.change,
        )

    @contextmanager
    def working_alone(self) -> Iterator[None]:
        """Run this rank's work on its elements. A failure on any rank is raised on all. Collective."""
        with self.comm.agree(), np.errstate(all="ignore"):  # what is not finite is caught, and explained
            try:
                yield
            except np.linalg.LinAlgError:
                raise SolverError(
                    f"the cell matrices broke down at degree {self.degrees.highest} with the {self.basis} "
                    "basis: a cell is degenerate, or the variant is too ill-conditioned"
                ) from None
