"""From a grid's depths to numbered points on its pillars."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.checks import MAX_COORDINATE
from vempar.mesh.repair.edit import counted
from vempar.mesh.repair.precision import noise
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError

# In the median thickness of the cells.
_SAME_DEPTH = 1e-5  # closer depths on a pillar are one point
_ROUNDING = 1e-3  # a smaller gap or overlap between two layers comes from printing few digits

CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])  # (i, j) of the corners, in turn round a column


@dataclass(frozen=True)
class Grid:
    """A corner-point grid as it is given.

    Attributes:
        pillars: (ny + 1, nx + 1, 2, 3) two points on each pillar. At equal z, it is vertical.
        depths: (nz, ny, nx, 2, 4) z at the `CORNERS` of each cell's top, which faces k - 1, and bottom.
        active: (nz, ny, nx). The depths of other cells may be anything.
    """

    pillars: Floats
    depths: Floats
    active: Bools

    def name_cell(self, cell: int | np.integer) -> str:
        """A cell of the natural order by its (i, j, k), from 1 as in a deck."""
        k, j, i = np.unravel_index(cell, self.active.shape)
        return f"cell ({i + 1}, {j + 1}, {k + 1})"


@dataclass(frozen=True)
class Columns:
    """The n active cells that have a volume, column by column, and by rising k in each.

    Attributes:
        ids: (n,) places in the natural order, in which i runs fastest.
        column: (n,) i + nx j.
        nodes: (n, 2, 4) the points at the corners of top and bottom.
        exposed: (n, 2, 4) whether all cells above the top's corner, or below the bottom's, are pinched there.
        points: (points, 3) pillar by pillar, and in the direction of k on each.
        pillar: (points,) the pillar of each. Pillars that coincide have one number.
        notes, warnings: what was changed, and what may make an answer wrong.
    """

    ids: Ints
    column: Ints
    nodes: Ints
    exposed: Bools
    points: Floats
    pillar: Ints
    notes: list[str]
    warnings: list[str]


def stack_columns(grid: Grid) -> Columns:
    """Drop the cells without volume, make each column's layers follow each other, and number the corners."""
    nz, ny, nx = grid.active.shape
    active = grid.active.reshape(nz, -1).T
    anchors, slopes, pillars = _pillar_lines(grid)
    depths = grid.depths.reshape(nz, -1, 2, 4).swapaxes(0, 1)  # (columns, nz, 2, 4)
    _check_finite(grid, active, depths, np.hstack([anchors, slopes])[pillars])
    depths = np.where(np.abs(depths) <= MAX_COORDINATE, depths, 0)
    direction = -1 if np.diff(depths[active], axis=1).sum() < 0 else 1
    depths = direction * _level_coinciding(depths, pillars)

    heights = depths[:, :, 1] - depths[:, :, 0]
    has_area = (pillars != np.roll(pillars, 1, 1)).sum(1) >= 3
    has_area &= (pillars != np.roll(pillars, 2, 1)).all(1)
    solid = active & has_area[:, None] & (heights > 0).any(2)
    if not solid.any():
        raise InputError("no cell is active and has a volume")
    thickness = float(np.median(heights.max(2)[solid]))
    tolerance = _SAME_DEPTH * thickness

    # A depth that lies above one before it in its column is moved down to that.
    ordered = np.where(solid[..., None, None], depths, -np.inf).reshape(nx * ny, 2 * nz, 4)
    column, layer = np.nonzero(solid)
    ids = layer * nx * ny + column
    z = np.maximum.accumulate(ordered, axis=1).reshape(depths.shape)[solid]
    overlaps = np.where(active, -heights.min(2), 0)
    overlaps[solid] = (z - depths[solid]).max((1, 2))

    # Counts of the corners with a thickness tell a gap from an inactive cell, and the top from a hollow.
    thick = heights > tolerance
    through: Ints = np.cumsum(thick, axis=1)
    above: Ints = through[solid] - thick[solid]
    below: Ints = through[column, -1] - through[solid]
    adjacent = (np.diff(column) == 0)[:, None] & (above[1:] == through[solid][:-1])
    gaps = np.where(adjacent, z[1:, 0] - z[:-1, 1], 0)
    closed = (gaps > 0) & (gaps <= _ROUNDING * thickness)
    z[:-1, 1][closed] = z[1:, 0][closed]

    nodes, pillar, levels = _number_depths(np.broadcast_to(pillars[column, None], z.shape), z, tolerance)
    kept = (nodes[:, 0] != nodes[:, 1]).any(1)
    if not kept.any():
        raise InputError("no cell is active and has a volume")
    levels = direction * levels + 0.0
    points = _on_pillars(anchors, slopes, pillar, levels)
    _check_meetings(grid, ids, points[nodes], anchors, slopes, pillars[column, None])

    notes = []
    if flat := active.sum() - kept.sum():
        notes.append(f"left out {counted(flat, 'active cell')} with no volume")
    moved = np.abs(direction * levels[nodes] - depths[solid])
    if (visible := moved > 1e-6 * tolerance).any():
        notes.append(f"moved {counted(visible.sum(), 'corner')} onto others, by at most {moved.max():.2g}")
    warnings = _tell_of_layers(grid, overlaps.T.ravel(), gaps.max(1), ids, _ROUNDING * thickness)
    exposed = np.stack([above == 0, below == 0], axis=1)
    return Columns(ids[kept], column[kept], nodes[kept], exposed[kept], points, pillar, notes, warnings)


