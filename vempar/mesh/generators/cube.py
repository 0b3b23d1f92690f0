"""The unit cube cut into equal boxes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.generators.sides import SIDES
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import empty_mesh
from vempar.partition import Communicator
from vempar.runtime.arrays import Ints, Ragged

# Loops run along the lower of their two axes first, so their normals are +x, -y and +z.
_SIGNS = np.array([-1, 1, 1, -1, -1, 1], np.int8)


def cube_mesh(divisions: tuple[int, int, int], comm: Communicator) -> Mesh:
    """This rank's brick of the grid. Cells and points are numbered with x running fastest, then y."""
    whole = np.array(divisions)
    start, shape = _brick(whole, comm)
    return replace(_brick_mesh(whole, start, shape) if shape.all() else empty_mesh(SIDES), comm=comm)


def _brick(whole: Ints, comm: Communicator) -> tuple[Ints, Ints]:
    """This rank's first cell and its cells along each axis, cut much as the geometric partitioner will."""
    start, shape, rank, ranks = np.zeros(3, np.int64), whole.copy(), comm.rank, comm.size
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
    return start, shape


def _brick_mesh(whole: Ints, start: Ints, shape: Ints) -> Mesh:
    steps = np.eye(3, dtype=np.int64)
    point_strides = _strides(shape + 1)
    loops, cell_faces, sides, first = [], [], [], 0
    for axis, step in enumerate(steps):
        along, across = np.delete(point_strides, axis)
        loops.append(_numbers(shape + step, point_strides)[:, None] + [0, along, along + across, across])
        strides = _strides(shape + step)
        below = first + _numbers(shape, strides)
        cell_faces += [below, below + strides[axis]]
        layer = first + _numbers(np.where(step, 1, shape), strides)
        sides.append(layer if start[axis] == 0 else layer[:0])
        sides.append(
            layer + shape[axis] * strides[axis] if (start + shape)[axis] == whole[axis] else layer[:0]
        )
        first += len(loops[-1])
    return Mesh(
        points=np.column_stack([(start[a] + _numbers(shape + 1, steps[a])) / whole[a] for a in range(3)]),
        faces=Ragged.from_rows(np.concatenate(loops)),
        cells=Ragged.from_rows(np.column_stack(cell_faces)),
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
