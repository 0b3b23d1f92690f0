"""Cast parallel rays through the boundary, to learn how many cells cover each stretch of them.

All cells are oriented, so their shared faces cancel: the number of cells that hold a point is the number of
times that a ray has entered the boundary on its way there, less the times that it has left. The cost follows
the boundary, not the cells, and the count needs neither convex cells nor nearby or parallel faces.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.geometry import cross, dot, plane_axes, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import outer_sides
from vempar.mesh.repair.search import points_in_boxes
from vempar.mesh.triangulate import triangulate
from vempar.runtime.arrays import Bools, Floats, Ints

# Faces that close up at a smaller angle are a crack, and at a larger one a notch.
CRACK_ANGLE = np.radians(4)
# Irrational ratios keep the rays out of the planes and off the edges of any grid.
_DIRECTION = unit(np.sqrt([[2.0], [3.0], [7.0]]))[:, 0]
_MIN_RAYS = 2048  # a coarse mesh gets many to a face, which costs milliseconds
_VERTEX_INSET = 1e-3  # in barycentric coordinates: close enough to see a tip that pokes into another body
_FEW_LAYERS = 4  # up to this many crossings to a ray, a second search costs more than it saves
_FEW_CROSSINGS = 100_000  # in all: they take a tenth of a second, which is not worth any ray left out
_FLAT = 1e-9  # 1 - cos of the angles between normals that differ only by rounding


@dataclass(frozen=True)
class Segments:
    """The stretches of the rays between one crossing of the boundary and the next.

    Attributes:
        sides: (2, n) the side at which each starts, and that at which it ends.
        normals: (2, n, 3) the outward unit normals of these.
        midpoints: (n, 3).
        widths: (n,) the length, projected on whichever normal makes it shorter. Across the tip of a body
            that pokes into another, it is at least the depth at which the tip lies.
        covers: (n,) how many cells hold it: 0 in a gap, and 2 or more in an overlap. Never 1.
    """

    sides: Ints
    normals: Floats
    midpoints: Floats
    widths: Floats
    covers: Ints


def cast_rays(mesh: Mesh) -> Segments:
    """The gaps and overlaps along rays that cross every boundary face. The faces must be planar."""
    sides = outer_sides(mesh)
    triangles, owners = triangulate(mesh.points, mesh.faces.take(mesh.cells.values[sides]))
    sides = sides[owners]
    triangles = np.where(mesh.signs[sides, None] > 0, triangles, triangles[:, ::-1])
    frame = np.vstack([plane_axes(_DIRECTION[:, None])[:, :, 0], _DIRECTION])
    origin = mesh.points[triangles[0, 0]]
    corners = ((mesh.points - origin) @ frame.T)[triangles]  # the rays run along the third coordinate
    a, b, c = corners.transpose(1, 2, 0)
    normals = unit(cross(b - a, c - a)).T

    random = np.random.default_rng(0)
    rays, targets = _aim(triangles, owners, corners, normals, random)
    ray, hit, depths = _thinned_crossings(rays, owners[targets], corners, owners, random)
    entries = np.where(normals[hit, 2] < 0, 1, -1)
    # A ray that grazes an edge may miss a crossing by rounding, and then its count is unbalanced.
    order = np.argsort(depths)
    order = order[np.argsort(ray[order], kind="stable")]
    order = order[np.bincount(ray, entries)[ray[order]] == 0]
    ray, hit, depths, covers = ray[order], hit[order], depths[order], np.cumsum(entries[order])

    starts = np.flatnonzero((ray[:-1] == ray[1:]) & ((covers[:-1] == 0) | (covers[:-1] > 1)))
    ends = np.stack([starts, starts + 1])
    slopes = np.abs(normals[hit, 2])
    widths = np.diff(depths) * np.minimum(slopes[:-1], slopes[1:])
    tips = starts[(covers[starts] > 1) & _meet_at_an_angle(triangles[hit[ends]], normals[hit[ends]])]
    widths[tips] = np.maximum(widths[tips], np.minimum(widths[tips - 1], widths[tips + 1]))
    return Segments(
        sides=sides[hit[ends]],
        normals=normals[hit[ends]] @ frame,
        midpoints=origin + np.column_stack([rays[ray[starts]], depths[ends].mean(axis=0)]) @ frame,
        widths=widths[starts],
        covers=covers[starts],
    )


def _meet_at_an_angle(triangles: Ints, normals: Floats) -> Bools:
    """(n,): whether pairs of triangles (2, n, 3) share a point, without lying against each other."""
    adjacent = (triangles[0, :, :, None] == triangles[1, :, None]).any(axis=(1, 2))
    return adjacent & (-dot(normals[0].T, normals[1].T) < np.cos(CRACK_ANGLE))


def _thinned_crossings(
    rays: Floats, targets: Ints, corners: Floats, owners: Ints, random: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    """As ``_crossings``, for enough rays to cross every face. Each ray and triangle has its face.

    In a porous body each ray crosses L faces. A share log(L) / L of the rays then leaves only 1 / L of the
    faces uncrossed, so that the work grows as log(L) and not as L.
    """
    shadows = np.abs(_turns(*(corners[:, 1:, :2] - corners[:, :1, :2]).transpose(1, 2, 0))) / 2
    layers = shadows.sum() / max(np.ptp(rays, axis=0).prod(), np.finfo(float).tiny)
    if layers <= _FEW_LAYERS or len(rays) * layers <= _FEW_CROSSINGS:
        return _crossings(rays, corners)
    early = random.random(len(rays)) < np.log(layers) / layers
    ray, hit, depths = _crossings(rays[early], corners)
    late = ~early & (np.bincount(owners[hit], minlength=owners[-1] + 1) == 0)[targets]
    late_ray, late_hit, late_depths = _crossings(rays[late], corners)
    ray = np.append(np.flatnonzero(early)[ray], np.flatnonzero(late)[late_ray])
    return ray, np.append(hit, late_hit), np.append(depths, late_depths)


def _aim(
    triangles: Ints, owners: Ints, corners: Floats, normals: Floats, random: np.random.Generator
) -> tuple[Floats, Ints]:
    """Rays (n, 2) at random places of each face and beside each vertex, and their triangles (n,).

    A vertex in a flat part of the boundary is no tip, and needs none.
    """
    if len(triangles) < _MIN_RAYS:
        spread = np.repeat(np.arange(len(triangles)), _MIN_RAYS // len(triangles))
    else:
        spread = np.flatnonzero(np.diff(owners, prepend=-1))  # ear clipping gives the best triangle first
    _, first, vertices = np.unique(triangles.ravel(), return_index=True, return_inverse=True)
    bends = 1 - dot(np.repeat(normals, 3, axis=0).T, normals[first // 3][vertices].T)
    beside, corner = np.divmod(first[np.bincount(vertices, bends) > _FLAT], 3)
    targets = np.append(spread, beside)
    weights = random.exponential(size=(len(targets), 3))
    weights[len(spread) :] = np.eye(3)[corner] + _VERTEX_INSET * weights[len(spread) :]
    weights /= weights.sum(axis=1, keepdims=True)
    return np.einsum("nk,nkd->nd", weights, corners[targets, :, :2]), targets


def _crossings(rays: Floats, corners: Floats) -> tuple[Ints, Ints, Floats]:
    """The ray, the triangle and the depth of each crossing of rays (n, 2) with triangles (t, 3, 3)."""
    shadows = corners[:, :, :2]
    edges = shadows[:, 1:] - shadows[:, :1]
    # The parallelogram that two edges span holds the triangle. Its axes are these edges, turned.
    reaches = np.abs(_turns(*edges.transpose(1, 2, 0)))[:, None] * [0.5, 0.5]
    hit, ray = points_in_boxes(rays, shadows[:, 1:].mean(axis=1), edges[:, :, ::-1] * [1, -1], reaches)
    # Two triangles compute the same number for their common edge, so a ray passes through only one of them.
    spokes = np.ascontiguousarray(shadows.transpose(1, 2, 0)).take(hit, axis=2) - rays.T.take(ray, axis=1)
    weights = np.stack([_turns(spokes[k - 2], spokes[k - 1]) for k in range(3)])
    inside = np.flatnonzero((weights > 0).all(axis=0) | (weights < 0).all(axis=0))
    ray, hit, weights = ray[inside], hit[inside], weights.take(inside, axis=1)
    return ray, hit, dot(weights, corners[:, :, 2].take(hit, axis=0).T) / weights.sum(axis=0)


def _turns(a: Floats, b: Floats) -> Floats:
    """The cross products of plane vectors (2, n)."""
    return a[0] * b[1] - a[1] * b[0]