def _pillar_lines(grid: Grid) -> tuple[Floats, Floats, Ints]:
    """A point (pillars, 3) and d(x, y)/dz (pillars, 2) of each pillar, and the pillars (columns, 4)."""
    _, ny, nx = grid.active.shape
    anchors, ends = grid.pillars.reshape(-1, 2, 3).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        spans = ends - anchors
        slopes = np.where(spans[:, 2:] == 0, 0, spans[:, :2] / spans[:, 2:])
        lines = np.hstack([anchors[:, :2] - slopes * anchors[:, 2:], slopes]) + 0.0
    _, first, same = np.unique(lines, axis=0, return_index=True, return_inverse=True)
    j, i = np.divmod(np.arange(nx * ny)[:, None], nx)
    return anchors, slopes, first[same.ravel()][(j + CORNERS[:, 1]) * (nx + 1) + i + CORNERS[:, 0]]


def _on_pillars(anchors: Floats, slopes: Floats, pillars: Ints, z: Floats) -> Floats:
    """(..., 3): the points of these pillars (...) at these depths (...)."""
    z = z[..., None]
    return np.concatenate([anchors[pillars, :2] + slopes[pillars] * (z - anchors[pillars, 2:]), z], axis=-1)


def _check_meetings(
    grid: Grid, ids: Ints, corners: Floats, anchors: Floats, slopes: Floats, pillars: Ints
) -> None:
    """Pillars may meet in a cell's corner (n, 2, 4, 3), if that is its corner on both of them."""
    ahead, behind = (
        np.abs(_on_pillars(anchors, slopes, np.roll(pillars, step, 2), corners[..., 2]) - corners).max(3)
        <= noise(corners)
        for step in (-1, 1)
    )
    if (lopsided := (ahead != np.roll(behind, -1, 2)).any((1, 2))).any():
        raise InputError(
            f"two pillars meet in a corner of {grid.name_cell(ids[lopsided.argmax()])}, whose next corner "
            "has another depth, so that an edge of its top or bottom runs along a pillar"
        )


def _check_finite(grid: Grid, active: Bools, depths: Floats, lines: Floats) -> None:
    sound = (np.abs(depths) <= MAX_COORDINATE).all((2, 3))
    sound &= (np.abs(lines) <= MAX_COORDINATE).all((1, 2))[:, None]
    if (wrong := active & ~sound).any():
        raise InputError(f"a depth or a pillar of {grid.name_cell(wrong.T.argmax())} is missing or too large")


def _level_coinciding(depths: Floats, pillars: Ints) -> Floats:
    """Two corners of a column on one pillar are one corner of a triangle, at their mean depth."""
    for corner in range(4):
        same = pillars[:, corner] == pillars[:, corner - 1]
        mean = (depths[same, :, :, corner] + depths[same, :, :, corner - 1]) / 2
        depths[same, :, :, corner] = depths[same, :, :, corner - 1] = mean
    return depths


def _number_depths(pillars: Ints, depths: Floats, tolerance: float) -> tuple[Ints, Ints, Floats]:
    """The point at each of these depths on these pillars, and each point's pillar and depth."""
    order = np.lexsort((depths.ravel(), pillars.ravel()))
    pillar, depth = pillars.ravel()[order], depths.ravel()[order]
    starts = np.append(True, (np.diff(pillar) > 0) | (np.diff(depth) > tolerance))
    nodes = np.empty(len(order), np.int64)
    nodes[order] = np.cumsum(starts) - 1
    # A pillar keeps both of its ends, so that a flat top or bottom stays flat.
    is_last = np.append(np.diff(pillar[starts]) > 0, True)
    levels = np.where(is_last, depth[np.roll(starts, -1)], depth[starts])
    return nodes.reshape(depths.shape), pillar[starts], levels


def _tell_of_layers(grid: Grid, overlaps: Floats, gaps: Floats, ids: Ints, limit: float) -> list[str]:
    """Overlaps are by the natural order, and gaps lie below the cells `ids`."""
    lines = []
    if count := np.count_nonzero(overlaps > limit):
        lines.append(
            f"the top lies below the bottom, or inside the cell above, in {counted(count, 'cell')}, by up to "
            f"{overlaps.max():.3g} in {grid.name_cell(overlaps.argmax())}: they were cut back to fit"
        )
    if count := np.count_nonzero(gaps > limit):
        lines.append(
            f"there is a gap below {counted(count, 'cell')}, of up to {gaps.max():.3g} below "
            f"{grid.name_cell(ids[gaps.argmax()])}: no flux crosses it, though a simulator may join them"
        )
    return lines
