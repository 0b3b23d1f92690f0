"""The faces between columns, intersected at faults.

A *wall* is the surface between two pillars a and b. In its parameter plane, of depth and the fraction of the
way from a to b, the tops and bottoms of the cells on one hand are straight *lines* that do not cross. They
divide the wall into *bands*, each a cell's side or a void. A face is where a band of the left hand overlaps
one of the right: a convex polygon of at most six corners.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.corner_point.columns import Columns, Grid
from vempar.mesh.corner_point.faces import (
    VOID,
    Chains,
    Faces,
    edge_key,
    insert_points,
    is_warped,
    ranges,
)
from vempar.mesh.corner_point.halves import Halves
from vempar.mesh.repair.precision import noise
from vempar.mesh.triangulate import triangulate
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError


@dataclass(frozen=True)
class Walls:
    """The faces of all walls and those between the parts of cut cells, and the points where lines cross.

    Attributes:
        points: those on the pillars, and then the crossings.
        crossings: the crossings on each line.
        bent: the same, for the lines that they bend. Between skew pillars the lines of the two hands
            miss each other in space, and the right one gives way.
    """

    faces: Faces
    points: Floats
    crossings: Chains
    bent: Chains


@dataclass(frozen=True)
class _Hand:
    """The lines on one hand of all walls, in order. Each wall has one more above all, and one below.

    Attributes:
        ends: (2, lines) on pillars a and b, as wall * span + 1 + point, so that both rows ascend.
        sides: (lines,) the band below each line: 4 cell + edge of the column, or -1 for a void.
    """

    ends: Ints
    sides: Ints


def make_walls(grid: Grid, columns: Columns, halves: Halves) -> Walls:
    span = len(columns.points) + 2
    left, right = _hands(grid, columns, span)
    i, j = _overlapping_bands(left, right)
    corners, (left_lines, right_lines) = _overlap_corners(left, right, i, j, span)
    on_left, on_right = left.ends[:, left_lines] % span - 1, right.ends[:, right_lines] % span - 1
    points, crossings, bent = _place_crossings(columns.points, on_left, on_right)

    sides = np.column_stack([left.sides[i], right.sides[j]])
    cells = np.where(sides >= 0, halves.edge_parts().ravel()[sides], _beyond(grid, columns)[sides[:, ::-1]])
    faces = _planar(points, Faces.concatenate(_polygons(corners, cells), _diagonals(columns, halves)))
    return Walls(
        Faces(_with_pillar_points(faces.loops, columns.pillar), faces.cells), points, crossings, bent
    )


def _hands(grid: Grid, columns: Columns, span: int) -> tuple[_Hand, _Hand]:
    """A column is on the left of the walls along which its corners go from a lower pillar to a higher."""
    tails, heads = (
        nodes.swapaxes(0, 1).reshape(2, -1) for nodes in (columns.nodes, np.roll(columns.nodes, -1, axis=2))
    )
    start, end = columns.pillar[tails[0]], columns.pillar[heads[0]]
    sides = np.flatnonzero((start != end) & ((tails[0] != tails[1]) | (heads[0] != heads[1])))
    keys, walls = np.unique(edge_key(start, end)[sides], return_inverse=True)
    limits = (span * np.arange(len(keys)) + np.array([[0], [span - 1]])).ravel()

    def hand(chosen: Ints, wall: Ints, a: Ints, b: Ints) -> _Hand:
        owners = np.empty(len(keys), np.int64)
        owners[wall] = column = columns.column[chosen // 4]
        if (folded := owners[wall] != column).any():
            cell = grid.name_cell(columns.ids[chosen[folded.argmax()] // 4])
            raise InputError(f"{cell} overlaps another column that stands on the same two pillars")
        ends = np.stack([np.append(wall * span + 1 + nodes[:, chosen], limits) for nodes in (a, b)])
        _, first, lines = np.unique(ends.sum(0), return_index=True, return_inverse=True)
        bands = np.full(len(first), -1)
        bands[lines[: len(chosen)]] = chosen
        return _Hand(ends[:, first], bands)

    rising = (start < end)[sides]
    return hand(sides[rising], walls[rising], tails, heads), hand(
        sides[~rising], walls[~rising], heads, tails
    )


def _overlapping_bands(left: _Hand, right: _Hand) -> tuple[Ints, Ints]:
    """Two bands overlap if each one's top is above the other's bottom on at least one pillar."""
    pillars = list(zip(right.ends, left.ends, strict=True))
    first = np.minimum(*(np.searchsorted(ends, lines[:-1], "right") for ends, lines in pillars)) - 1
    stop = np.maximum(*(np.searchsorted(ends, lines[1:], "left") for ends, lines in pillars))
    pairs = ranges(first, stop - first)
    i, j = pairs.rows(), pairs.values
    solid = (left.sides[i] >= 0) | (right.sides[j] >= 0)
    return i[solid], j[solid]


def _overlap_corners(left: _Hand, right: _Hand, i: Ints, j: Ints, span: int) -> tuple[Ints, Ints]:
    """The corners (n, 6) of the overlaps of bands i and j, and the two lines (2, crossings) that cross.

    A corner that is absent is -1 or repeats the one before. Crossings are numbered after the pillars' points.
    """
    left_top, left_bottom = left.ends[:, i], left.ends[:, i + 1]
    right_top, right_bottom = right.ends[:, j], right.ends[:, j + 1]
    top, bottom = np.maximum(left_top, right_top), np.minimum(left_bottom, right_bottom)

    def crossing(left_line: Ints, right_line: Ints) -> Ints:
        return span + left_line * len(right.sides) + right_line

    def where_crossed(left_line: Ints, right_line: Ints) -> Ints:
        crossed = np.sign(left.ends[:, left_line] - right.ends[:, right_line]).prod(0) < 0
        return np.where(crossed, crossing(left_line, right_line), -1)

    # An overlap that does not reach a pillar ends in a tip, where one band's top crosses the other's bottom.
    tips = np.where(left_top > right_bottom, crossing(i, j + 1), crossing(i + 1, j))
    (top_a, top_b), (bottom_a, bottom_b) = (np.where(top > bottom, tips, z % span - 1) for z in (top, bottom))
    corners = np.column_stack(
        [bottom_a, top_a, where_crossed(i, j), top_b, bottom_b, where_crossed(i + 1, j + 1)]
    )
    new = corners >= span
    keys, numbers = np.unique(corners[new] - span, return_inverse=True)
    corners[new] = span - 2 + numbers
    return corners, np.stack(np.divmod(keys, len(right.sides)))


def _place_crossings(points: Floats, left: Ints, right: Ints) -> tuple[Floats, Chains, Chains]:
    """The last three fields of `Walls`, from the ends (2, n) of the lines that cross."""
    throws = points[left, 2] - points[right, 2]
    along = throws[0] / (throws[0] - throws[1])
    on_left, on_right = (points[a] + along[:, None] * (points[b] - points[a]) for a, b in (left, right))
    new = len(points) + np.arange(len(along))
    lines = edge_key(*right)
    bent = np.isin(lines, lines[np.abs(on_left - on_right).max(1) > noise(points)])
    return (
        np.vstack([points, on_left]),
        Chains.gather(np.hstack([left, right]), np.tile(new, 2), np.tile(along, 2)),
        Chains.gather(right[:, bent], new[bent], along[bent]),
    )


def _beyond(grid: Grid, columns: Columns) -> Ints:
    """(4 cells,) the code for what lies beyond each side of a cell where no cell does."""
    _, ny, nx = grid.active.shape
    j, i = np.divmod(columns.column, nx)
    outermost = np.column_stack([j == 0, i == nx - 1, j == ny - 1, i == 0])
    return np.where(outermost, -1 - np.array([2, 1, 3, 0]), VOID).ravel()


def _diagonals(columns: Columns, halves: Halves) -> Faces:
    """The faces between the two prisms of the cells that are cut."""
    rows = halves.cut
    ends = halves.corners[rows, 0][:, [0, 2, 2, 0]]
    return _polygons(columns.nodes[rows[:, None], [0, 0, 1, 1], ends], halves.parts[rows])


def _polygons(corners: Ints, cells: Ints) -> Faces:
    """The rows that have three corners, not counting repeats and -1."""
    distinct = (corners >= 0) & (corners != np.roll(corners, 1, axis=1))
    kept = distinct.sum(axis=1) >= 3
    return Faces(
        Ragged.from_counts(distinct[kept].sum(axis=1), corners[distinct & kept[:, None]]), cells[kept]
    )


def _planar(points: Floats, faces: Faces) -> Faces:
    """Cut the warped faces into triangles between their own corners."""
    is_cut = is_warped(points, faces.loops)
    whole, cut = np.flatnonzero(~is_cut), np.flatnonzero(is_cut)
    triangles, owners = triangulate(points, faces.loops.take(cut))
    return Faces.concatenate(
        Faces(faces.loops.take(whole), faces.cells[whole]),
        Faces(Ragged.from_rows(triangles), faces.cells[cut[owners]]),
    )


def _with_pillar_points(loops: Ragged, pillar: Ints) -> Ragged:
    """An edge along a pillar passes the corners of the other columns around it."""
    tails, heads = loops.values, loops.values[loops.successors()]
    low, high = np.minimum(tails, heads), np.maximum(tails, heads)
    upright = (high < len(pillar)) & (pillar.take(low, mode="clip") == pillar.take(high, mode="clip"))
    return insert_points(loops, ranges(low + 1, np.where(upright, high - low - 1, 0), tails > heads))
