"""The faces of cells as triangles, which are small where a cell is curved, so that they follow its shape."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.mesh.triangulate import triangulate
from vempar.partition.keys import scramble
from vempar.runtime.arrays import Bools, Floats, Ints

NO_VERTEX = -1
_MOST_DIVISIONS, _MOST_TRIANGLES = 32, 10**6  # of an edge, and on the curved cells of all ranks


@dataclass(frozen=True)
class Facets:
    """Triangles on some sides of a rank's cells. A side is a place in ``mesh.cells.values``.

    Attributes:
        flat, true: (points, 3) each point in its flat cell, and its true place.
        vertices: (points,) the point of the mesh that each is, or `NO_VERTEX`.
        triangles: (n, 3) which turn anticlockwise as seen from outside their cell.
        parents: (n, 3) the points of the mesh that span the triangle of which each is a part.
        sides, cells: (n,) on which each lies.
    """

    flat: Floats
    true: Floats
    vertices: Ints
    triangles: Ints
    parents: Ints
    sides: Ints
    cells: Ints


def curved_cells(mesh: Mesh) -> Bools:
    """(cells,)."""
    return np.zeros(len(mesh.cells), bool) if mesh.maps is None else mesh.maps.curved


def cells_of_sides(mesh: Mesh, sides: Ints) -> Ints:
    return np.searchsorted(mesh.cells.offsets, sides, side="right") - 1


def facets_within(mesh: Mesh, sides: Ints, tolerance: float) -> Facets:
    """Facets that stray from the true faces by about this distance, within a budget. Collective."""
    if mesh.maps is None:
        return facets(mesh, sides, 1)
    halved = facets(mesh, sides[curved_cells(mesh)[cells_of_sides(mesh, sides)]], 2)
    middles = mesh.positions(halved.cells, halved.flat[halved.triangles].mean(axis=1).T[:, :, None])
    gaps = np.linalg.norm(middles[:, :, 0].T - halved.true[halved.triangles].mean(axis=1), axis=1)
    # The gap falls with the square of the triangles' size.
    needed = np.ceil(2 * np.sqrt(mesh.comm.max(float(gaps.max(initial=0))) / tolerance))
    affordable = 2 * np.sqrt(_MOST_TRIANGLES / max(mesh.comm.sum(len(gaps)), 1))
    return facets(mesh, sides, max(int(min(needed, affordable, _MOST_DIVISIONS)), 1))


def facets(mesh: Mesh, sides: Ints, divisions: int) -> Facets:
    """The triangles of these sides (n,), with the edges of those on curved cells cut into ``divisions``."""
    triangles, owners = triangulate(mesh.points, mesh.faces.take(mesh.cells.values[sides]))
    sides = sides[owners]
    triangles = np.where(mesh.signs[sides, None] > 0, triangles, triangles[:, ::-1])
    cells, vertices = cells_of_sides(mesh, sides), np.arange(len(mesh.points))
    bent = curved_cells(mesh)[cells]
    if not bent.any():
        return Facets(mesh.points, mesh.points, vertices, triangles, triangles, sides, cells)

    weights, pattern = _lattice(divisions)
    # A point is known by its cell and its weights on the corners, so that a cell's surface closes exactly.
    codes = scramble(triangles[bent] + len(mesh.points) * cells[bent, None]) @ weights.astype(np.uint64)
    _, first, numbers = np.unique(codes, return_index=True, return_inverse=True)
    flat = mesh.points.T[:, triangles[bent]] @ (weights / divisions)
    true = mesh.positions(cells[bent], flat)
    corners = np.where(
        weights.max(axis=0) == divisions, triangles[bent][:, weights.argmax(axis=0)], NO_VERTEX
    )
    small = len(mesh.points) + numbers.reshape(codes.shape)[:, pattern].reshape(-1, 3)
    parents = np.concatenate([np.flatnonzero(~bent), np.repeat(np.flatnonzero(bent), len(pattern))])
    return Facets(
        np.vstack([mesh.points, flat.reshape(3, -1).T[first]]),
        np.vstack([mesh.points, true.reshape(3, -1).T[first]]),
        np.concatenate([vertices, corners.ravel()[first]]),
        np.vstack([triangles[~bent], small]),
        triangles[parents],
        sides[parents],
        cells[parents],
    )


def _lattice(n: int) -> tuple[Ints, Ints]:
    """Whole weights (3, points) that add up to n, and the n² triangles between them."""
    i, j = np.nonzero(np.add.outer(np.arange(n + 1), np.arange(n + 1)) <= n)
    number = np.full((n + 2, n + 2), -1)
    number[i, j] = np.arange(len(i))
    upright = [number[i, j], number[i + 1, j], number[i, j + 1]]
    inverted = [number[i + 1, j], number[i + 1, j + 1], number[i, j + 1]]
    pattern = np.hstack([upright, inverted]).T
    return np.stack([n - i - j, i, j]), pattern[(pattern >= 0).all(axis=1)]
