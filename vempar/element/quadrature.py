"""Quadrature on intervals, polygons and polyhedra.

A polygon is a fan of quadrilateral patches from its first corner, and a polyhedron a set of cones from an
apex to its faces' patches. Jacobians keep their sign, so the rules are exact on non-convex shapes too. Their
points lie in the convex hull, and weights may be negative where the shape is not star-shaped.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import roots_jacobi

from vempar import kernels
from vempar.element.dense import cross, dot
from vempar.kernels.layouts import Cones
from vempar.runtime.arrays import Floats, Ints, Ragged


@cache
def _gauss_jacobi(count: int, a: int, b: int) -> tuple[Floats, Floats]:
    """Gauss points on [0, 1] for the weight (1 - t)^a t^b, and weights that sum to 1."""
    points, weights = roots_jacobi(count, a, b)
    return (points + 1) / 2, weights / weights.sum()


def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Points and weights on [0, 1], exact to degree 2 count - 1."""
    return _gauss_jacobi(count, 0, 0)


def radial_rule(count: int, variables: int) -> tuple[Floats, Floats]:
    """Points and weights on [0, 1] for the weight t^(variables - 1), exact to degree 2 count - 1."""
    points, weights = _gauss_jacobi(count, 0, variables - 1)
    return points, weights / variables


@cache
def lobatto_rule(degree: int) -> tuple[Floats, Floats]:
    """The degree + 1 Gauss-Lobatto points on [0, 1] and their weights, exact to 2 degree - 1."""
    inner = _gauss_jacobi(degree - 1, 1, 1)[0] if degree > 1 else np.zeros(0)
    points = np.concatenate([[0], (inner + 1 - inner[::-1]) / 2, [1]])
    legendre = np.polynomial.Legendre.basis(degree)(2 * points - 1)
    return points, 1 / (degree * (degree + 1) * legendre**2)


