"""The serendipity element on triangles and tetrahedra, whose space is just the polynomials of degree p.

A face needs only as many dofs as there are polynomials of degree p - 3, and a cell as many as of p - 4: the
rest follows from the values on its boundary. That is a third of the dofs of the general element, with nothing
to stabilize. Those of a face are values at points, on which Gauss-Seidel converges twice as fast as on
moments. All shapes are affine images of one reference, on which q is orthonormal, so they share projectors.
Vertices, and the edges and faces that they make, are taken in ascending order.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations, product
from typing import Any

import numpy as np

from vempar.element import monomials
from vempar.element.dense import batch_last, cross, dot, invert_lower, transposed
from vempar.element.face_frames import FaceFrames
from vempar.element.faces import FaceElements, face_polynomials
from vempar.element.polynomials import PolynomialBasis
from vempar.element.quadrature import lobatto_rule, simplex_rule
from vempar.runtime.arrays import Bools, Floats, Ints

# A regular tetrahedron (3, 4) over which the coordinates have mean zero and unit covariance.
_CORNERS = np.sqrt(5) * np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
_TRIANGLE = FaceFrames.of(_CORNERS.T, np.array([[0, 1, 2]]))


def serendipity_dofs(degree: Any) -> tuple[Any, Any, Any, Any]:
    """The number of dofs on a vertex and inside an edge, a triangle and a tetrahedron."""
    return 1, degree - 1, (degree - 1) * (degree - 2) // 2, (degree - 1) * (degree - 2) * (degree - 3) // 6


def triangle_elements(points: Floats, loops: Ints, degree: int) -> FaceElements:
    """Of triangles (B, 3) of points (points, 3). Their frames have the reference's corners, (2, 4, 1)."""
    corners = points[loops].transpose(2, 1, 0)
    sides = corners[:, 1:] - corners[:, :1]
    normal, flat = cross(sides[:, 0], sides[:, 1]), _TRIANGLE.corners[:, :3, 0]
    twice = np.sqrt(dot(normal, normal))
    axes = np.einsum("ikb,kj->ijb", sides, np.linalg.inv(flat[:, 1:] - flat[:, :1]))
    frames = replace(
        _TRIANGLE, area=twice / 2, centroid=corners.mean(axis=1), normal=normal / twice, axes=axes
    )
    return replace(_reference_triangle(degree), frames=frames)


@cache
def triangle_nodes(degree: int) -> Floats:
    """(nodes, 3) the barycentric coordinates of those inside a face: the grid of Blyth and Pozrikidis."""
    rows = [row for row in product(range(1, degree), repeat=3) if sum(row) == degree]
    steps = lobatto_rule(degree)[0][np.array(rows, int).reshape(-1, 3)]
    return steps + (1 - steps.sum(axis=1, keepdims=True)) / 3


@dataclass(frozen=True)
class _Triangles(FaceElements):
    def moment_dofs(self, coefficients: Floats) -> Floats:
        return coefficients @ _inside_triangle(self.basis).T


