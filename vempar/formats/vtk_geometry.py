"""The points and cells of VTK's grids. Structured grids are spelled out here, in double precision."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError

_HEXAHEDRON = 12
_CORNERS = np.array([(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])


@dataclass(eq=False)
class Unstructured:
    """Cells of any type. All indices are in range.

    Attributes:
        types: (cells,) VTK's numbers for the cells' types.
        nodes: each cell's points.
        faces, cell_faces: the faces of all polyhedra, and each cell's. Empty without polyhedra.
    """

    points: Floats
    types: Ints
    nodes: Ragged
    faces: Ragged
    cell_faces: Ragged

    @classmethod
    def of_hexahedra(cls, points: Floats, nodes: Ragged) -> Unstructured:
        no_rows = Ragged.from_rows([])
        return cls(points, np.full(len(nodes), _HEXAHEDRON, np.uint8), nodes, no_rows, no_rows)


@dataclass(eq=False)
class Lattice:
    """A structured grid, whose points and cells are numbered with the first index running fastest.

    Attributes:
        extent: (3, 2) the first and the last index of the points along each axis.
        origin, spacing, direction: an image has point ijk at ``origin + direction @ (spacing * ijk)``.
        axes: in place of those, the coordinates of a rectilinear grid's planes.
        points: in place of those, a curvilinear grid's points (points, 3).
        is_piece: whether the indices are those of a larger grid, which other pieces share.
    """

    extent: Ints
    origin: Floats = field(default_factory=lambda: np.zeros(3))
    spacing: Floats = field(default_factory=lambda: np.ones(3))
    direction: Floats = field(default_factory=lambda: np.eye(3))
    axes: list[Floats] | None = None
    points: Floats | None = None
    is_piece: bool = False

    @property
    def shape(self) -> list[int]:
        """The number of cells along each axis."""
        return [max(last - first, 0) for first, last in self.extent.tolist()]

    def cell_indices(self) -> Ints:
        """(cells, 3): the index ijk of each cell's first corner."""
        return _indices(self.shape) + self.extent[:, 0]

    def unstructured(self) -> Unstructured:
        """The grid as hexahedra, of which a flat one has none."""
        if not math.prod(self.shape):
            return Unstructured.of_hexahedra(np.empty((0, 3)), Ragged.from_rows([]))
        counts = [cells + 1 for cells in self.shape]
        strides = np.array([1, counts[0], counts[0] * counts[1]])
        corners = (_indices(self.shape) @ strides)[:, None] + _CORNERS @ strides
        return Unstructured.of_hexahedra(self._coordinates(counts), Ragged.from_rows(corners))

    def _coordinates(self, counts: list[int]) -> Floats:
        if self.points is not None:
            if len(self.points) != math.prod(counts):
                raise InputError(f"there are {len(self.points)} points for a grid of {math.prod(counts)}")
            return self.points
        indices = _indices(counts)
        if self.axes is None:
            with np.errstate(all="ignore"):  # What is not finite is refused with the mesh's other faults.
                steps = (indices + self.extent[:, 0]) * self.spacing
                # Not a matrix product, whose rounding may differ between pieces that share a point.
                return self.origin + sum(steps[:, [axis]] * self.direction[:, axis] for axis in range(3))
        if (given := [len(axis) for axis in self.axes]) != counts:
            raise InputError(f"the axes have {given} coordinates, and the grid's extent needs {counts}")
        return np.column_stack(
            [_decimal(axis)[index] for axis, index in zip(self.axes, indices.T, strict=True)]
        )


def _indices(counts: list[int]) -> Ints:
    return np.indices(counts[::-1]).reshape(3, -1)[::-1].T


def _decimal(axis: Floats) -> Floats:
    """Doubles. A float32 becomes the shortest decimal that rounds to it, so that 0.1 stays 0.1."""
    return (axis.astype(str) if axis.dtype == np.float32 else axis).astype(float)
