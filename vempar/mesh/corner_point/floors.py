"""The tops and bottoms of cells.

All of a column is cut along the same diagonal, so that the surfaces of thin layers cannot cross. Each half is
then a stack of prisms. A prism that is pinched at its three pillars drops out, and its neighbours touch.
"""

from __future__ import annotations

import numpy as np

from vempar.mesh.corner_point.columns import Columns
from vempar.mesh.corner_point.faces import VOID, Chains, Faces, insert_points, is_warped
from vempar.mesh.corner_point.walls import Walls
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

# The corners of the halves, by either diagonal. By the first, a half has only one edge that a fault can bend.
_HALVES = np.array([[[1, 2, 3], [3, 0, 1]], [[0, 1, 2], [2, 3, 0]]])
_TOP, _BOTTOM = -5, -6


def make_floors(columns: Columns, walls: Walls) -> Faces:
    halves = _HALVES[_takes_second_diagonal(columns).astype(int)]
    (first, first_cells), (second, second_cells) = (_stack(columns, halves[:, half]) for half in range(2))

    # Two halves between the same cells stay one face if that is planar.
    keys = ((cells - VOID) @ [len(columns.ids) - VOID, 1] for cells in (first_cells, second_cells))
    _, one, other = np.intersect1d(*keys, assume_unique=True, return_indices=True)
    quads = Ragged.from_rows(np.column_stack([first[one], second[other, 1]]))
    straight = quads.sum(walls.bent.between(quads.values, quads.values[quads.successors()]).counts) == 0
    whole = np.flatnonzero(straight & ~is_warped(walls.points, quads))
    triangles = np.vstack([np.delete(first, one[whole], 0), np.delete(second, other[whole], 0)])
    cells = np.vstack([np.delete(first_cells, one[whole], 0), np.delete(second_cells, other[whole], 0)])

    faces = Faces.concatenate(
        Faces(quads.take(whole), first_cells[one[whole]]), _fan_bent_edges(triangles, cells, walls.bent)
    )
    loops = faces.loops
    crossings = walls.crossings.between(loops.values, loops.values[loops.successors()])
    return Faces(insert_points(loops, crossings), faces.cells)


def _takes_second_diagonal(columns: Columns) -> Bools:
    """(cells,): where the first would leave a much thinner half, as in a column that is not convex."""
    _, first, column = np.unique(columns.column, return_index=True, return_inverse=True)
    plan: Floats = columns.points[columns.nodes[first], :2].mean(axis=1)
    a, b, c = np.moveaxis(plan[:, _HALVES], 3, 0)
    u, v = b - a, c - a
    areas = u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]  # (columns, diagonal, half)
    smaller = (areas * np.sign(areas.sum(axis=2, keepdims=True))).min(axis=2)
    return (smaller[:, 1] > 2 * np.maximum(smaller[:, 0], 0))[column]


def _stack(columns: Columns, corners: Ints) -> tuple[Ints, Ints]:
    """The triangles (n, 3) of the halves with these corners (cells, 3), and the cells above and below each."""
    nodes = np.take_along_axis(columns.nodes, corners[:, None], axis=2)
    exposed = np.take_along_axis(columns.exposed, corners[:, None], axis=2).all(axis=2)
    has_area = (nodes[:, 0] != np.roll(nodes[:, 0], 1, axis=1)).all(axis=1)
    cells = np.flatnonzero(has_area & (nodes[:, 0] != nodes[:, 1]).any(axis=1))
    tops, bottoms = nodes[cells, 0], nodes[cells, 1]
    covered = (tops == np.roll(bottoms, 1, axis=0)).all(axis=1)
    above = np.where(covered, np.roll(cells, 1), np.where(exposed[cells, 0], _TOP, VOID))
    below = np.where(exposed[cells, 1], _BOTTOM, VOID)
    bare = ~np.roll(covered, -1)
    pairs = np.vstack([np.column_stack([above, cells]), np.column_stack([cells, below])[bare]])
    return np.vstack([tops, bottoms[bare]]), pairs


def _fan_bent_edges(triangles: Ints, cells: Ints, bent: Chains) -> Faces:
    """A triangle with a bent edge becomes a fan about the opposite corner."""
    for _ in range(3):
        a, b, c = triangles.T
        inner = bent.between(a, b)
        owners = np.repeat(np.arange(len(a)), inner.counts + 1)
        tails, heads = (
            np.insert(inner.values, inner.offsets[:-1], a),
            np.insert(inner.values, inner.offsets[1:], b),
        )
        triangles, cells = np.column_stack([heads, c[owners], tails]), cells[owners]
    return Faces(Ragged.from_rows(triangles), cells)
