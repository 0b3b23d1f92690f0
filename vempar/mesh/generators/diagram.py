"""The Voronoi cells of one block's seeds, clipped to the unit cube.

Over the cube, the paraboloid's tangent planes at the seeds s bound the polytope t >= 2 s.x - |s|^2, whose
facets project onto the clipped cells. The cube's sides are six more of its half-spaces, so one convex hull
of the dual points gives every corner as the four *sites*, seeds or sides, that meet there. Mirrored seeds,
which would make every boundary corner degenerate, are not needed.

Qhull decides only which sites meet. Each corner's position comes from its four sites alone, by the same
operations in the same order, so that all blocks that have the corner agree to the last bit.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from vempar.mesh.generators.blocks import Block
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

_OUTWARD = np.kron(np.eye(3), [[-1.0], [1.0]])
_ON_SIDE = np.maximum(_OUTWARD, 0)
# For each pair of a corner's sites, an even permutation that starts with that pair.
_PAIRS = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2], [1, 2, 0, 3], [1, 3, 2, 0], [2, 3, 0, 1]])
# No merging of facets and no final check, since we check the result; depth first, which suits the cache.
_QHULL_OPTIONS = "Q0 Q5 Q7"
_SHORTEST_EDGE = 1e-11  # in units of the seeds' spacing
_QUANTUM = 2.0**-32  # sums of its multiples are exact, so that their order does not matter


class Degenerate(Exception):
    """More than four sites meet in a corner, as far as rounding can tell."""


class HaloTooThin(Exception):
    """A seed that the block does not know of might cut one of its cells."""


@dataclass(frozen=True)
class Diagram:
    """The cells of the seeds inside a block. Sites are the block's seeds, then the six sides.

    Attributes:
        inside: (sites,) whether the site is a seed of the block itself.
        corners: (corners, 3) positions.
        corner_sites: (corners, 4) in ascending order.
        faces: loops of corners, whose normals point from the first site to the second.
        face_sites: (faces, 2) in ascending order, with the rows sorted.
        reach: the thinnest halo that proves these cells right.
    """

    block: Block
    inside: Bools
    corners: Floats
    corner_sites: Ints
    faces: Ragged
    face_sites: Ints
    reach: float

    def centroids(self, spacing: float) -> Floats:
        """Of the cells (inside, 3), from the cones that join each seed to a fan on each of its faces."""
        seeds, sites = self.block.seeds.points, len(self.inside)
        first, second = self.face_sites.T
        normals, offsets = _planes(seeds, first, second)
        feet = normals * (offsets / _dot(normals, normals) / spacing)
        rows = self.faces.rows()
        spokes = (self.corners.T[:, self.faces.values] - seeds.T[:, first[rows]]) / spacing
        following = spokes[:, self.faces.successors()]
        volumes = _dot(feet[:, rows], _cross(spokes, following))
        # Multiples of a quantum add up exactly, so the order of the sums, which varies, has no effect.
        volume = self.faces.sum(_quantized(volumes))
        parts = [self.faces.sum(_quantized(volumes * part)) for part in np.add(spokes, following)]
        moments = np.array(parts) + _quantized(np.multiply(volume, feet))
        # The second site's cones are the mirror images of the first's.
        mirrored = moments - _quantized(feet * (2 * _dot(moments, normals) / _dot(feet, normals)))
        totals = np.array(
            [
                np.bincount(first, near, sites) + np.bincount(second, far, sites)
                for near, far in zip([volume, *moments], [volume, *mirrored], strict=True)
            ]
        )[:, self.inside]
        return seeds[self.inside[:-6]] + (spacing / 4 * totals[1:] / totals[0]).T


def clipped_diagram(block: Block, halo: float, spacing: float) -> Diagram:
    """The diagram of a block that has a seed inside. `spacing` is the typical distance between seeds."""
    seeds = block.seeds.points
    inside = np.append(block.inside(), np.zeros(6, bool))
    sites, neighbours = _meeting_sites(block, inside)
    corners, handedness = _corners(seeds, sites)
    reach = _reach(block, corners, seeds[sites[:, 0]])
    if reach > halo:
        raise HaloTooThin
    face_sites, faces = _faces(sites, neighbours, handedness, inside)
    edges = corners[:, neighbours.T] - corners[:, None]
    if np.any((_dot(edges, edges) < (_SHORTEST_EDGE * spacing) ** 2) & (neighbours.T >= 0)):
        raise Degenerate
    return Diagram(block, inside, corners.T, sites, faces, face_sites, reach)


def _meeting_sites(block: Block, inside: Bools) -> tuple[Ints, Ints]:
    """The sites (corners, 4) of the inside cells' corners, and the corner that lacks each, or -1."""
    centre = (block.low + block.high) / 2
    scale = np.max(block.high - block.low)
    seeds = (block.seeds.points - centre) / scale
    lifted = np.column_stack([2 * seeds, -np.ones(len(seeds))]) / (1 + _dot(seeds.T, seeds.T))[:, None]
    distances = np.sum(_OUTWARD * (_ON_SIDE - centre), axis=1, keepdims=True) / scale
    sides = np.column_stack([_OUTWARD / distances, np.zeros(6)])
    try:
        hull = ConvexHull(np.concatenate([lifted, sides]), qhull_options=_QHULL_OPTIONS)
    except QhullError as error:
        raise Degenerate from error
    kept = np.flatnonzero(inside[hull.simplices].any(axis=1))
    places = np.full(len(hull.simplices), -1)
    places[kept] = np.arange(len(kept))
    order = np.argsort(hull.simplices[kept], axis=1)
    sites = hull.simplices[kept[:, None], order].astype(np.int64)
    if not np.bincount(sites.ravel(), minlength=len(inside))[inside].all():  # two seeds in one place
        raise Degenerate
    return sites, places[hull.neighbors[kept[:, None], order]]


