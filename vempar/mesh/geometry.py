"""Areas, volumes and centroids, right for non-convex faces and cells and far from the origin."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Floats, Ints, Ragged

_CORNERS_PER_BATCH = 16384  # keeps the temporary arrays in the cache


@dataclass(frozen=True)
class FaceMeasures:
    """The shape of each face, seen as a fan of triangles about the mean of its points.

    Attributes:
        means, centroids: (faces, 3).
        area_vectors: (faces, 3), the area times the loop's right-hand normal.
        fan_areas: (faces,) the triangles' areas added without sign: more than the area if the fan folds.
        radii: (faces,) from the mean to the farthest point.
        warps: (faces,) from the mean plane to the farthest point.
    """

    means: Floats
    centroids: Floats
    area_vectors: Floats
    fan_areas: Floats
    radii: Floats
    warps: Floats

    @property
    def areas(self) -> Floats:
        return norm(self.area_vectors.T)

    @property
    def normals(self) -> Floats:
        return unit(self.area_vectors.T).T


def dot(a: Floats, b: Floats) -> Floats:
    """Of vectors (3, ...), as are ``cross``, ``norm`` and ``unit``."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Floats, b: Floats) -> Floats:
    return np.stack([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def norm(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def unit(a: Floats) -> Floats:
    """The zero vector stays zero."""
    lengths = norm(a)
    return a / np.where(lengths > 0, lengths, 1)


def plane_axes(normals: Floats) -> Floats:
    """Two unit vectors (2, 3, n) that make a right-handed frame with each unit normal (3, n)."""
    first = unit(cross(np.eye(3)[:, np.abs(normals).argmin(axis=0)], normals))
    return np.stack([first, cross(normals, first)])


def equal_loops(faces: Ragged) -> Iterator[tuple[Ints, Ints]]:
    """Batches of faces (B,) with as many points each, and their loops (points, B)."""
    for count in np.flatnonzero(np.bincount(faces.counts)):
        alike = np.flatnonzero(faces.counts == count)
        for rows in np.array_split(alike, -(-len(alike) * count // _CORNERS_PER_BATCH) or 1):
            yield rows, faces.values[faces.offsets[rows] + np.arange(count)[:, None]]


def measure_faces(points: Floats, faces: Ragged) -> FaceMeasures:
    coordinates = np.ascontiguousarray(points.T)
    means, centroids, area_vectors = np.empty((3, len(faces), 3))
    fan_areas, radii, warps = np.empty((3, len(faces)))
    for rows, loops in equal_loops(faces):
        corners = coordinates.take(loops, axis=1)
        spokes = corners - corners[:, :1]
        shift = spokes.mean(axis=1)
        spokes -= shift[:, None]
        following = np.roll(spokes, -1, axis=1)
        triangles = cross(spokes, following) / 2
        total = triangles.sum(axis=1)
        normals = unit(total)[:, None]
        weights = dot(triangles, normals) / np.maximum(norm(total), np.finfo(float).tiny)
        means[rows] = (corners[:, 0] + shift).T
        centroids[rows] = (corners[:, 0] + (shift + (weights * (spokes + following)).sum(axis=1) / 3)).T
        area_vectors[rows] = total.T
        fan_areas[rows] = norm(triangles).sum(axis=0)
        radii[rows] = np.sqrt(dot(spokes, spokes).max(axis=0))
        warps[rows] = _warps(spokes, normals) if len(loops) > 3 else 0
    return FaceMeasures(means, centroids, area_vectors, fan_areas, radii, warps)


def face_centroids(mesh: Mesh) -> Floats:
    """(faces, 3)."""
    return measure_faces(mesh.points, mesh.faces).centroids


def cone_volumes(mesh: Mesh, measures: FaceMeasures) -> Floats:
    """Beside ``cells.values``: the signed volume between the face and a point of the cell's first face."""
    sides = mesh.cells.values
    axes = measures.means.take(sides, axis=0)
    axes -= np.repeat(_apexes(mesh, measures), mesh.cells.counts, axis=0)
    return mesh.signs * dot(axes.T, measures.area_vectors.take(sides, axis=0).T) / 3


def cell_volumes(mesh: Mesh) -> Floats:
    """(cells,) the sums of `cone_volumes`, in a third of the time and memory that all measures take."""
    coordinates, cells = np.ascontiguousarray(mesh.points.T), mesh.cells
    means, area_vectors = np.empty((2, 3, len(mesh.faces)))
    for rows, loops in equal_loops(mesh.faces):
        corners = coordinates.take(loops, axis=1)
        spokes = corners[:, 1:] - corners[:, :1]
        means[:, rows] = corners[:, 0] + spokes.sum(axis=1) / len(loops)
        area_vectors[:, rows] = cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1) / 2
    volumes = np.zeros(len(cells))
    for rows, sides in equal_loops(cells.with_values(np.arange(len(cells.values)))):
        axes, areas = (each.take(cells.values[sides], axis=1) for each in (means, area_vectors))
        volumes[rows] = (mesh.signs[sides] * dot(axes - axes[:, :1], areas)).sum(axis=0) / 3
    return volumes


def cell_centroids(mesh: Mesh) -> Floats:
    """(cells, 3)."""
    measures = measure_faces(mesh.points, mesh.faces)
    apexes, volumes = _apexes(mesh, measures), cone_volumes(mesh, measures)[:, None]
    axes = measures.centroids[mesh.cells.values] - np.repeat(apexes, mesh.cells.counts, axis=0)
    return apexes + 0.75 * mesh.cells.sum(volumes * axes) / mesh.cells.sum(volumes)


def cell_boxes(mesh: Mesh) -> tuple[Floats, Floats]:
    """The lowest and the highest coordinates (cells, 3) of each cell."""
    corners = mesh.points[mesh.faces.values]
    low, high = (
        extreme.reduceat(
            extreme.reduceat(corners, mesh.faces.offsets[:-1])[mesh.cells.values], mesh.cells.offsets[:-1]
        )
        for extreme in (np.minimum, np.maximum)
    )
    return low, high


def cell_diameters(mesh: Mesh) -> Floats:
    """(cells,): the diagonal of the cell's bounding box, which is at most sqrt(3) times its diameter."""
    low, high = cell_boxes(mesh)
    return norm((high - low).T)


def bounding_box(mesh: Mesh) -> Floats:
    """(2, 3): the lowest and highest coordinates on any rank. Collective."""
    low, high = mesh.points.min(axis=0, initial=np.inf), mesh.points.max(axis=0, initial=-np.inf)
    return np.stack([mesh.comm.min(low), mesh.comm.max(high)])


def cell_thicknesses(mesh: Mesh, measures: FaceMeasures) -> Floats:
    """(cells,): six volumes over the surface, which is a cube's side and thrice a thin plate's height."""
    surfaces = mesh.cells.sum(measures.fan_areas[mesh.cells.values])
    return 6 * mesh.cells.sum(cone_volumes(mesh, measures)) / surfaces


def winding_numbers(mesh: Mesh, surfaces: Ragged, targets: Floats) -> Floats:
    """(n,): about 1 where a target (n, 3) is inside its closed surface, and 0 where it is outside.

    A surface is a row of positions in ``cells.values``. The solid angles are Van Oosterom and Strackee's.
    """
    loops = mesh.faces.take(mesh.cells.values[surfaces.values])
    surface = surfaces.rows()[loops.rows()]
    b = unit((mesh.points[loops.values] - targets[surface]).T)
    a, c = b[:, np.repeat(loops.offsets[:-1], loops.counts)], b[:, loops.successors()]
    angles = 2 * np.arctan2(dot(a, cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))
    return surfaces.sum(mesh.signs[surfaces.values] * loops.sum(angles)) / (4 * np.pi)


def _warps(spokes: Floats, normals: Floats) -> Floats:
    """Rounding tips the normal of a sliver along its length, so that slope is taken out of the heights."""
    heights = dot(spokes, normals)
    longest = np.take_along_axis(spokes, dot(spokes, spokes).argmax(axis=0)[None, None], axis=1)
    along = dot(spokes, unit(longest))
    slopes = (heights * along).sum(axis=0) / np.maximum((along**2).sum(axis=0), np.finfo(float).tiny)
    return np.abs(heights - slopes * along).max(axis=0)


def _apexes(mesh: Mesh, measures: FaceMeasures) -> Floats:
    return measures.means[mesh.cells.values[mesh.cells.offsets[:-1]]]
