"""Pixels: where they lie, and which of them a polygon covers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from vempar.mesh.geometry import dot
from vempar.mesh.mesh import Mesh
from vempar.mesh.section import Section
from vempar.partition import Communicator
from vempar.runtime.arrays import Floats, Ints

_RUN, _RUNS_PER_BATCH = 16, 1024  # points of one cell, and such runs, evaluated at a time


@dataclass(frozen=True)
class Screen:
    """A window of pixels in a parallel projection. They are numbered row by row, from the lower left.

    Attributes:
        axes: (3, 3) unit vectors across, up, and towards the eye. Along the last, a point has its depth.
        bounds: (2, 2) the lower left and the upper right corner.
        shape: the numbers of rows and of columns.
    """

    axes: Floats
    bounds: Floats
    shape: tuple[int, int]

    @classmethod
    def fitted(cls, axes: Floats, bounds: Floats, pixels: int, most_aspect: float = np.inf) -> Screen:
        """With this many pixels along the longer side. A window beyond ``most_aspect`` is stretched to it."""
        sides = (bounds[1] - bounds[0]) / (bounds[1] - bounds[0]).max()
        columns, rows = np.rint(pixels * np.maximum(sides, 1 / most_aspect)).clip(2).astype(int).tolist()
        return cls(axes, bounds, (rows, columns))

    @property
    def steps(self) -> Floats:
        """(2,) the width and the height of a pixel."""
        return (self.bounds[1] - self.bounds[0]) / self.shape[::-1]

    def project(self, points: Floats) -> Floats:
        """The column, row and depth (..., 3) of points (..., 3). A pixel's centre has whole numbers."""
        seen = np.stack([dot(points.T, axis).T for axis in self.axes], axis=-1)
        seen[..., :2] = (seen[..., :2] - self.bounds[0]) / self.steps - 0.5
        return seen

    def pixels_at(self, seen: Floats) -> Ints:
        """(n,) the pixels that hold projected points (n, 3), or -1 outside the window."""
        last = np.array(self.shape[::-1]) - 1
        columns, rows = np.rint(seen[:, :2].clip(0, last)).astype(np.int64).T
        inside = (np.abs(seen[:, :2] - last / 2) <= last / 2 + 0.501).all(axis=1)
        return np.where(inside, rows * self.shape[1] + columns, -1)

    def centres(self, pixels: Ints) -> Floats:
        """(2, n) across and up."""
        rows, columns = np.divmod(pixels, self.shape[1])
        return self.bounds[0, :, None] + self.steps[:, None] * (np.stack([columns, rows]) + 0.5)

    def runs(self, segments: Floats, polygons: Ints) -> tuple[Ints, Ints, Ints]:
        """Runs of pixels in a row and inside one polygon: the polygon, the first pixel and their number.

        The projected segments (n, 2 ends, 3) are the outlines of the polygons (n,). Along a row, a polygon
        begins and ends at its outline by turns, which holds for any shape, holes included.
        """
        height, width = self.shape
        # Upwards, so that neighbours round their common edge alike.
        ends = np.where(segments[:, :1, 1:2] <= segments[:, 1:, 1:2], segments, segments[:, ::-1])
        rows = np.ceil(ends[:, :, 1].clip(0, height)).astype(np.int64)
        segment, row = spread(rows[:, 0], rows[:, 1] - rows[:, 0])
        (x0, y0), (x1, y1) = ends[:, :, :2][segment].transpose(1, 2, 0)
        columns = np.ceil((x0 + (x1 - x0) * (row - y0) / (y1 - y0)).clip(0, width)).astype(np.int64)
        polygons = polygons[segment].astype(np.int64)
        enter, leave = np.argsort((polygons * height + row) * (width + 1) + columns).reshape(-1, 2).T
        return polygons[enter], row[enter] * width + columns[enter], columns[leave] - columns[enter]


def covered_by(section: Section, screen: Screen, mesh: Mesh) -> tuple[Ints, Floats, Ints, Floats]:
    """The pixels (n,) that show a rank's cut, with their depths, cells and flat points (3, n)."""
    cells, starts, lengths = screen.runs(screen.project(section.true), section.cells)
    run, pixels = spread(starts, lengths)
    cells, centres, normal = cells[run], screen.centres(pixels), screen.axes @ section.plane.coefficients
    depths = (section.plane.level - normal[:2] @ centres) / normal[2]
    return pixels, depths, cells, flat_points(mesh, cells, screen.axes.T @ np.vstack([centres, depths]))


def flat_points(mesh: Mesh, cells: Ints, places: Floats) -> Floats:
    """(3, n) of true places (3, n) in cells (n,). Where a folded cell has none, the place stands in."""
    if mesh.maps is None:
        return places
    points, bent = places.copy(), mesh.maps.curved[cells]
    points[:, bent] = by_cells(mesh.maps.inverse, cells[bent], places[:, bent], (3,))
    return np.where(np.isnan(points), places, points)


def by_cells(
    function: Callable[[Ints, Floats], Floats], cells: Ints, points: Floats, shape: tuple[int, ...] = ()
) -> Floats:
    """(*shape, n) at points (3, n) of cells (n,), from a function of cells (B,) and points (3, B, Q)."""
    order = np.argsort(cells, kind="stable")
    starts = np.flatnonzero(np.diff(cells[order], prepend=-1))
    counts = np.diff(starts, append=len(cells))
    length = int(np.clip(len(cells) // max(len(starts), 1), 1, _RUN))
    cell, part = spread(np.zeros_like(starts), -(-counts // length))
    firsts, lasts = starts[cell] + length * part, (starts + counts - 1)[cell]
    values = np.empty((*shape, len(cells)))
    for start in range(0, len(cell), _RUNS_PER_BATCH):
        batch = slice(start, start + _RUNS_PER_BATCH)
        chosen = order[np.minimum(firsts[batch, None] + np.arange(length), lasts[batch, None])]
        values[..., chosen] = function(cells[chosen[:, 0]], points.take(chosen, axis=1))
    return values


def spread(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The ranges of these starts and lengths in turn: which range each number is in, and the number."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts + counts - np.cumsum(counts))[which]


def bounds_of(points: Floats, comm: Communicator) -> Floats:
    """(2, k) the lowest and highest coordinates of all ranks' points (n, k). Collective."""
    low, high = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    return np.stack([comm.min(low), comm.max(high)])


def overlap(box: Floats, other: Floats) -> Floats:
    """Of two boxes (2, k). Where there is none, the lower corner is above the upper."""
    return np.stack([np.maximum(box[0], other[0]), np.minimum(box[1], other[1])])


def box_corners(box: Floats) -> Floats:
    """(8, 3)."""
    return np.array(list(product(*box.T)))
