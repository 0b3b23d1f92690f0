"""Areas, volumes and centroids, right for non-convex faces and cells and far from the origin."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ragged
from vempar.mesh.mesh import Mesh


def _fans(points: Floats, faces: Ragged) -> tuple[Floats, Floats, Floats]:
    means = faces.sum(points[faces.values]) / faces.counts[:, None]
    spokes = points[faces.values] - np.repeat(means, faces.counts, axis=0)
    following = spokes[faces.successors()]
    return means, np.cross(spokes, following) / 2, (spokes + following) / 3


def face_area_vectors(mesh: Mesh) -> Floats:
    """(faces, 3): the area times the loop's right-hand normal."""
    return mesh.faces.sum(_fans(mesh.points, mesh.faces)[1])


def face_centroids(mesh: Mesh) -> Floats:
    """(faces, 3)."""
    means, triangles, centres = _fans(mesh.points, mesh.faces)
    weights = (triangles * np.repeat(mesh.faces.sum(triangles), mesh.faces.counts, axis=0)).sum(1, keepdims=True)
    return means + mesh.faces.sum(weights * centres) / mesh.faces.sum(weights)


def _cones(mesh: Mesh) -> tuple[Floats, Floats, Floats]:
    cells = mesh.cells
    centres = face_centroids(mesh)[cells.values]
    apexes = cells.sum(centres) / cells.counts[:, None]
    axes = centres - np.repeat(apexes, cells.counts, axis=0)
    return apexes, mesh.signs * (axes * face_area_vectors(mesh)[cells.values]).sum(1) / 3, axes


def cell_volumes(mesh: Mesh) -> Floats:
    """(cells,)."""
    return mesh.cells.sum(_cones(mesh)[1])


def cell_centroids(mesh: Mesh) -> Floats:
    """(cells, 3)."""
    apexes, volumes, axes = _cones(mesh)
    return apexes + 0.75 * mesh.cells.sum(volumes[:, None] * axes) / mesh.cells.sum(volumes)[:, None]