@cache
def simplex_rule(corners: int, degree: int) -> tuple[Floats, Floats]:
    """Barycentric points (corners, Q) and the weights (Q,) of the mean: a cone over the simplex before it."""
    if corners == 1:
        return np.ones((1, 1)), np.ones(1)
    (base, base_weights), (t, weights) = (
        simplex_rule(corners - 1, degree),
        _gauss_jacobi(degree // 2 + 1, 0, corners - 2),
    )
    points = np.vstack([np.kron(base, t), np.tile(1 - t, base.shape[1])])
    return points, np.kron(base_weights, weights)


def lobatto_nodes(degrees: Ints) -> tuple[Floats, Floats]:
    """The Lobatto rules, less their last point, on edges of these degrees (...).

    Both are (..., highest degree) and padded with zeros, or just (degree,) if all edges are alike.
    """
    highest = int(degrees.max())
    table = np.zeros((2, highest + 1, highest))
    for degree in range(int(degrees.min()), highest + 1):
        table[:, degree, :degree] = np.array(lobatto_rule(degree))[:, :-1]
    points, weights = table[:, highest] if degrees.min() == highest else table[:, degrees]
    return points, weights


@cache
def _patch_rule(degree: int) -> tuple[Floats, Floats]:
    """The four bilinear shape functions (4, S) at the Gauss points of a square, and the weights (S,)."""
    t, weights = gauss_rule(degree // 2 + 1 + degree % 2)  # the Jacobian takes one degree
    shapes = [np.outer(u, v).ravel() for u, v in ((1 - t, 1 - t), (t, 1 - t), (t, t), (1 - t, t))]
    return np.array(shapes), np.outer(weights, weights).ravel()


def on_patches(corners: Floats, degree: int) -> Floats:
    """Interpolate values (4, ..., patches) at the corners to the rule's points (..., patches * S)."""
    shapes = _patch_rule(degree)[0]
    return (corners.reshape(4, -1).T @ shapes).reshape(*corners.shape[1:-1], -1)


def _patch_weights(jacobians: Floats, degree: int) -> Floats:
    shapes, weights = _patch_rule(degree)
    return (jacobians.reshape(4, -1).T @ (shapes * weights)).reshape(*jacobians.shape[1:-1], -1)


def patch_counts(faces: Ragged) -> Ints:
    return (faces.counts - 1) // 2


def _fan(patch: Ints, corner_count: Ints | int) -> Ints:
    """(4, ...) the corners of a face that make up one of its patches; the last may be a triangle."""
    return np.array([0 * patch, 2 * patch + 1, 2 * patch + 2, np.minimum(2 * patch + 3, corner_count - 1)])


def polygon_rule(corners: Floats, degree: int) -> tuple[Floats, Floats]:
    """Points (2, B, Q) and weights (B, Q) on anticlockwise polygons with corners (2, B, k)."""
    count = corners.shape[2]
    patches = corners[:, :, _fan(np.arange((count - 1) // 2), count)].transpose(2, 0, 1, 3)
    ahead, behind = np.roll(patches, -1, 0) - patches, np.roll(patches, 1, 0) - patches
    jacobians = ahead[:, 0] * behind[:, 1] - ahead[:, 1] * behind[:, 0]
    return on_patches(patches, degree), _patch_weights(jacobians, degree)


def points_per_patch(degree: int) -> int:
    """The size of `ConeRule` on one patch."""
    return len(_patch_rule(degree)[1]) * (degree // 2 + 1)


@dataclass(frozen=True)
class ConeRule:
    """A rule on B cells whose points are ``apex + radius * surface``, for R radii and S surface points.

    Attributes:
        surface: (3, B, S) from the apex.
        surface_weights: (B, S), zero where a cell has fewer points than the others.
    """

    surface: Floats
    surface_weights: Floats
    radii: Floats
    radial_weights: Floats

    @classmethod
    def on_cells(
        cls, points: Floats, loops: Ragged, cells: Ragged, signs: Ints, apex: Floats, degree: int
    ) -> ConeRule:
        """The rule that is exact to ``degree``, with cones from ``apex`` (3, B).

        Args:
            points: (points, 3), and loops: each face's points.
            cells: the faces of the B cells, and signs: beside them, +1 where the normal points outwards.
        """
        on_surface = _compiled_surface if kernels.loaded() else _surface
        return cls(*on_surface(points, loops, cells, signs, apex, degree), *radial_rule(degree // 2 + 1, 3))

    @classmethod
    def on_tetrahedra(cls, corners: Floats, degree: int) -> ConeRule:
        """From corners (3, B, 4) about any apex. It has a quarter of the points, all at a radius of 1."""
        (points, weights), (a, b, c) = (
            simplex_rule(4, degree),
            np.moveaxis(corners[..., 1:] - corners[..., :1], 2, 0),
        )
        volumes = np.abs(dot(a, cross(b, c))) / 6
        surface = (corners.reshape(-1, 4) @ points).reshape(3, len(volumes), -1)
        return cls(surface, volumes[:, None] * weights, np.ones(1), np.ones(1))

    @property
    def size(self) -> int:
        """The points in each cell."""
        return len(self.radii) * self.surface.shape[2]

    @cached_property
    def weights(self) -> Floats:
        """(B, R * S)."""
        return (self.radial_weights[:, None] * self.surface_weights[:, None]).reshape(
            len(self.surface_weights), -1
        )

    @cached_property
    def cones(self) -> Cones:
        """For the compiled loops."""
        arrays = self.surface, self.surface_weights, self.radii, self.radial_weights
        return Cones(*map(np.ascontiguousarray, arrays))

    def points(self, apex: Floats) -> Floats:
        """(3, cells, R * S) about ``apex`` (3, cells). A rule on one cell serves all its translates."""
        if kernels.loaded():
            points = np.empty((3, apex.shape[1], self.size))
            kernels.cone_points(self.cones, np.ascontiguousarray(apex), points)
            return points
        rays = np.multiply(self.radii[:, None], self.surface[:, :, None], order="C").reshape(
            3, self.surface.shape[1], -1
        )
        return np.add(rays, apex[:, :, None], out=rays if rays.shape[1] == apex.shape[1] else None)


def _surface(
    points: Floats, loops: Ragged, cells: Ragged, signs: Ints, apex: Floats, degree: int
) -> tuple[Floats, Floats]:
    """The points and weights of `ConeRule.on_cells` on the cells' surfaces."""
    faces = cells.values
    corner_counts = loops.counts[faces]
    counts = (corner_counts - 1) // 2
    use = np.repeat(np.arange(len(faces)), counts)
    patches, real = Ragged.from_counts(cells.sum(counts), use).padded_positions(np.arange(len(cells)))
    use = use[patches]
    fan = _fan(patches - (np.cumsum(counts) - counts)[use], corner_counts[use])
    points = points.take(loops.values[loops.offsets[faces][use] + fan], axis=0)
    a, b, c, d = corners = np.subtract(points.transpose(0, 3, 1, 2), apex[:, :, None], order="C")
    first, second = cross(b - a, d - a), cross(d - c, b - c)
    jacobians = np.array([dot(a, first), dot(b, cross(c - b, a - b)), dot(c, second), real])
    jacobians[3] = jacobians[0] + jacobians[2] - jacobians[1]  # affine, on a planar patch
    jacobians *= signs[use] * real
    return on_patches(corners, degree), _patch_weights(jacobians, degree)


def _compiled_surface(
    points: Floats, loops: Ragged, cells: Ragged, signs: Ints, apex: Floats, degree: int
) -> tuple[Floats, Floats]:
    faces, (shapes, weights) = loops.take(cells.values), _patch_rule(degree)
    corners = points.take(faces.values, axis=0) - np.repeat(apex.T, cells.sum(faces.counts), axis=0)
    size = int(cells.sum(patch_counts(faces)).max()) * len(weights)
    rule = np.empty((3, len(cells), size)), np.empty((len(cells), size))
    tables = np.ascontiguousarray(corners), faces.offsets, cells.offsets, signs.astype(float)
    kernels.cone_surface(*tables, np.array([shapes, shapes * weights]), *rule)
    return rule
