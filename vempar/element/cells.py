"""The virtual element on cells."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from vempar.element import monomials
from vempar.element.bases import Moments
from vempar.element.cell_frames import CellFrames
from vempar.element.dense import by_dof, transposed
from vempar.element.face_integrals import FaceIntegrals
from vempar.element.face_table import FaceTable
from vempar.element.polyhedra import Polyhedra
from vempar.element.polynomials import PolynomialBasis, centre, orthonormalize
from vempar.element.projectors import MomentChange, project_energy
from vempar.runtime.arrays import Bools, Floats


class CellElements:
    """The polynomials and projectors of B cells with n dofs, N polynomials and f faces of M polynomials.

    Attributes:
        basis: the basis q.
        energy: the matrices B, D and G, for dofs whose moments are against q.
        projector: (B, N, n) the energy projector, and D: (B, n, N), for the dofs of the chosen basis.
        change: to the cell moments of the chosen basis.
    """

    def __init__(self, cells: Polyhedra, table: FaceTable, moments: Moments) -> None:
        self.polyhedra, self.layout = cells, (layout := cells.layout)
        rows, degree = cells.faces, layout.degree
        self.frames = frames = CellFrames.of(cells, table.frames.take(rows, axis=0))
        charts = frames.whitened_charts()
        if table.closed_form:
            self._traces, on_faces = _linear_traces(charts), _face_means(charts, degree)
            L, C = centre(len(rows), degree)
        else:
            self._traces = face_traces(charts, table.L.take(rows, axis=0), degree)
            traces = self._traces.reshape(*self._traces.shape[:2], -1)
            L, C = orthonormalize(traces, np.tile(frames.heights, self._traces.shape[2]), 3, degree)
            on_faces = _face_moments(self._traces, layout.widths[2])
        vertices, orthonormal = frames.nodes[:, :, : layout.starts[1]], degree == 1 or not table.closed_form
        self.basis = PolynomialBasis(degree, frames.volume, vertices, frames.whitening, L, C, orthonormal)

        self._integrate_over_faces = FaceIntegrals(cells, table)
        derivatives = monomials.derivatives(3, degree).reshape(self.basis.size(), -1)
        conormals = frames.whitening @ frames.outward.swapaxes(0, 1)
        flux = self._integrate_over_faces(derivatives @ self._weighted_traces(conormals))
        at_nodes = monomials.vandermonde((frames.whitening @ frames.nodes).swapaxes(0, 1), degree)
        average = layout.vertices_present / layout.vertices_present.sum(axis=1, keepdims=True)
        self.energy = project_energy(self.basis, flux, [at_nodes.swapaxes(0, 1), on_faces], average)

        self.change = MomentChange.of(moments(self.basis), self.basis.size(2))
        self._face_changes = None if table.changes is None else table.changes[:, rows]
        self.projector = by_dof(self.for_chosen_dofs(self.energy.projector))
        self.D = transposed(self._change_moments(transposed(self.energy.D), to_dofs=True))

    @property
    def centroid(self) -> Floats:
        """(3, B)."""
        return self.frames.centroid

    @property
    def real(self) -> Bools:
        """(B, n) false for the dofs that only pad."""
        return self.layout.real

    @property
    def G(self) -> Floats:
        """(B, N, N) the mean of ∇q · ∇q'."""
        return self.energy.G

    @cached_property
    def gradient_projector(self) -> Floats:
        """(B, 3, size(1), n) the L2 projector of the gradient onto degree p - 1."""
        basis, lower, low = self.basis, self.basis.size(1), self.basis.size(2)
        boundary = self._integrate_over_faces(self._weighted_traces(self.frames.outward.swapaxes(0, 1)))
        slopes = np.einsum("bkj,akc->bjac", basis.whitening, monomials.derivatives(3, basis.degree - 1))
        interior = -slopes @ basis.L[:, None, :low, :low]
        moments = np.concatenate([boundary.reshape(len(slopes), 3, lower, -1), interior], axis=3)
        projector = (basis.C[:, None, :lower, :lower] @ moments).reshape(len(slopes), 3 * lower, -1)
        return self.for_chosen_dofs(projector).reshape(moments.shape)

    def for_chosen_dofs(self, operator: Floats) -> Floats:
        """An operator (B, rows, n) on dofs with moments against q, as one on the dofs of the chosen basis."""
        return self._change_moments(operator, to_dofs=False)

    def _change_moments(self, matrix: Floats, to_dofs: bool) -> Floats:
        """Change the columns of a matrix (B, rows, n) that belong to moments."""
        faces, interior, _ = self.layout.starts[2:]
        if faces == interior or (self.change is None and self._face_changes is None):
            return matrix
        matrix = matrix.copy()
        if self._face_changes is not None:
            change = transposed(self._face_changes[0]) if to_dofs else self._face_changes[1]
            blocks = matrix[:, :, faces:interior].reshape(*matrix.shape[:2], change.shape[1], -1)
            matrix[:, :, faces:interior] = (
                (blocks.swapaxes(1, 2) @ change).swapaxes(1, 2).reshape(*matrix.shape[:2], -1)
            )
        if self.change is not None:
            change = transposed(self.change.to_dofs) if to_dofs else self.change.from_dofs
            matrix[:, :, interior:] = matrix[:, :, interior:] @ change
        return matrix

    def _weighted_traces(self, vectors: Floats) -> Floats:
        """(B, 3 size(1), M' f) the traces of degree p - 1, times each component of vectors (B, 3, f)."""
        lower, modes = self.basis.size(1), monomials.dimension(2, self.basis.degree - 1)
        traces = self._traces[:, :lower, :modes].reshape(len(vectors), 1, lower, -1)
        return (np.tile(vectors, modes)[:, :, None] * traces).reshape(len(vectors), 3 * lower, -1)


def face_traces(charts: Floats, L: Floats, degree: int) -> Floats:
    """(B, N, M, f) the cell's monomials in each face's basis q."""
    charts = charts.transpose(1, 2, 0, 3).copy()
    in_monomials = monomials.substitution(charts[:, 0], charts[:, 1:], degree)
    return (in_monomials.transpose(2, 3, 0, 1).copy() @ L).transpose(0, 2, 3, 1).copy()


def _face_moments(traces: Floats, width: int) -> Floats:
    """(B, N, f width) the face dofs of the cell's monomials. Those beyond the cell's degree are zero."""
    moments = transposed(traces[:, :, :width])
    if missing := width - moments.shape[3]:
        moments = np.pad(moments, [(0, 0), (0, 0), (0, 0), (0, missing)])
    return moments.reshape(*traces.shape[:2], -1)


def _linear_traces(charts: Floats) -> Floats:
    """(B, 4, 3, f) those of degree 1, for which a face's q is (1, η)."""
    traces = np.zeros((len(charts), 4, *charts.shape[2:]))
    traces[:, 0, 0], traces[:, 1:] = 1, charts
    return traces


def _face_means(charts: Floats, degree: int) -> Floats:
    """(B, N, f or 0) the face dofs of the cell's monomials, up to degree 2."""
    if degree == 1:
        return np.zeros((len(charts), 4, 0))
    terms = monomials.vandermonde(charts.transpose(1, 2, 0, 3), 2)
    terms[4:, 0] += terms[4:, 1] + terms[4:, 2]
    return terms[:, 0].swapaxes(0, 1)
