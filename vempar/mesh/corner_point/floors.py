"""The tops and bottoms of cells. A prism that is pinched at all its pillars lets its neighbours touch."""

from __future__ import annotations

import numpy as np

from vempar.mesh.corner_point.columns import Columns
from vempar.mesh.corner_point.faces import VOID, Chains, Faces, insert_points, is_warped
from vempar.mesh.corner_point.halves import Halves
from vempar.mesh.corner_point.walls import Walls
from vempar.runtime.arrays import Ints, Ragged

_TOP, _BOTTOM = -5, -6


def make_floors(columns: Columns, halves: Halves, walls: Walls) -> Faces:
    (first, first_cells), (second, second_cells) = (_stack(columns, halves, half) for half in range(2))

    # Two halves between the same cells stay one face if that is planar.
    first_keys, second_keys = (
        (cells - VOID) @ [halves.parts.size - VOID, 1] for cells in (first_cells, second_cells)
    )
    _, one, other = np.intersect1d(first_keys, second_keys, assume_unique=True, return_indices=True)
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


def _stack(columns: Columns, halves: Halves, half: int) -> tuple[Ints, Ints]:
    """The triangles (n, 3) in one half of all columns, and the cells (n, 2) above and below each."""
    rows = np.flatnonzero(halves.solid[:, half])
    cells, corners = halves.parts[rows, half], halves.corners[rows, half, None]
    tops, bottoms = np.take_along_axis(columns.nodes[rows], corners, axis=2).swapaxes(0, 1)
    exposed = np.take_along_axis(columns.exposed[rows], corners, axis=2).all(axis=2)
    covered = (tops == np.roll(bottoms, 1, axis=0)).all(axis=1)
    above = np.where(covered, np.roll(cells, 1), np.where(exposed[:, 0], _TOP, VOID))
    below = np.where(exposed[:, 1], _BOTTOM, VOID)
    bare = ~np.roll(covered, -1)
    pairs = np.vstack([np.column_stack([above, cells]), np.column_stack([cells, below])[bare]])
    return np.vstack([tops, bottoms[bare]]), pairs


def _fan_bent_edges(triangles: Ints, cells: Ints, bent: Chains) -> Faces:
    """A triangle with a bent edge becomes a fan about the opposite corner."""
    for _ in range(3):
        a, b, c = triangles.T
        inner = bent.between(a, b)
        owners = np.repeat(np.arange(len(a)), inner.counts + 1)
        tails = np.insert(inner.values, inner.offsets[:-1], a)
        heads = np.insert(inner.values, inner.offsets[1:], b)
        triangles, cells = np.column_stack([heads, c[owners], tails]), cells[owners]
    return Faces(Ragged.from_rows(triangles), cells)
