"""The virtual element on cells."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from vempar.arrays import Floats
from vempar.element import monomials
from vempar.element.bases import Moments
from vempar.element.dense import apply, dot, invert_lower, transposed
from vempar.element.face_table import FaceTable
from vempar.element.layout import CellLayout
from vempar.element.polynomials import OrthonormalBasis, diameters, orthonormalize
from vempar.element.projectors import MomentChange, l2_projector, project_energy
from vempar.element.quadrature import lobatto_rule
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology


class CellElements:
    """The polynomials and projectors of B cells with n dofs, N polynomials and f faces of M polynomials.

    Attributes:
        centroid: (3, B).
        nodes: (B, 3, nodes) the points of the vertex and edge dofs, from the centroid.
        basis: the orthonormal basis q.
        energy: the matrices B, D and G, for dofs whose moments are against q.
        projector: (B, N, n) the energy projector, and D: (B, n, N), for the dofs of the chosen basis.
        change: to the cell moments of the chosen basis.
    """

    def __init__(
        self, mesh: Mesh, topology: Topology, layout: CellLayout, table: FaceTable, moments: Moments
    ) -> None:
        self.layout, degree = layout, layout.degree
        rows = table.row[layout.entities[2]]
        frames = table.frames.take(rows, axis=0).transpose(2, 0, 1).copy()
        outward = frames[1:4] * (frames[0] * layout.signs)
        centres, axes = frames[4:7], frames[7:].reshape(3, 2, *rows.shape)

        volume, self.centroid = _volume_and_centroid(outward, centres)
        self._outward = outward / volume[:, None]
        centres -= self.centroid[:, :, None]
        heights = dot(self._outward, centres)
        # A face spans its centre plus its axes times coordinates of mean zero and variance one.
        spans = np.concatenate([centres[:, None], axes], axis=1)
        whitening = invert_lower(
            np.linalg.cholesky(np.einsum("ikbf,jkbf->bij", spans * (heights / 5), spans))
        )

        self._traces = _face_traces(np.einsum("bij,jkbf->ikbf", whitening, spans), table.L[rows], degree)
        weights = np.repeat(heights, self._traces.shape[3], axis=1)
        L, C = orthonormalize(self._traces.reshape(*self._traces.shape[:2], -1), weights, 3, degree)
        self.nodes = nodes = self._nodes(mesh, topology)
        diameter = diameters(nodes[:, :, : layout.starts[1]])
        self.basis = OrthonormalBasis(degree, volume, diameter, whitening, L, C)

        self._face_projectors = _spread_face_projectors(mesh, topology, layout, table)
        conormals = np.einsum("bij,jbf->bif", whitening, self._outward)
        derivatives = monomials.derivatives(3, degree).reshape(self.basis.size(), -1)
        flux = self._integrate_over_faces(derivatives @ self._weighted_traces(conormals))
        at_nodes = monomials.vandermonde((whitening @ nodes).swapaxes(0, 1), degree).swapaxes(0, 1)
        on_faces = self._traces[..., : table.of_moments.shape[1]].reshape(*at_nodes.shape[:2], -1)
        average = layout.present[0] / layout.present[0].sum(axis=1, keepdims=True)
        self.energy = project_energy(self.basis, flux, np.concatenate([at_nodes, on_faces], axis=2), average)

        self.change = MomentChange.of(moments(self.basis), self.basis.size(2))
        self._face_changes = None if table.changes is None else table.changes[:, rows]
        self.projector = self.for_chosen_dofs(self.energy.projector)
        self.D = transposed(self._change_moments(transposed(self.energy.D), to_dofs=True))

    @cached_property
    def l2_projector(self) -> Floats:
        """(B, N, n) the L2 projector onto degree p."""
        return self.for_chosen_dofs(l2_projector(self.energy.projector, self.basis.size(2), self.change))

    def test_with_l2_projections(self, moments: Floats) -> Floats:
        """(cells, n) the integrals of a function against each Π0 φ, from those (cells, N) against q."""
        if self.change is not None or self._face_changes is not None:
            return apply(transposed(self.l2_projector), moments)
        low = self.basis.size(2)
        loads = apply(transposed(self.projector[:, low:]), moments[:, low:])
        loads[:, self.layout.starts[3] :] += moments[:, :low]
        return loads

    @cached_property
    def gradient_projector(self) -> Floats:
        """(B, 3, size(1), n) the L2 projector of the gradient onto degree p - 1."""
        basis, lower, low = self.basis, self.basis.size(1), self.basis.size(2)
        boundary = self._integrate_over_faces(self._weighted_traces(self._outward.swapaxes(0, 1)))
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

    def _nodes(self, mesh: Mesh, topology: Topology) -> Floats:
        vertices, edges, _ = self.layout.entities
        ends = (
            topology.edges.take(edges, axis=0).reshape(len(edges), -1)
            if self.layout.degree > 1
            else edges[:, :0]
        )
        points = transposed(mesh.points.take(np.hstack([vertices, ends]), axis=0))
        points = np.subtract(points, self.centroid.T[:, :, None], order="C")
        t = lobatto_rule(self.layout.degree)[0][1:-1]
        inner = points[:, :, vertices.shape[1] :].reshape(-1, 2) @ np.array([1 - t, t])
        return np.concatenate([points[:, :, : vertices.shape[1]], inner.reshape(len(edges), 3, -1)], axis=2)

    def _weighted_traces(self, vectors: Floats) -> Floats:
        """(B, 3 size(1), f M') the traces of degree p - 1, times each component of vectors (B, 3, f)."""
        lower, modes = self.basis.size(1), monomials.dimension(2, self.basis.degree - 1)
        traces = self._traces[:, :lower, :, :modes].reshape(len(vectors), 1, lower, -1)
        return (np.repeat(vectors, modes, axis=2)[:, :, None] * traces).reshape(len(vectors), 3 * lower, -1)

    def _integrate_over_faces(self, traces: Floats) -> Floats:
        """(B, rows, boundary dofs) the sum of each face's mean of φ times polynomials (B, rows, f M')."""
        degree, shape = self.layout.degree, traces.shape[:2]
        traces = traces.reshape(*shape, self.layout.signs.shape[1], -1)
        integrals = traces[..., -degree:].reshape(*shape, -1) @ self._face_projectors
        integrals[:, :, self.layout.starts[2] :] += traces[..., :-degree].reshape(*shape, -1)
        return integrals


def _volume_and_centroid(outward: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """From the faces' outward area vectors and centroids (3, B, f), as a sum of signed pyramids."""
    apex = centres[:, :, 0]
    spokes = centres - apex[:, :, None]
    pyramids = dot(outward, spokes) / 3
    volume = pyramids.sum(axis=1)
    return volume, apex + 0.75 * np.einsum("ibf,bf->ib", spokes, pyramids) / volume


def _face_traces(spans: Floats, L: Floats, degree: int) -> Floats:
    """(B, N, f, M) the cell's monomials in each face's basis q, given the face's span (3, 3, B, f)."""
    in_monomials = monomials.substitution(spans[:, 0], spans[:, 1:], degree)
    traces = np.empty((len(L), len(in_monomials), *L.shape[1:3]))
    np.matmul(in_monomials.transpose(2, 3, 0, 1).copy(), L, out=traces.swapaxes(1, 2))
    return traces


def _spread_face_projectors(mesh: Mesh, topology: Topology, layout: CellLayout, table: FaceTable) -> Floats:
    """(B, f p, boundary dofs) the table's rows of each face's projector, in the columns of the cell's dofs."""
    rows = table.row[layout.entities[2]]
    (count, faces), boundary, degree = rows.shape, layout.starts[3], layout.degree
    spread = np.zeros((count, boundary, faces, degree))
    cell, slot, corner, dofs = layout.face_nodes(mesh, topology)
    places = (cell[:, None] * boundary + dofs) * faces + slot[:, None]
    values = table.of_nodes.take(table.corner_offsets[rows][cell, slot] + corner, axis=0)
    spread.reshape(-1, degree)[places] = values
    moments = layout.starts[2] + np.arange(boundary - layout.starts[2]).reshape(faces, -1)
    spread[:, moments, np.arange(faces)[:, None]] = table.of_moments[rows]
    return transposed(spread.reshape(count, boundary, -1))
