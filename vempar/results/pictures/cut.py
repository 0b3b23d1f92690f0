"""A plane cut through a field. Each pixel holds the value of its own cell's polynomial."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from vempar.mesh.geometry import bounding_box, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.section import FINENESS, Plane, Section, cut_at, cut_mesh
from vempar.partition import Sharing
from vempar.partition.keys import group_rows
from vempar.results.pictures.field import Field
from vempar.results.pictures.options import Picture
from vempar.results.pictures.screen import Screen, bounds_of, box_corners, covered_by, overlap
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError

_PIXELS = 900  # along the longer side
_MOST_ASPECT = 6  # a longer cut is stretched to this
_MOST_SEGMENTS, _THINNEST = 50_000, 3  # of more segments, those round cells of fewer pixels are not even sent


@dataclass(frozen=True)
class Cut:
    """All that is drawn of a cut. Segments (n, 2 ends, 2) are in the plane's coordinates.

    Attributes:
        values: (rows, columns), NaN off the mesh.
        limits: (2,) the lowest and highest value at the cells' corners, where a peak may hide between pixels.
        rim, borders: the segments round the body, and those between materials or on contacts.
        outlines, widths: the segments round the cells, and (n,) how many pixels wide the cell of each is.
    """

    plane: Plane
    screen: Screen
    values: Floats
    limits: Floats
    rim: Floats
    borders: Floats
    outlines: Floats
    widths: Floats


def frame_cut(mesh: Mesh, picture: Picture, pixels: int = _PIXELS) -> tuple[Section, Screen]:
    """This rank's outlines on the plane, and the window onto them. Collective."""
    section = cut_mesh(mesh, picture.plane)
    plane = section.plane
    bounds = bounds_of(section.true.reshape(-1, 3) @ plane.axes.T, mesh.comm)
    if picture.zoom is not None:
        whole = bounding_box(mesh)
        box = overlap(picture.box(), whole + (whole[1] - whole[0]) * [[-1], [1]])
        bounds = overlap(bounds, _window(plane, box))
        if (box[0] >= box[1]).any() or (bounds[0] >= bounds[1]).any():
            raise InputError(f"the zoom {picture.zoom} misses the cut on {plane}")
        if mesh.maps is not None:
            section = cut_at(mesh, plane, FINENESS * (bounds[1] - bounds[0]).max())
    screen = Screen.fitted(np.vstack([plane.axes, unit(plane.coefficients)]), bounds, pixels, _MOST_ASPECT)
    if picture.zoom is not None:
        _, _, lengths = screen.runs(screen.project(section.true), section.cells)
        if not mesh.comm.any(lengths.any()):
            raise InputError(f"the zoom {picture.zoom} holds no cell of the cut on {plane}")
    return section, screen


def sample_cut(field: Field, picture: Picture, pixels: int = _PIXELS) -> Cut | None:
    """The cut, on rank 0. Collective."""
    space, comm = field.u.space, field.u.space.comm
    section, screen = frame_cut(space.mesh, picture, pixels)
    seen = screen.project(section.true)
    with comm.agree():
        covered, _, cells, points = covered_by(section, screen, space.mesh)
        values = field.at(cells, points)
        shown = screen.pixels_at(seen[:, 0]) >= 0
        limits = field.limits(section.cells[shown], section.flat[shown, 0].T, section.vertices[shown, 0])

    on_rim, on_border = _rim_and_borders(section, space.mesh, field.materials())
    near = ((seen[:, :, :2].max(axis=1) > -1) & (seen[:, :, :2].min(axis=1) < screen.shape[::-1])).all(axis=1)
    segments, widths = section.true @ section.plane.axes.T, _widths(seen, section.cells)
    lines = segments[near & on_rim], segments[near & on_border]
    if comm.sum(int(near.sum())) > _MOST_SEGMENTS:
        near &= widths > _THINNEST
    near &= picture.outlines
    parts = comm.gather((covered, values, extremes(limits)[None], *lines, segments[near], widths[near]))
    if not parts:
        return None
    covered, values, limits, rim, borders, outlines, widths = map(np.concatenate, zip(*parts, strict=True))
    image = np.full(screen.shape, np.nan)
    image.flat[covered] = values
    order = np.argsort(-widths, kind="stable")  # a line between two cells follows the wider
    once = order[_distinct(outlines[order], screen)]
    borders = borders[_distinct(borders, screen)]
    return Cut(section.plane, screen, image, extremes(limits.T), rim, borders, outlines[once], widths[once])


def extremes(limits: Floats) -> Floats:
    """(2,) the lowest of the first row (2, n) and the highest of the second, leaving out NaN."""
    return np.array([np.fmin.reduce(limits[0], initial=np.inf), np.fmax.reduce(limits[1], initial=-np.inf)])


def _rim_and_borders(section: Section, mesh: Mesh, materials: Ints) -> tuple[Bools, Bools]:
    """(n,) which segments have no cell beyond them, and which another material or a contact. Collective."""
    first, groups = group_rows(np.column_stack([section.cells, section.keys]))
    sharing, own = Sharing(mesh.comm, section.keys[first], repeated=True), materials[section.cells[first]]
    counts, sums = sharing.sum(np.column_stack([np.ones_like(own), own])).T
    return (counts == 1)[groups], (sums != counts * own)[groups] | np.isin(section.faces, mesh.twins)


def _window(plane: Plane, box: Floats) -> Floats:
    """(2, 2) the bounds, in the plane's coordinates, of its part inside the box."""
    a, b = np.array(list(combinations(box_corners(box), 2))).swapaxes(0, 1)
    over_a, over_b = a @ plane.coefficients - plane.level, b @ plane.coefficients - plane.level
    meet = (np.sign(over_a) * np.sign(over_b) <= 0) & (over_a != over_b)
    points = (a[meet] + (b - a)[meet] * (over_a[meet] / (over_a - over_b)[meet])[:, None]) @ plane.axes.T
    return np.stack([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])


def _widths(seen: Floats, cells: Ints) -> Floats:
    """(n,) four times the area over the perimeter of the cell that each projected segment goes round."""
    _, firsts, numbers = np.unique(cells, return_index=True, return_inverse=True)
    (x0, y0), (x1, y1) = (seen - seen[firsts[numbers], :1])[:, :, :2].transpose(1, 2, 0)
    areas = np.bincount(numbers, x0 * y1 - x1 * y0)
    perimeters = np.bincount(numbers, np.hypot(x1 - x0, y1 - y0))
    return (2 * np.abs(areas) / perimeters)[numbers]


def _distinct(segments: Floats, screen: Screen) -> Ints:
    """The first of each set of segments that the eye cannot tell apart, whichever way they run."""
    ends = np.rint((segments - screen.bounds[0]) / screen.steps * 64)
    keys = np.hstack([ends.sum(axis=1), np.abs(ends[:, 1] - ends[:, 0])])
    return np.unique(keys, axis=0, return_index=True)[1]
