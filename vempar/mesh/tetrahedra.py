"""Fill cells, convex or not, with tetrahedra that neither overlap nor stick out."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from vempar.mesh.geometry import cell_centroids, cross, dot, measure_faces, norm
from vempar.mesh.mesh import Mesh
from vempar.mesh.triangulate import triangulate
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

_ON_PLANE = 1e-9  # in a cell scaled to the cube (-1, 1)^3
_CUBE = np.indices((2, 2, 2)).reshape(3, -1).T.astype(float) * 2 - 1


def star_shaped(mesh: Mesh) -> Bools:
    """(cells,): whether all of the cell can be seen from its centroid."""
    measures, sides = measure_faces(mesh.points, mesh.faces), mesh.cells.values
    axes = measures.means[sides] - cell_centroids(mesh)[mesh.cells.rows()]
    hidden = mesh.signs * dot(axes.T, measures.area_vectors[sides].T) <= 0
    return mesh.cells.sum(hidden.astype(np.int64)) == 0


def fill_cells(mesh: Mesh) -> tuple[Floats, Ints, Ints]:
    """Points (n, 3), right-handed tetrahedra (m, 4) on them, and the cell (m,) of each."""
    triangles, cells = _outward_triangles(mesh)
    star = star_shaped(mesh)
    points = [mesh.points, cell_centroids(mesh)]
    tetrahedra = [np.column_stack([len(mesh.points) + cells, triangles])[star[cells]]]
    owners = [cells[star[cells]]]
    first = len(mesh.points) + len(mesh.cells)
    for cell in np.flatnonzero(~star):
        surface = mesh.points[triangles[slice(*np.searchsorted(cells, [cell, cell + 1]))]]
        for corners, cones in _convex_parts(surface):
            points.append(corners)
            tetrahedra.append(first + cones)
            owners.append(np.full(len(cones), cell))
            first += len(corners)
    return np.concatenate(points), np.concatenate(tetrahedra), np.concatenate(owners)


def _outward_triangles(mesh: Mesh) -> tuple[Ints, Ints]:
    """Triangles (n, 3) on the surface of each cell, and their cell (n,), ascending."""
    triangles, faces = triangulate(mesh.points, mesh.faces)
    of_side = Ragged.from_counts(mesh.faces.counts - 2, faces).positions(mesh.cells.values)
    triangles, sides = triangles[of_side.values], of_side.rows()
    return np.where(mesh.signs[sides, None] > 0, triangles, triangles[:, ::-1]), mesh.cells.rows()[sides]


def _convex_parts(surface: Floats) -> list[tuple[Floats, Ints]]:
    """Points and tetrahedra of the inside of outward triangles (n, 3, 3), by binary space partitioning.

    A box is cut along the plane of one triangle after another. A part that has no triangle left in it is
    inside if it lies behind the last plane.
    """
    low, high = surface.min(axis=(0, 1)), surface.max(axis=(0, 1))
    middle, half = (low + high) / 2, (high - low) / 2
    parts, pending = [], [(_CUBE, (surface - middle) / half)]
    while pending:
        corners, triangles = pending.pop()
        areas = cross((triangles[:, 1] - triangles[:, 0]).T, (triangles[:, 2] - triangles[:, 0]).T)
        largest = norm(areas).argmax()
        origin, normal = triangles[largest, 0], areas[:, largest] / norm(areas[:, largest])
        others = np.delete(triangles, largest, axis=0)
        for way in (1, -1):
            hull = _hull_behind(corners, (corners - origin) @ (way * normal))
            rest = _triangles_behind(others, (others - origin) @ (way * normal))
            if hull is not None and len(rest):
                pending.append((hull.points[hull.vertices], rest))
            elif hull is not None and way == 1:
                points, cones = _cones(hull)
                parts.append((middle + half * points, cones))
    return parts


def _hull_behind(corners: Floats, heights: Floats) -> ConvexHull | None:
    """What lies below height 0 of the convex body with these corners, if that has a volume."""
    below, above = heights < -_ON_PLANE, heights > _ON_PLANE
    if not below.any():
        return None
    cuts = _crossing(corners[below, None], corners[above], heights[below, None], heights[above])
    try:
        return ConvexHull(np.vstack([corners[~above], cuts.reshape(-1, 3)]), qhull_options="Q12")
    except QhullError:
        return None


def _triangles_behind(triangles: Floats, heights: Floats) -> Floats:
    """The parts (n, 3, 3) of the triangles that lie below height 0."""
    below, above = heights < -_ON_PLANE, heights > _ON_PLANE
    whole, cut = triangles[below.any(axis=1) & ~above.any(axis=1)], below.any(axis=1) & above.any(axis=1)
    # Turn each cut triangle so that a is alone on its side.
    single = above[cut].sum(axis=1) == 1
    turn = (
        np.where(single, heights[cut].argmax(axis=1), heights[cut].argmin(axis=1))[:, None] + [0, 1, 2]
    ) % 3
    a, b, c = np.take_along_axis(triangles[cut], turn[:, :, None], 1).transpose(1, 0, 2)
    at_a, at_b, at_c = np.take_along_axis(heights[cut], turn, 1).T
    ab, ac = _crossing(a, b, at_a, at_b), _crossing(a, c, at_a, at_c)
    tips, bases = np.stack([a, ab, ac], 1), [np.stack([ab, b, c], 1), np.stack([ab, c, ac], 1)]
    kept = np.concatenate([whole, tips[~single], bases[0][single], bases[1][single]])
    return kept[norm(cross((kept[:, 1] - kept[:, 0]).T, (kept[:, 2] - kept[:, 0]).T)) > _ON_PLANE]


def _crossing(starts: Floats, ends: Floats, at_starts: Floats, at_ends: Floats) -> Floats:
    return starts + np.clip(at_starts / (at_starts - at_ends), 0, 1)[..., None] * (ends - starts)


def _cones(hull: ConvexHull) -> tuple[Floats, Ints]:
    """Tetrahedra from the mean of the hull's corners to its facets."""
    used, facets = np.unique(hull.simplices, return_inverse=True)
    facets, corners = facets.reshape(-1, 3), hull.points[used]
    outward = np.linalg.det(corners[facets] - corners.mean(axis=0)) > 0
    cones = np.column_stack(
        [np.full(len(facets), len(used)), np.where(outward[:, None], facets, facets[:, ::-1])]
    )
    return np.vstack([corners, corners.mean(axis=0)]), cones
