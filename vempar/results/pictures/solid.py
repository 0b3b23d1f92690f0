"""A body seen in 3D, whole or cut open. Each rank finds its nearest pixels, and rank 0 the nearest of all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from vempar.mesh.facets import NO_VERTEX, Facets, cells_of_sides, curved_cells, facets_within
from vempar.mesh.geometry import bounding_box, cross, measure_faces, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.section import FINENESS, Plane, Section, cut_at, cut_mesh
from vempar.mesh.topology import face_keys
from vempar.partition import Sharing
from vempar.results.pictures.cut import extremes
from vempar.results.pictures.field import Field
from vempar.results.pictures.options import Picture
from vempar.results.pictures.screen import Screen, bounds_of, box_corners, covered_by, overlap
from vempar.results.pictures.zbuffer import nearest_triangles, surface_points
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError
from vempar.space.space import VirtualSpace

_PIXELS = 1400  # along the longer side: more than are shown, which smooths the lines
_EYE = unit(np.array([0.9, -1.5, 1.0]))  # along no diagonal, so that edges do not hide one another
_GLANCING = 0.35  # the default eye turns towards a cut that it would see at a smaller sine
_MARGIN = 0.004  # of the window, for the line round the body
_ON_PLANE = 1e-6  # of the body
_SLACK = 3  # pixels by which a vertex may lie behind the surface, and still count as seen


@dataclass(frozen=True)
class Solid:
    """What each pixel (rows, columns) shows.

    Attributes:
        plane: where the body is cut open, or None.
        depths: -inf beside the body.
        normals: (3, rows, columns) along the screen's axes.
        cells, materials: global ids, and `Field.materials`, which is 0 beside the body.
        limits: (2,) the lowest and highest value at the corners that are seen.
    """

    plane: Plane | None
    screen: Screen
    depths: Floats
    values: Floats
    normals: Floats
    cells: Ints
    materials: Ints
    limits: Floats


def frame_solid(mesh: Mesh, picture: Picture) -> tuple[Floats, Plane | None, Floats]:
    """The screen's axes, the plane to cut open at, and the box to show. Collective."""
    eye, plane, whole = picture.direction(), None, bounding_box(mesh)
    box = overlap(picture.box(), whole)
    if (box[0] >= box[1]).any():
        spans = ", ".join(
            f"{name}={low:.6g}:{high:.6g}" for name, (low, high) in zip("xyz", whole.T, strict=True)
        )
        raise InputError(f"the zoom {picture.zoom} misses the mesh, which spans {spans}")
    if picture.kind == "open":
        plane = cut_mesh(mesh, "y" if picture.plane is None else picture.plane).plane
        normal = unit(plane.coefficients)
        if eye is None and abs(normal @ _EYE) < _GLANCING:
            eye = unit(_EYE + np.copysign(0.7, normal @ _EYE) * normal)
        elif eye is not None and abs(normal @ eye) < 1e-3:
            raise InputError(f"the eye sees the plane {plane} edge on: choose another direction")
    eye = _EYE if eye is None else eye
    across = unit(cross(np.eye(3)[2 if abs(eye[2]) < 1 - 1e-12 else 1], eye))
    return np.stack([across, cross(eye, across), eye]), plane, box


def sample_solid(field: Field, picture: Picture, pixels: int = _PIXELS) -> Solid | None:
    """The view, on rank 0. Collective."""
    space = field.u.space
    mesh, comm = space.mesh, space.comm
    axes, plane, box = frame_solid(mesh, picture)
    tolerance = FINENESS * (box[1] - box[0]).max()
    surface, section = facets_within(mesh, _outer_sides(space, axes[2]), tolerance), None
    corners = _Corners.of_surface(surface)
    if plane is not None:
        away = -np.sign(plane.coefficients @ axes[2])  # What stays is above this plane.
        section = cut_at(mesh, Plane(away * plane.coefficients, away * plane.level), tolerance)
        corners = corners.opened(section, _ON_PLANE * (box[1] - box[0]).max())
    screen = _screen(axes, corners.true, None if picture.zoom is None else box, mesh, pixels)

    materials = field.materials()
    with comm.agree():
        depths, cells, points, normals = _nearest(mesh, surface, section, screen)
        covered = np.flatnonzero(np.isfinite(depths))
        fragments = covered, depths[covered], field.at(cells, points), normals.T.astype(np.float32)
        seen = screen.project(corners.true)
        shown = _in_sight(seen, depths, screen) & ((corners.vertices != NO_VERTEX) | corners.on_cut)
        limits = field.limits(corners.cells[shown], corners.flat[shown].T, corners.vertices[shown])
    parts = comm.gather((*fragments, mesh.cell_ids[cells], materials[cells], seen[shown], limits.T))
    with comm.agree():
        if not parts:
            return None
        covered, depths, *layers, seen, limits = map(np.concatenate, zip(*parts, strict=True))
        if not len(covered):
            raise InputError("no part of the mesh fills a pixel in this view: choose another eye or zoom")
        nearest, winners = np.full(np.prod(screen.shape), -np.inf), np.full(np.prod(screen.shape), -1)
        np.maximum.at(nearest, covered, depths)
        front = np.flatnonzero(depths == nearest[covered])
        winners[covered[front]] = front
        winners = winners.reshape(screen.shape)
        values, normals, ids, materials = (
            np.where(winners < 0, blank, layer.T.take(winners, axis=-1))
            for layer, blank in zip(layers, (np.nan, 0, -1, 0), strict=True)
        )
        limits = extremes(limits[_in_sight(seen, nearest, screen)].T)
        return Solid(plane, screen, nearest.reshape(screen.shape), values, normals, ids, materials, limits)


