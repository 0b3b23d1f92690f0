"""The surfaces of some cells, each with its own copy of every face, edge and vertex."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.mesh.geometry import cross, dot
from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Floats, Ints, Ragged

_FLATNESS = 1e-10  # of a cell's size: the noise that meshers leave in what should be one plane
_ROUNDING = 32 * np.finfo(float).eps


class Surfaces:
    """Of B cells. A side is a face as one cell has it, and a corner is a place in a side's loop.

    Vectors have x, y, z first.

    Attributes:
        sides: each cell's positions in ``mesh.cells.values``.
        corners: each side's positions in ``mesh.faces.values``.
        faces, signs, side_cells: (sides,) the face, its sign, and the cell from 0 to B - 1.
        tails, heads: (corners,) the corner's point, and the next in the face's loop.
        following, corner_sides, corner_cells: (corners,) the next corner, the side and the cell.
    """

    def __init__(self, mesh: Mesh, cells: Ints) -> None:
        self.mesh, self.cells = mesh, cells
        self.sides = mesh.cells.positions(cells)
        self.faces, self.signs = mesh.cells.values[self.sides.values], mesh.signs[self.sides.values]
        self.corners = mesh.faces.positions(self.faces)
        self.side_cells, self.corner_sides = self.sides.rows(), self.corners.rows()
        self.corner_cells = self.side_cells[self.corner_sides]
        self.following = self.corners.successors()
        self.tails = mesh.faces.values[self.corners.values]
        self.heads = self.tails[self.following]

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def places(self) -> Floats:
        """(3, corners)."""
        return np.ascontiguousarray(self.mesh.points.take(self.tails, axis=0).T)

    @cached_property
    def area_vectors(self) -> Floats:
        """(3, sides), pointing outwards."""
        spokes = self.places - self.places.take(self.corners.offsets[self.corner_sides], axis=1)
        return self.corners.sum(cross(spokes, spokes.take(self.following, axis=1)).T).T * self.signs / 2

    @cached_property
    def vertices(self) -> tuple[Ragged, Ints]:
        """Each cell's points, ascending, and where each corner's (corners,) stands among them."""
        count = max(len(self.mesh.points), 1)
        codes, places = np.unique(self.corner_cells * count + self.tails, return_inverse=True)
        return Ragged.from_counts(np.bincount(codes // count, minlength=len(self)), codes % count), places

    @cached_property
    def edges(self) -> Ragged:
        """Each cell's edges, as one of the two corners that start each."""
        once = np.flatnonzero((self.tails < self.heads) == (self.signs > 0)[self.corner_sides])
        return Ragged.from_counts(np.bincount(self.corner_cells[once], minlength=len(self)), once)

    def heights(self, normals: Floats, anchors: Floats) -> Floats:
        """(corners,) above a plane for each cell, given by a normal and a point, both (3, B)."""
        counts = np.diff(self.corners.offsets[self.sides.offsets])
        return dot(self.places - anchors.repeat(counts, axis=1), normals.repeat(counts, axis=1))

    def span(self, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The least and the greatest (B,) of each cell's values (corners,)."""
        starts = self.corners.offsets[self.sides.offsets[:-1]]
        return np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)

    def side_span(self, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The least and the greatest (sides,) of each side's values (corners,)."""
        starts = self.corners.offsets[:-1]
        return np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)

    def tolerances(self, sizes: Floats) -> Floats:
        """(B,) how far from a plane a point may be and still lie in it, in cells of these sizes (B,)."""
        return _FLATNESS * sizes + _ROUNDING * self.span(np.abs(self.places).max(axis=0, initial=0))[1]


def signs_of(heights: Floats, tolerances: Floats) -> Ints:
    """+1 above a plane, -1 below it, and 0 in it."""
    return (heights > tolerances).astype(np.int8) - (heights < -tolerances)
