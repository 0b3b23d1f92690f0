"""The unit cube cut into equal boxes, and the bricks of such a grid that the ranks hold."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vempar.mesh.generators.sides import SIDES
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import empty_mesh
from vempar.partition import Communicator
from vempar.runtime.arrays import Ints, Ragged

# Loops run along the lower of their two axes first, so their normals are +x, -y and +z.
_SIGNS = np.array([-1, 1, 1, -1, -1, 1], np.int8)


class Brick(NamedTuple):
    """Part of a grid of `whole` (3,) cells: `shape` (3,) of them, from the cell `start` (3,) on."""

    whole: Ints
    start: Ints
    shape: Ints

    @classmethod
    def of_rank(cls, divisions: tuple[int, ...], rank: int, ranks: int) -> Brick:
        """A rank's share, cut much as the geometric partitioner will. It may be empty."""
        start, shape = np.zeros(3, np.int64), np.array(divisions)
        while ranks > 1:
            axis = 2 - np.argmax(shape[::-1])
            lower = ranks // 2
            cut = shape[axis] * lower // ranks
            if rank < lower:
                shape[axis], ranks = cut, lower
            else:
                start[axis] += cut
                shape[axis] -= cut
                rank, ranks = rank - lower, ranks - lower
        return cls(np.array(divisions), start, shape)

    @property
    def slices(self) -> tuple[slice, ...]:
        """What cuts the brick out of an array indexed by x, y and z."""
        return tuple(map(slice, self.start.tolist(), (self.start + self.shape).tolist()))


def cube_mesh(divisions: tuple[int, int, int], comm: Communicator) -> Mesh:
    """This rank's brick of the grid. Cells and points are numbered with x running fastest, then y."""
    mesh = brick_mesh(Brick.of_rank(divisions, comm.rank, comm.size))
    return replace(mesh, points=mesh.points / divisions, comm=comm)


def brick_mesh(brick: Brick) -> Mesh:
    """The brick as cubes of size 1, with the ids and the sides of the whole grid."""
    whole, start, shape = brick
    if not shape.all():
        return empty_mesh(SIDES)
    steps = np.eye(3, dtype=np.int64)
    point_strides = _strides(shape + 1)
    firsts = np.cumsum([0, *(shape + steps).prod(axis=1)])
    # Filled in place, since these tables are most of a large image's memory.
    points = np.empty(((shape + 1).prod(), 3))
    loops, cell_faces = np.empty((firsts[-1], 4), np.int64), np.empty((shape.prod(), 3, 2), np.int64)
    sides = []
    for axis, step in enumerate(steps):
        points[:, axis] = start[axis] + _numbers(shape + 1, step)
        along, across = np.delete(point_strides, axis)
        first, strides = firsts[axis], _strides(shape + step)
        corners = [0, along, along + across, across]
        np.add(_numbers(shape + step, point_strides)[:, None], corners, out=loops[first : firsts[axis + 1]])
        np.add(_numbers(shape, strides)[:, None], [first, first + strides[axis]], out=cell_faces[:, axis])
        layer = first + _numbers(np.where(step, 1, shape), strides)
        sides.append(layer if start[axis] == 0 else layer[:0])
        sides.append(
            layer + shape[axis] * strides[axis] if (start + shape)[axis] == whole[axis] else layer[:0]
        )
    return Mesh(
        points=points,
        faces=Ragged(np.arange(0, loops.size + 1, 4), loops.ravel()),
        cells=Ragged(np.arange(0, cell_faces.size + 1, 6), cell_faces.ravel()),
        signs=np.tile(_SIGNS, shape.prod()),
        point_ids=start @ _strides(whole + 1) + _numbers(shape + 1, _strides(whole + 1)),
        cell_ids=start @ _strides(whole) + _numbers(shape, _strides(whole)),
        boundaries=dict(zip(SIDES, sides, strict=True)),
    )


def _strides(shape: Ints) -> Ints:
    return np.array([1, shape[0], shape[0] * shape[1]])


def _numbers(shape: Ints, strides: Ints) -> Ints:
    """The dot product of (i, j, k) and the strides over a grid of this shape, with i running fastest."""
    i, j, k = (np.arange(count) * stride for count, stride in zip(shape, strides, strict=True))
    return (k[:, None, None] + j[:, None] + i).ravel()