@dataclass(frozen=True)
class _Corners:
    """Points (n, 3) that bound what is drawn, with their cells, vertices, and whether they are on the cut."""

    true: Floats
    flat: Floats
    cells: Ints
    vertices: Ints
    on_cut: Bools

    @classmethod
    def of_surface(cls, surface: Facets) -> _Corners:
        count = max(len(surface.true), 1)
        cells, points = np.divmod(np.unique(surface.triangles + count * surface.cells[:, None]), count)
        on_cut = np.zeros(len(cells), bool)
        return cls(surface.true[points], surface.flat[points], cells, surface.vertices[points], on_cut)

    def opened(self, section: Section, rounding: float) -> _Corners:
        """Without those below or on the plane, and with those of the cut."""
        plane = section.plane
        kept = self.true @ plane.coefficients - plane.level > rounding * np.linalg.norm(plane.coefficients)
        on_cut = np.ones(len(section.cells), bool)
        added = section.true[:, 0], section.flat[:, 0], section.cells, section.vertices[:, 0], on_cut
        pairs = zip(vars(self).values(), added, strict=True)
        return _Corners(*(np.concatenate([old[kept], new]) for old, new in pairs))


def _outer_sides(space: VirtualSpace, eye: Floats) -> Ints:
    """The sides with no cell beyond them, less the straight ones that face away. Collective."""
    mesh, sharing = space.mesh, space.topology.face_sharing
    if len(mesh.periods):  # whose images are one face to the topology, but are both seen
        sharing = Sharing(mesh.comm, face_keys(mesh, images=False))
    alone = sharing.sum(np.bincount(mesh.cells.values, minlength=len(mesh.faces))) == 1
    sides = np.flatnonzero(alone[mesh.cells.values])
    normals = measure_faces(mesh.points, mesh.faces.take(mesh.cells.values[sides])).area_vectors
    return sides[(mesh.signs[sides] * (normals @ eye) > 0) | curved_cells(mesh)[cells_of_sides(mesh, sides)]]


def _screen(axes: Floats, points: Floats, box: Floats | None, mesh: Mesh, pixels: int) -> Screen:
    """The window round all ranks' points (n, 3), or that part of it which shows the box. Collective."""
    bounds = bounds_of(points @ axes[:2].T, mesh.comm)
    if box is not None:
        corners = box_corners(box) @ axes[:2].T
        bounds = overlap(bounds, np.stack([corners.min(axis=0), corners.max(axis=0)]))
        if (bounds[0] >= bounds[1]).any():
            raise InputError("the zoom holds nothing of what is left of the mesh")
    return Screen.fitted(
        axes, bounds + _MARGIN * (bounds[1] - bounds[0]).max() * np.array([[-1], [1]]), pixels
    )


def _nearest(
    mesh: Mesh, surface: Facets, section: Section | None, screen: Screen
) -> tuple[Floats, Ints, Floats, Floats]:
    """All pixels' depths. For the covered ones in order: the cells, flat points and normals (3, n)."""
    depths, triangles = nearest_triangles(surface, screen, section.plane if section else None)
    cells, details = np.zeros(len(depths), np.int64), np.empty((6, len(depths)))
    if section is not None:  # All that is left lies behind the cut.
        pixels, on_cut, cut_cells, points = covered_by(section, screen, mesh)
        depths[pixels], triangles[pixels], cells[pixels] = on_cut, -1, cut_cells
        details[:3, pixels] = points
        details[3:, pixels] = -screen.axes @ unit(section.plane.coefficients)[:, None]
    pixels = np.flatnonzero(triangles >= 0)
    cells[pixels] = surface.cells[triangles[pixels]]
    details[:, pixels] = surface_points(mesh, surface, screen, pixels, triangles[pixels])
    covered = np.flatnonzero(np.isfinite(depths))
    details = details.take(covered, axis=1)
    return depths, cells[covered], details[:3], details[3:]


def _in_sight(seen: Floats, depths: Floats, screen: Screen) -> Bools:
    """(n,) whether projected points (n, 3) are in the window, and not behind all the pixels around them."""
    pixels = screen.pixels_at(seen)
    farthest = ndimage.minimum_filter(depths.reshape(screen.shape), 3).ravel()
    return (pixels >= 0) & (seen[:, 2] >= farthest[pixels] - _SLACK * screen.steps.max())
