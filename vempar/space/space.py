"""A distributed mesh with a degree for each cell."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from vempar import kernels
from vempar.element.dense import packed
from vempar.element.faces import corner_positions, face_batches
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
from vempar.space.families import Elements, Polyhedral, choose_family
from vempar.space.heritage import Origin, unchanged_batches
from vempar.space.locate import CellLocator
from vempar.space.rules import Rules, with_curvature
from vempar.space.schedule import Schedule, anchors, plan_schedules

_ENTRIES_PER_FACE = 300  # its geometry, which at low degree outweighs the matrices
_ENTRIES_PER_CURVED_POINT = 30  # the monomials of the map, and its Jacobian
_WORTH_COMPILING = 4_000_000  # entries on a rank, of cell matrices and faces, which repay the kernels
_CACHE_BYTES = 500e6  # for whole elements, which are kept once a second form has needed them
_BYTES_PER_PROJECTOR_ENTRY = 80  # an element holds about ten arrays of its projector's size


class VirtualSpace:
    """The dofs and elements on this rank's cells. Making one is collective; its methods are not.

    Args:
        cell_degrees: (cells,).
        basis: of the moments, one of `choices.BASES`.
        quadrature_degree: replaces the default `Rules`.
        choose_family: gives the kind of element.
    """

    def __init__(
        self,
        mesh: Mesh,
        cell_degrees: Ints,
        basis: str = choices.BASES[0],
        quadrature_degree: int | None = None,
        choose_family: Callable[[Mesh, Topology, Degrees, str], Polyhedral] = choose_family,
    ) -> None:
        self.mesh, self.comm, self.basis = mesh, mesh.comm, choices.choose("basis", basis, choices.BASES)
        self.topology = Topology(mesh)
        self.degrees = Degrees.of(mesh, self.topology, cell_degrees)
        if self.degrees.mixed and not self.normalized:
            raise InputError(f"the {self.basis} basis needs one degree throughout: use the normalized basis")
        self.rules = Rules.checked(quadrature_degree, self.degrees.highest)
        self.family = choose_family(mesh, self.topology, self.degrees, self.basis)
        self.dofs = Dofs(mesh, self.topology, self.degrees, self.family.dofs_per_entity)
        entries = int(np.square(self.cell_sizes).sum()) + _ENTRIES_PER_FACE * len(mesh.cells.values)
        self.is_large = self.comm.sum(entries) > _WORTH_COMPILING * self.comm.size
        if self.is_large:
            kernels.load(self.comm)
        self.box = bounding_box(mesh)
        self.forget_elements()

    def forget_elements(self) -> None:
        """Free all that is kept of the elements. They are built again if they are needed."""
        self._batches: list[CellBatch] | None = None
        self._elements: list[Elements] | None = None
        self._face_batches: dict[bytes, list[FaceBatch]] = {}
        self.inherited: list[tuple[CellBatch, Origin]] = []

    def inherit(self, old: VirtualSpace) -> None:
        """Begin the `batches` with those cells of a coarser space that have not changed."""
        self.forget_elements()
        self.inherited = list(unchanged_batches(old, self))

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
        return plan_schedules(
            self.mesh, self.topology, self.degrees, self.cell_sizes, self.family.translates()
        )

    @cached_property
    def locator(self) -> CellLocator:
        return CellLocator(self.mesh, self.box)

    @cached_property
    def one(self) -> Floats:
        """(size,) the dofs of the constant 1."""
        if not self.normalized:
            return self._one_in_papers_basis()
        one = np.zeros(self.dofs.size)
        one[: self.dofs.offsets[self.family.nodal_kinds][0]] = 1
        for offsets in self.dofs.offsets[
            self.family.nodal_kinds :
        ]:  # of the moments, only the first is not zero
            one[offsets[:-1][np.diff(offsets) > 0]] = 1
        return one

    @property
    def batches(self) -> list[CellBatch]:
        """All this rank's cells once."""
        if self._batches is None:
            with stage("local"):
                for _ in self.new_cells():
                    pass
        return self._batches or []

    def cells(self) -> Iterator[Cells]:
        """The `batches` with their whole elements, which are too large to keep unless the mesh is small."""
        for batch, _ in self.inherited:
            yield self.with_elements(batch.cells, self.family.builder(batch.cells, batch.degree)(batch.cells))
        yield from self.new_cells()

    def new_cells(self) -> Iterator[Cells]:
        """Those of the `cells` that follow the inherited ones."""
        if self._batches is None:
            yield from self._first_pass()
            return
        fits = _BYTES_PER_PROJECTOR_ENTRY * sum(each.projector.size for each in self._batches) <= _CACHE_BYTES
        built = self._elements or (elements for _, _, elements in self._build())
        if fits:
            built = self._elements = list(built)
        for batch, elements in zip(self._batches[len(self.inherited) :], built, strict=True):
            yield Cells(batch, elements, self.rules.data(batch.degree))

    def with_elements(self, cells: Ints, elements: Elements) -> Cells:
        """These cells (B,), whose elements were built elsewhere, as the argument of a form."""
        return Cells(self._lasting(cells, cells, elements), elements, self.rules.data(elements.basis.degree))

    def face_batches(self, faces: Ints) -> Iterator[FaceBatch]:
        """These faces once."""
        mesh, topology = self.mesh, self.topology
        for places in face_batches(mesh.faces.counts[faces], self.degrees.faces[faces]):
            alike = faces[places]
            corners = corner_positions(mesh.faces, alike)
            loops = mesh.faces.values[corners]
            edge_degrees = self.degrees.edges[topology.face_edges.values[corners]]
            yield FaceBatch(
                alike,
                topology.face_cells[alike],
                topology.face_signs[alike],
                self.dofs.of_faces(alike),
                mesh.points[loops].transpose(2, 0, 1),
                edge_degrees,
                self.family.face_elements(loops, int(self.degrees.faces[alike[0]]), edge_degrees),
            )

    def boundary_batches(self, faces: Ints) -> list[FaceBatch]:
        """`face_batches` for a part of the boundary, kept for the next call with the same faces."""
        key = faces.tobytes()
        if key not in self._face_batches:
            if sum(map(len, self._face_batches)) > faces.itemsize * len(self.mesh.faces):
                self._face_batches.clear()
            self._face_batches[key] = list(self.face_batches(faces))
        return self._face_batches[key]

    def contact_batches(self, firsts: Ints) -> Iterator[tuple[FaceBatch, FaceBatch]]:
        """Both sides of the contacts whose first twins these are, face beside face."""
        twins = self.mesh.twins
        seconds = twins[np.searchsorted(twins[:, 0], firsts), 1]
        return zip(self.boundary_batches(firsts), self.boundary_batches(seconds), strict=True)

    def _first_pass(self) -> Iterator[Cells]:
        batches = [batch for batch, _ in self.inherited]
        for models, cells, elements in self._build():
            batches.append(batch := self._lasting(models, cells, elements))
            yield Cells(batch, elements, self.rules.data(batch.degree))
        self._batches = batches

    def _one_in_papers_basis(self) -> Floats:
        one = np.ones(self.dofs.size)
        loops, degree = self.mesh.faces, self.degrees.highest
        for faces in face_batches(loops.counts, degree) if degree > 1 else ():
            moments = self.family.dofs_of_planes(loops.values[corner_positions(loops, faces)], degree).sum(
                axis=2
            )
            one[self.dofs.offsets[2][faces, None] + np.arange(moments.shape[1])] = moments
        for batch in self.batches:
            if batch.interior and batch.change:
                one[batch.dofs[:, -batch.interior :]] = batch.change.to_dofs[:, :, 0]
        return one

    def _build(self) -> Iterator[tuple[Ints, Ints, Elements]]:
        """The pairs of `Schedule.runs`, with their elements."""
        mesh, matrices = self.mesh, self.cell_sizes**2
        for schedule in self._new_schedules() if self.inherited else self.schedules:
            build, built = self.family.builder(schedule.models(), schedule.degree), None
            rule = with_curvature(self.rules.data(schedule.degree), mesh.maps if schedule.curved else None)
            data = (_ENTRIES_PER_CURVED_POINT if schedule.curved else 3) * self.family.rule_sizes(rule)
            costs = matrices + data + _ENTRIES_PER_FACE * mesh.cells.counts, matrices // 8 + data
            for models, cells in schedule.runs(*costs):
                if models is not built:
                    elements, built = build(models), models
                yield models, cells, elements

    def _new_schedules(self) -> list[Schedule]:
        wanted = np.ones(len(self.mesh.cells), bool)
        wanted[np.concatenate([batch.cells for batch, _ in self.inherited])] = False
        labels = self.family.translates()
        return plan_schedules(self.mesh, self.topology, self.degrees, self.cell_sizes, labels, wanted)

    def _lasting(self, models: Ints, cells: Ints, elements: Elements) -> CellBatch:
        basis, centroid = elements.basis, elements.centroid
        shifts = anchors(self.mesh, self.topology, cells) - anchors(self.mesh, self.topology, models)
        return CellBatch(
            family=self.family,
            degree=basis.degree,
            cells=cells,
            models=models,
            dofs=self.family.cell_dofs(self.dofs, cells),
            centroid=centroid + shifts.T,
            model_centroid=centroid,
            volume=basis.measure,
            diameter=basis.diameter,
            whitening=basis.whitening,
            packed_C=packed(basis.C),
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
