"""The virtual element on faces.

A face's dofs are its nodes, edge by edge round the loop (the corner, then the edge's inner Gauss-Lobatto
points), and then its moments. Every edge has room for the highest degree in the batch.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vempar.element import monomials
from vempar.element.bases import Moments
from vempar.element.dense import apply, batch_first, transposed
from vempar.element.face_frames import FaceFrames
from vempar.element.polynomials import PolynomialBasis, orthonormalize
from vempar.element.projectors import MomentChange, l2_projector, project_energy
from vempar.element.quadrature import gauss_rule, lobatto_nodes, polygon_rule
from vempar.runtime.arrays import Floats, Ints, Ragged

_BATCH_ENTRIES = 200_000  # in a batch's largest array, which then stays in the cache
_SMALLEST_BATCH = 32  # fewer faces would not repay the overhead of the calls


@dataclass(frozen=True)
class FaceElements:
    """The elements of B faces with the same number of corners.

    Attributes:
        projector: (B, M, dofs), the L2 projector onto degree p, for dofs whose moments are against q.
        moments: how many of the dofs are moments.
        change: to the dofs of the chosen basis.
    """

    frames: FaceFrames
    basis: PolynomialBasis
    projector: Floats
    moments: int
    change: MomentChange | None

    @classmethod
    def build(cls, frames: FaceFrames, degree: int, edge_degrees: Ints, moments: Moments) -> FaceElements:
        """With edges of ``edge_degrees`` (B, k), none lower than the face's."""
        basis = face_polynomials(frames, degree)

        # ∂m/∂n φ has degree below twice the edge's, which the nodes' own Lobatto rule integrates.
        t, weights = lobatto_nodes(edge_degrees)
        values = monomials.vandermonde(_along_edges(_edge_ends(frames), 1 - t, t), degree)
        conormals = np.einsum("ijb,jkb->ikb", frames.metric(), frames.edge_normals())
        at_nodes, is_corner = _shared_among_nodes(conormals, weights), np.arange(t.shape[-1]) == 0
        flux = np.tensordot(monomials.derivatives(2, degree), at_nodes[:, None] * values[: basis.size(1)])

        average = np.tile(is_corner, edge_degrees.shape[1]) / edge_degrees.shape[1]
        energy = project_energy(basis, flux.swapaxes(0, 1), [values.swapaxes(0, 1)], average)
        change = MomentChange.of(moments(basis), basis.size(2))
        return cls(
            frames, basis, l2_projector(energy.projector, basis.size(2), change), basis.size(2), change
        )

    def l2_projector(self) -> Floats:
        """(B, M, dofs) for the dofs of the chosen basis."""
        if self.change is None:
            return self.projector
        nodes = self.projector.shape[2] - self.moments
        on_moments = self.projector[:, :, nodes:] @ self.change.from_dofs
        return np.concatenate([self.projector[:, :, :nodes], on_moments], axis=2)

    def gradient_projector(self, edge_degrees: Ints) -> Floats:
        """(B, 2, size(1), dofs) the L2 projector of ∇ in η onto degree p - 1, for moments against q."""
        basis, lower, low = self.basis, self.basis.size(1), self.moments
        t, weights = lobatto_nodes(edge_degrees)
        values = monomials.vandermonde(_along_edges(_edge_ends(self.frames), 1 - t, t), basis.degree - 1)
        boundary = (_shared_among_nodes(self.frames.edge_normals(), weights)[:, None] * values).transpose(
            2, 0, 1, 3
        )
        interior = -monomials.derivatives(2, basis.degree - 1).swapaxes(0, 1) @ basis.L[:, None, :low, :low]
        return basis.C[:, None, :lower, :lower] @ np.concatenate([boundary, interior], axis=3)

    def moment_dofs(self, coefficients: Floats) -> Floats:
        """(B, moments) the moment dofs of polynomials with coefficients (B, M) in q."""
        low = coefficients[:, : self.moments]
        return low if self.change is None else apply(self.change.to_dofs, low)

    def rule(self, degree: int) -> tuple[Floats, Floats, Floats]:
        """Points (3, B, Q), weights (B, Q) of the mean, and the basis q (B, M, Q) at the points."""
        flat, weights = polygon_rule(transposed(self.frames.corners[:, :-1]), degree)
        points = self.frames.centroid[:, :, None] + np.einsum("ijb,jbq->ibq", self.frames.axes, flat)
        values = self.basis.C @ monomials.vandermonde(flat, self.basis.degree).swapaxes(0, 1)
        return points, weights / weights.sum(axis=1, keepdims=True), values


def _edge_major(first: Floats, second: Floats) -> Floats:
    """(2, 2, B, k) from two vectors (2, k, B) on each edge."""
    return np.array([transposed(first), transposed(second)])


def _shared_among_nodes(vectors: Floats, weights: Floats) -> Floats:
    """(2, B, k n) each edge's vector (2, k, B) times its nodes' weights. A corner has two edges' shares."""
    behind = weights if weights.ndim == 1 else np.roll(weights, 1, axis=1)
    is_corner = np.arange(weights.shape[-1]) == 0
    return _along_edges(_edge_major(vectors, np.roll(vectors, 1, axis=1)), weights, behind * is_corner)


def _edge_ends(frames: FaceFrames) -> Floats:
    return _edge_major(frames.corners[:, :-1], frames.corners[:, 1:])


def _along_edges(pairs: Floats, first: Floats, second: Floats) -> Floats:
    """(2, B, k n) combinations of each edge's two vectors (2, 2, B, k), by weights (n,) or (B, k, n)."""
    if first.ndim == 1:
        return (pairs.reshape(2, -1).T @ np.array([first, second])).reshape(2, pairs.shape[2], -1)
    combined: Floats = np.add(pairs[0, ..., None] * first, pairs[1, ..., None] * second)
    return combined.reshape(2, pairs.shape[2], -1)


def face_polynomials(frames: FaceFrames, degree: int) -> PolynomialBasis:
    """The faces' orthonormal basis q. That of a higher degree begins with the same members."""
    t, weights = gauss_rule(degree + 1)
    traces = monomials.vandermonde(_along_edges(_edge_ends(frames), 1 - t, t), degree)
    weights = (2 * frames.shares.T.reshape(-1, 1) @ weights[None]).reshape(len(frames.area), -1)
    L, C = orthonormalize(traces.swapaxes(0, 1), weights, 2, degree)
    vertices = frames.vertices.transpose(2, 0, 1)
    return PolynomialBasis(degree, frames.area, vertices, batch_first(frames.whitening), L, C)


def face_batches(corner_counts: Ints, degrees: Ints | int) -> Iterator[Ints]:
    """Split faces (faces,) into batches that are alike in corners and degree, and that fit the cache."""
    most = int(corner_counts.max(initial=0)) + 1
    kinds = degrees * most + corner_counts
    for kind in np.flatnonzero(np.bincount(kinds)):
        alike, (degree, count) = np.flatnonzero(kinds == kind), divmod(int(kind), most)
        size = max(_BATCH_ENTRIES // (monomials.dimension(2, degree) * count * (degree + 1)), _SMALLEST_BATCH)
        yield from np.array_split(alike, -(-len(alike) // size))


def corner_positions(loops: Ragged, faces: Ints) -> Ints:
    """(B, k) the places in ``loops.values`` of faces that all have k corners."""
    return loops.offsets[faces, None] + np.arange(loops.counts[faces[0]])
