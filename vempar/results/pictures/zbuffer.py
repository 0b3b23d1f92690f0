"""Which triangle each pixel sees, and which point of it."""

from __future__ import annotations

import numpy as np

from vempar.mesh.facets import Facets
from vempar.mesh.geometry import cross, dot, unit
from vempar.mesh.maps import adjugates
from vempar.mesh.mesh import Mesh
from vempar.mesh.section import Plane
from vempar.results.pictures.screen import Screen, spread
from vempar.runtime.arrays import Floats, Ints

_TRIANGLES_PER_BATCH, _PIXELS_PER_BATCH = 2**15, 2**16
_EDGE_ON = 1e-7  # square pixels, below which a triangle's slopes are mere rounding


def nearest_triangles(surface: Facets, screen: Screen, plane: Plane | None) -> tuple[Floats, Ints]:
    """For every pixel, the depth and the number of the nearest triangle that faces it, or -inf and -1.

    What lies below the plane is left out.
    """
    depths, nearest = np.full(np.prod(screen.shape), -np.inf), np.full(np.prod(screen.shape), -1)
    seen = screen.project(surface.true)
    heights = np.ones(len(seen)) if plane is None else surface.true @ plane.coefficients - plane.level
    at_points = np.stack([seen[:, 2], heights])
    wanted = (_doubled_areas(seen[surface.triangles]) > _EDGE_ON) & (heights[surface.triangles] > 0).any(
        axis=1
    )
    for batch in np.split(
        np.flatnonzero(wanted), range(_TRIANGLES_PER_BATCH, wanted.sum(), _TRIANGLES_PER_BATCH)
    ):
        points = surface.triangles[batch]
        corners = seen[points]
        edges = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2, 3)
        triangles, starts, lengths = screen.runs(edges, np.arange(len(edges)) // 3)
        planes = _planes(corners, at_points[:, points])
        ends = np.searchsorted(np.cumsum(lengths), range(_PIXELS_PER_BATCH, lengths.sum(), _PIXELS_PER_BATCH))
        for runs in np.split(np.arange(len(lengths)), ends):
            run, pixels = spread(starts[runs], lengths[runs])
            which = triangles[runs][run]
            depth, height = _at_pixels(planes, which, pixels, screen)
            depth[height <= 0] = -np.inf
            np.maximum.at(depths, pixels, depth)
            front = (depth == depths[pixels]) & (height > 0)
            nearest[pixels[front]] = batch[which[front]]
    return depths, nearest


def surface_points(mesh: Mesh, surface: Facets, screen: Screen, pixels: Ints, triangles: Ints) -> Floats:
    """(6, n) the flat point that each pixel (n,) sees of its triangle (n,), and the normal in screen axes."""
    used = np.bincount(triangles, minlength=len(surface.cells)) > 0
    points, which = surface.triangles[used], (np.cumsum(used) - 1)[triangles]
    flat, true = surface.flat.T[:, points], surface.true.T[:, points]
    normals = np.broadcast_to(_normals(flat), flat.shape)
    if mesh.maps is not None:  # The true normals at the corners, which hide the facets.
        adjugate, _ = adjugates(mesh.maps.jacobians(surface.cells[used], flat))
        normals = unit(np.einsum("jibq,jbq->ibq", adjugate, normals))
        normals = np.where(dot(normals, _normals(true)) > 0.5, normals, _normals(true))  # but not in a fold
    at_corners = np.concatenate([flat, np.tensordot(screen.axes, normals, 1)])
    planes, found = _planes(screen.project(surface.true[points]), at_corners), np.empty((6, len(pixels)))
    for start in range(0, len(pixels), _PIXELS_PER_BATCH):
        batch = slice(start, start + _PIXELS_PER_BATCH)
        found[:, batch] = _at_pixels(planes, which[batch], pixels[batch], screen)
    return found


def _normals(corners: Floats) -> Floats:
    """(3, n, 1) of triangles (3, n, 3 corners)."""
    return unit(cross(corners[:, :, 1:2] - corners[:, :, :1], corners[:, :, 2:] - corners[:, :, :1]))


def _doubled_areas(corners: Floats) -> Floats:
    """(n,) of projected triangles (n, 3 corners, 3); positive for those that face the eye."""
    (x1, y1), (x2, y2) = (corners[:, 1:, :2] - corners[:, :1, :2]).transpose(1, 2, 0)
    return x1 * y2 - x2 * y1


def _planes(corners: Floats, values: Floats) -> Floats:
    """(3, k, n) the a, b and c with which a + b column + c row has values (k, n, 3) at projected corners."""
    (x1, y1), (x2, y2) = (corners[:, 1:, :2] - corners[:, :1, :2]).transpose(1, 2, 0)
    rise1, rise2 = (values[:, :, 1:] - values[:, :, :1]).transpose(2, 0, 1) / _doubled_areas(corners)
    b, c = rise1 * y2 - rise2 * y1, rise2 * x1 - rise1 * x2
    return np.stack([values[:, :, 0] - b * corners[:, 0, 0] - c * corners[:, 0, 1], b, c])


def _at_pixels(planes: Floats, triangles: Ints, pixels: Ints, screen: Screen) -> Floats:
    rows, columns = np.divmod(pixels, screen.shape[1])
    a, b, c = planes.take(triangles, axis=2)
    return a + b * columns + c * rows