def _planes(seeds: Floats, first: Ints, second: Ints) -> tuple[Floats, Floats]:
    """The planes n.(x - seed) = d between seeds and other sites: n (3, n), away from the seed, and d (n,)."""
    origins = seeds.T[:, first]
    normals = seeds.T.take(second, axis=1, mode="clip") - origins
    offsets = _dot(normals, normals) / 2
    on_side = np.flatnonzero(second >= len(seeds))
    side = second[on_side] - len(seeds)
    normals[:, on_side] = _OUTWARD[side].T
    offsets[on_side] = _dot(_OUTWARD[side].T, _ON_SIDE[side].T - origins[:, on_side])
    return normals, offsets


def _corner_planes(seeds: Floats, sites: Ints) -> list[tuple[Floats, Floats]]:
    """Three planes through each corner, about its first seed.

    Each seed is set against the nearest one before it. The face between two close seeds would be warped
    if it followed only from their two nearly equal planes against a far one.
    """
    planes = [_planes(seeds, sites[:, 0], sites[:, other]) for other in (1, 2, 3)]
    spokes = [normals.copy() for normals, _ in planes]
    for earlier, later in combinations(range(3), 2):
        normals, offsets = planes[later]
        between = spokes[later] - spokes[earlier]
        nearer = (_dot(between, between) < _dot(normals, normals)) & (sites[:, later + 1] < len(seeds))
        np.copyto(normals, between, where=nearer)
        np.copyto(offsets, _dot(between, spokes[later] + spokes[earlier]) / 2, where=nearer)
    return planes


def _corners(seeds: Floats, sites: Ints) -> tuple[Floats, Bools]:
    """Positions (3, corners), and whether the sites' order is right-handed."""
    planes = _corner_planes(seeds, sites)
    cofactors = [_cross(planes[row - 2][0], planes[row - 1][0]) for row in range(3)]
    determinants = _dot(planes[0][0], cofactors[0])
    if not determinants.all():
        raise Degenerate
    corners = np.zeros((3, len(sites)))
    for _ in range(2):  # Cramer's rule, and one refinement to keep the faces planar where it is inaccurate
        residuals = [offsets - _dot(normals, corners) for normals, offsets in planes]
        corners += sum(map(np.multiply, cofactors, residuals)) / determinants
    corners += seeds.T[:, sites[:, 0]]
    rows, columns = np.nonzero(sites >= len(seeds))
    axes, values = np.divmod(sites[rows, columns] - len(seeds), 2)
    corners[axes, rows] = values
    return corners, determinants > 0


def _reach(block: Block, corners: Floats, seeds: Floats) -> float:
    """How far, within the cube, the corners' balls stick out of the block. No seed may be in such a ball."""
    radii = np.linalg.norm(corners - seeds.T, axis=0)
    lowest, highest = np.min(corners - radii, axis=1), np.max(corners + radii, axis=1)
    return float(np.max([block.low - np.maximum(lowest, 0), np.minimum(highest, 1) - block.high]))


def _faces(sites: Ints, neighbours: Ints, handedness: Bools, inside: Bools) -> tuple[Ints, Ragged]:
    """The two sites of each face of an inside cell, and its loop, found by walking from corner to corner."""
    counts, first, pair = _one_corner_per_face(sites, inside)
    faces = Ragged.from_counts(counts, np.empty(counts.sum(), np.int64))
    order = np.argsort(-counts)  # so that the faces with corners left are always the leading ones
    corner, starts = first[order], faces.offsets[order]
    one, other, third, fourth = sites[corner, _PAIRS[pair[order]].T]
    behind, ahead = np.where(handedness[corner], [third, fourth], [fourth, third])
    sums, shared, columns = sites.sum(axis=1), one + other, np.ascontiguousarray(sites.T[:3])
    for step in range(counts.max()):
        faces.values[starts[: len(corner)] + step] = corner
        # Going round a face, the next corner is the one that lacks the site along which we came.
        corner = neighbours[corner, sum(column[corner] < behind for column in columns)]
        behind, ahead = ahead, sums[corner] - shared[: len(corner)] - ahead
        left = np.count_nonzero(counts > step + 1)
        returned = corner == first[order[: len(corner)]]
        if returned[:left].any() or not returned[left:].all():
            raise Degenerate
        corner, behind, ahead = corner[:left], behind[:left], ahead[:left]
    return sites[first[:, None], _PAIRS[pair, :2]], faces


def _one_corner_per_face(sites: Ints, inside: Bools) -> tuple[Ints, Ints, Ints]:
    """For each face, by its sites: how many corners it has, one of them, and its row of _PAIRS there."""
    lower, higher = sites[:, _PAIRS[:, 0]].ravel(), sites[:, _PAIRS[:, 1]].ravel()
    uses = np.flatnonzero(inside[lower] | inside[higher])
    codes = (lower * len(inside) + higher)[uses]
    order = np.argsort(codes)
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    corner, pair = np.divmod(uses[order[starts]], len(_PAIRS))
    return np.diff(starts, append=len(codes)), corner, pair


def _quantized(values: Floats) -> Floats:
    return np.rint(values / _QUANTUM) * _QUANTUM


def _dot(a: Floats, b: Floats) -> Floats:
    """Spelled out, since einsum and matmul may round differently as the arrays' sizes change."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
