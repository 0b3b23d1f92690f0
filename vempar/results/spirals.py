"""A few well-spread points in each face and cell, for means that need only one digit."""

from __future__ import annotations

import numpy as np

from vempar.element.dense import dot
from vempar.mesh.geometry import measure_faces
from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Floats, Ints

_GOLDEN = (np.sqrt(5) - 1) / 2


class Samples:
    """Points of equal weight on spirals. They do not depend on how the mesh is split among ranks.

    Attributes:
        count: how many there are on a face.
        normals: (3, faces) of unit length, along the loops' normals.
        areas: (faces,).
        cones: beside ``mesh.cells.values``, the part of the cell's volume that each face stands for.
        volumes, widths: (cells,). The width is that of a cube, and three times that of a thin slab.
    """

    def __init__(self, mesh: Mesh, centroids: Floats, count: int) -> None:
        self.count, self._mesh, self._centroids = count, mesh, centroids.T
        self._points = np.ascontiguousarray(mesh.points.T)
        measures = measure_faces(mesh.points, mesh.faces)
        self._centres = np.ascontiguousarray(measures.centroids.T)
        self.areas, self.normals = measures.areas, np.ascontiguousarray(measures.normals.T)
        faces, counts = mesh.cells.values, mesh.cells.counts
        axes = self._centres.take(faces, 1) - np.repeat(self._centroids, counts, axis=1)
        areas = self.areas[faces]
        cones = mesh.signs * areas * dot(self.normals.take(faces, 1), axes) / 3
        self.volumes = mesh.cells.sum(cones)
        self.cones = np.abs(cones) * np.repeat(self.volumes / mesh.cells.sum(np.abs(cones)), counts)
        self.widths = 6 * self.volumes / mesh.cells.sum(areas)

    def on_faces(self, faces: Ints) -> Floats:
        """(3, B, count)."""
        if self.count == 1:
            return self._centres.take(faces[:, None], 1)
        steps = np.arange(self.count) + 0.5
        return self._in_polygons(faces[:, None], np.sqrt(steps / self.count), steps * _GOLDEN % 1)

    def in_cells(self, cells: Ints) -> Floats:
        """(3, B, 2 count + 1)."""
        rows, steps = self._mesh.cells, np.arange(2 * self.count + 1) + 0.5
        faces = rows.values[
            rows.offsets[cells, None] + (steps * _GOLDEN % 1 * rows.counts[cells, None]).astype(int)
        ]
        surface = self._in_polygons(faces, np.sqrt(steps * np.sqrt(2) % 1), steps * np.sqrt(3) % 1)
        centroids = self._centroids[:, cells, None]
        return centroids + np.cbrt(steps / len(steps)) * (surface - centroids)

    def _in_polygons(self, faces: Ints, radii: Floats, turns: Floats) -> Floats:
        """From each face's centre, part of the way to a point part of the way round its loop."""
        loops = self._mesh.faces
        counts, offsets = loops.counts[faces], loops.offsets[faces]
        edges = (turns * counts).astype(int)
        along = turns * counts - edges
        tails, heads = (
            self._points.take(loops.values[offsets + k], 1) for k in (edges, (edges + 1) % counts)
        )
        return (1 - radii) * self._centres.take(faces, 1) + radii * (tails + along * (heads - tails))
