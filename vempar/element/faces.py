"""The virtual element on faces.

A face's dofs are its nodes, edge by edge round the loop (the corner, then the p - 1 inner Gauss-Lobatto
points), and then its moments. All is derived from the loop alone, so both cells of a face get the same.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.element import monomials
from vempar.element.bases import Moments
from vempar.element.dense import apply, batch_first, cross, dot, transposed
from vempar.element.polynomials import OrthonormalBasis, orthonormalize
from vempar.element.projectors import MomentChange, l2_projector, project_energy
from vempar.element.quadrature import gauss_rule, lobatto_rule, polygon_rule
from vempar.mesh.mesh import Mesh

_BATCH_ENTRIES = 100_000
# The first axis follows the first edge at least this long, relative to the longest. It then lies along a
# sliver. The odd value keeps regular shapes away from a tie.
_LONG_EDGE = 0.3719


@dataclass(frozen=True)
class FaceFrames:
    """B faces of k corners, each in whitened coordinates η, with x = centroid + axes η.

    Attributes:
        centroid, normal: (3, B).
        axes: (3, 2, B).
        corners: (2, k, B), in η, anticlockwise.
        whitening: (2, 2, B), from the face's orthonormal coordinates to η.
    """

    area: Floats
    diameter: Floats
    centroid: Floats
    normal: Floats
    axes: Floats
    corners: Floats
    whitening: Floats

    @classmethod
    def of(cls, corners: Floats) -> FaceFrames:
        """From corners (3, k, B)."""
        spokes = corners - corners[:, :1]
        normal = cross(spokes[:, 1:-1], spokes[:, 2:]).sum(axis=1)
        normal /= np.sqrt(dot(normal, normal))
        sides = np.roll(spokes, -1, axis=1) - spokes
        squares = dot(sides, sides)
        first = (squares >= _LONG_EDGE**2 * squares.max(axis=0)).argmax(axis=0)
        across = cross(normal, sides[:, first, np.arange(len(first))])
        across /= np.sqrt(dot(across, across))
        along = cross(across, normal)

        flat = np.array([dot(spokes, along[:, None]), dot(spokes, across[:, None])])
        ahead, twice = _triangles(flat)
        area = twice.sum(axis=0) / 2
        centre = ((flat + ahead) * twice).sum(axis=1) / (6 * area)
        flat -= centre[:, None]
        ahead, twice = _triangles(flat)
        terms = np.array([flat, ahead, flat + ahead])
        (xx, xy), (_, yy) = np.einsum("tikb,tjkb->ijb", terms * twice, terms) / (24 * area)

        a = np.sqrt(xx)  # the inertia's Cholesky factor is [[a, 0], [b, c]]
        b = xy / a
        c = np.sqrt(yy - b * b)
        whitening = np.array([[1 / a, 0 * a], [-b / (a * c), 1 / c]])
        gaps = (flat - np.roll(flat, shift, axis=1) for shift in range(1, flat.shape[1] // 2 + 1))
        return cls(
            area=area,
            diameter=np.sqrt(np.max([dot(gap, gap).max(axis=0) for gap in gaps], axis=0)),
            centroid=corners[:, 0] + centre[0] * along + centre[1] * across,
            normal=normal,
            axes=np.stack([a * along + b * across, c * across], axis=1),
            corners=np.einsum("ijb,jkb->ikb", whitening, flat),
            whitening=whitening,
        )


def _triangles(corners: Floats) -> tuple[Floats, Floats]:
    """Each corner's successor (2, k, B), and twice the area (k, B) that their edge sweeps from the origin."""
    ahead = np.roll(corners, -1, axis=1)
    return ahead, corners[0] * ahead[1] - corners[1] * ahead[0]


def _along_edges(start: Floats, end: Floats, weights: tuple[Floats, Floats]) -> Floats:
    """Combine values (2, k, B) at both ends of the edges, by weights (n,) for each end, into (2, B, k n)."""
    ends = np.stack([transposed(start), transposed(end)]).reshape(2, -1)
    return (ends.T @ np.array(weights)).reshape(2, start.shape[2], -1)