class Tetrahedra:
    """The elements of B tetrahedra with vertices (B, 4, 3), and as many dofs n as polynomials N.

    Attributes:
        centroid: (3, B).
        projector: (1, N, n), from the dofs to the coefficients in q.
    """

    change = None

    def __init__(self, vertices: Floats, degree: int) -> None:
        self._reference = reference = _reference_tetrahedron(degree)
        self.projector, self.centroid = reference.projector, vertices.mean(axis=1).T
        a, b, c = batch_last(vertices[:, 1:] - vertices[:, :1])
        cofactors = np.array([cross(b, c), cross(c, a), cross(a, b)])
        determinant = dot(a, cofactors[0])
        whitening = np.einsum(
            "ik,kjb->bij", _CORNERS[:, 1:] - _CORNERS[:, :1], cofactors / determinant, order="C"
        )
        around = transposed(vertices) - self.centroid.T[:, :, None]
        self.basis = PolynomialBasis(
            degree, np.abs(determinant) / 6, around, whitening, reference.L, reference.C
        )

    @property
    def real(self) -> Bools:
        """(1, n): no dof only pads."""
        return np.ones((1, self.projector.shape[2]), bool)

    @cached_property
    def G(self) -> Floats:
        """(B, N, N) the mean of ∇q · ∇q'."""
        W, slopes = self.basis.whitening, self._reference.slopes
        return np.tensordot(W @ transposed(W), np.einsum("aki,bkj->abij", slopes, slopes))

    @cached_property
    def gradient_projector(self) -> Floats:
        """(B, 3, size(1), n) the gradient of each basis function, in the basis q."""
        return np.tensordot(transposed(self.basis.whitening), self._reference.slopes @ self.projector, 1)

    def stiffness(self, K: Floats) -> Floats:
        """(B, n, n) ∫ K ∇φ · ∇φ', for scalars (B,) or tensors (3, 3, B), as one product for the batch."""
        W = self.basis.whitening
        WK = W * K[:, None, None] if K.ndim == 1 else W @ K.transpose(2, 0, 1)
        return np.tensordot(WK @ transposed(W) * self.basis.measure[:, None, None], self._reference.stiffness)


@dataclass(frozen=True)
class _Reference:
    """The reference tetrahedron, in its coordinates ξ.

    Attributes:
        L, C, projector: (1, N, N).
        slopes: (3, size(1), N) ∂q/∂ξ in the basis q.
        stiffness: (3, 3, n, n) the means of ∂φ/∂ξ ∂φ'/∂ξ'.
    """

    L: Floats
    C: Floats
    projector: Floats
    slopes: Floats
    stiffness: Floats


def _inside_triangle(basis: PolynomialBasis) -> Floats:
    """(nodes, M) the reference's q at `triangle_nodes`."""
    flat = _TRIANGLE.corners[:, :3, 0] @ triangle_nodes(basis.degree).T
    values = (basis.C[0] @ monomials.vandermonde(flat, basis.degree)).T
    values[:, 0] = 1  # to the last bit, so that constant data stay constant
    return values


@cache
def _reference_triangle(degree: int) -> FaceElements:
    basis, corners = face_polynomials(_TRIANGLE, degree), _TRIANGLE.corners[:, :, 0]
    nodes = corners[:, :-1, None] + np.diff(corners)[:, :, None] * lobatto_rule(degree)[0][:-1]
    at_nodes = basis.C[0] @ monomials.vandermonde(nodes.reshape(2, -1), degree)
    D = np.vstack([at_nodes.T, _inside_triangle(basis)])
    return _Triangles(_TRIANGLE, basis, np.linalg.inv(D)[None], serendipity_dofs(degree)[2], None)


@cache
def _reference_tetrahedron(degree: int) -> _Reference:
    barycentric, weights = simplex_rule(4, 2 * degree)
    upper: Any = np.linalg.qr(
        (monomials.vandermonde(_CORNERS @ barycentric, degree) * np.sqrt(weights)).T, mode="r"
    )
    L = upper.T * np.sign(np.diag(upper))
    C = invert_lower(L[None])[0]

    def q(points: Floats) -> Floats:
        return C @ monomials.vandermonde(points, degree)

    t, inside = lobatto_rule(degree)[0][1:-1], serendipity_dofs(degree)[3]
    D = np.vstack(
        [
            q(_CORNERS).T,
            *(q(_CORNERS[:, edge] @ np.array([1 - t, t])).T for edge in combinations(range(4), 2)),
            *(q(_CORNERS[:, face] @ triangle_nodes(degree).T).T for face in combinations(range(4), 3)),
            np.eye(inside, len(C)),
        ]
    )
    projector, lower = np.linalg.inv(D), monomials.dimension(3, degree - 1)
    slopes = transposed(C @ monomials.derivatives(3, degree).swapaxes(0, 1) @ L[:lower, :lower])
    E = slopes @ projector
    return _Reference(L[None], C[None], projector[None], slopes, transposed(E)[:, None] @ E)