@dataclass(frozen=True)
class FaceElements:
    """The elements of B faces with the same number of corners.

    Attributes:
        projector: (B, M, dofs), the L2 projector onto degree p, for dofs whose moments are against q.
        change: to the dofs of the chosen basis.
    """

    frames: FaceFrames
    basis: OrthonormalBasis
    projector: Floats
    change: MomentChange | None

    @classmethod
    def build(cls, mesh: Mesh, faces: Ints, degree: int, moments: Moments) -> FaceElements:
        loops = mesh.faces.values[corner_positions(mesh, faces).T]
        frames = FaceFrames.of(mesh.points.take(loops, axis=0).transpose(2, 0, 1).copy())
        corners = frames.corners
        ahead, twice = _triangles(corners)
        area = twice.sum(axis=0) / 2

        t, weights = gauss_rule(degree + 1)
        traces = monomials.vandermonde(_along_edges(corners, ahead, (1 - t, t)), degree)
        weights = np.outer((twice / area).T, weights).reshape(len(faces), -1)
        L, C = orthonormalize(traces.swapaxes(0, 1), weights, 2, degree)
        basis = OrthonormalBasis(degree, frames.area, frames.diameter, batch_first(frames.whitening), L, C)

        # ∂m/∂n φ has degree 2p - 1 on an edge, which the nodes' own Lobatto rule integrates.
        t, weights = (array[:-1] for array in lobatto_rule(degree))
        values = monomials.vandermonde(_along_edges(corners, ahead, (1 - t, t)), degree)
        normals = np.array([ahead[1] - corners[1], corners[0] - ahead[0]]) / area
        metric = np.einsum("ilb,jlb->ijb", frames.whitening, frames.whitening)
        conormals = np.einsum("ijb,jkb->ikb", metric, normals)
        at_nodes = _along_edges(conormals, np.roll(conormals, 1, axis=1), (weights, weights * (t == 0)))
        flux = np.tensordot(monomials.derivatives(2, degree), at_nodes[:, None] * values[: basis.size(1)])

        average = np.array(1 / len(loops))
        energy = project_energy(basis, flux.swapaxes(0, 1), values.swapaxes(0, 1), average)
        change = MomentChange.of(moments(basis), basis.size(2))
        return cls(frames, basis, l2_projector(energy.projector, basis.size(2), change), change)

    def l2_projector(self) -> Floats:
        """(B, M, dofs) for the dofs of the chosen basis."""
        if self.change is None:
            return self.projector
        nodes = self.projector.shape[2] - self.basis.size(2)
        on_moments = self.projector[:, :, nodes:] @ self.change.from_dofs
        return np.concatenate([self.projector[:, :, :nodes], on_moments], axis=2)

    def moment_dofs(self, coefficients: Floats) -> Floats:
        """(B, size(2)) the moment dofs of polynomials with coefficients (B, M) in q."""
        low = coefficients[:, : self.basis.size(2)]
        return low if self.change is None else apply(self.change.to_dofs, low)

    def rule(self, degree: int) -> tuple[Floats, Floats, Floats]:
        """Points (3, B, Q), weights (B, Q) of the mean, and the basis q (B, M, Q) at the points."""
        flat, weights = polygon_rule(transposed(self.frames.corners), degree)
        points = self.frames.centroid[:, :, None] + np.einsum("ijb,jbq->ibq", self.frames.axes, flat)
        values = self.basis.C @ monomials.vandermonde(flat, self.basis.degree).swapaxes(0, 1)
        return points, weights / weights.sum(axis=1, keepdims=True), values


def corner_positions(mesh: Mesh, faces: Ints) -> Ints:
    """(B, k) the places in ``mesh.faces.values`` of faces that all have k corners."""
    return mesh.faces.offsets[faces, None] + np.arange(mesh.faces.counts[faces[0]])


def face_batches(mesh: Mesh, faces: Ints, degree: int) -> Iterator[Ints]:
    """Split faces into batches with the same number of corners, small enough to stay in the cache."""
    counts = mesh.faces.counts[faces]
    for count in np.flatnonzero(np.bincount(counts)):
        alike = faces[counts == count]
        entries = monomials.dimension(2, degree) * count * (degree + 1)
        size = max(_BATCH_ENTRIES // entries, 32)
        yield from np.array_split(alike, -(-len(alike) // size))
