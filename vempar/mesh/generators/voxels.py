"""The mesh of a voxel image, of which each rank builds its own brick. It needs no repair."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.mesh.generators.cube import Brick, brick_mesh
from vempar.mesh.mesh import Mesh
from vempar.partition import Communicator
from vempar.partition.memory import total_memory
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError

MOST_LABELS = 4000  # an image with more values holds grey levels or data, not phases
_BYTES_PER_VOXEL = 250  # of the mesh alone, to refuse at once an image that cannot fit


def own_brick(shape: tuple[int, ...], comm: Communicator) -> Brick:
    """This rank's part of an image of this shape, if the ranks have the memory for it. Collective."""
    voxels, memory = math.prod(shape), min(total_memory(comm), 2**60)
    if voxels * _BYTES_PER_VOXEL > memory:
        raise InputError(
            f"the image has {' x '.join(map(str, shape))} = {voxels:,} cells, and the limit is "
            f"{int(memory / _BYTES_PER_VOXEL):,} in {memory / 2**30:.1f} GiB of memory: crop or resample it"
        )
    return Brick.of_rank(shape, comm.rank, comm.size)


def scatter_bricks(arrays: Mapping[str, NDArray[Any]], comm: Communicator) -> dict[str, NDArray[Any]]:
    """Each rank's brick of the arrays (nx, ny, nz, ...) that rank 0 gives. Collective."""
    parcels = {
        rank: {
            name: array[Brick.of_rank(array.shape[:3], rank, comm.size).slices]
            for name, array in arrays.items()
        }
        for rank in range(comm.size if comm.rank == 0 else 0)
    }
    return comm.deliver(parcels)[0]


def voxel_mesh(brick: Brick, arrays: Mapping[str, NDArray[Any]], comm: Communicator) -> Mesh:
    """Cubes of size 1, numbered with x running fastest, with the brick's arrays (nx, ny, nz, ...) on them."""
    cell_data = {
        name: np.array(array.swapaxes(0, 2), order="C").reshape(brick.shape.prod(), *array.shape[3:])
        for name, array in arrays.items()
    }
    return replace(brick_mesh(brick), cell_data=cell_data, comm=comm)


def label_regions(values: NDArray[Any], comm: Communicator, most: float = MOST_LABELS) -> dict[str, Ints]:
    """The cells of each of the values (cells,), or nothing unless those are few whole numbers. Collective."""
    if comm.any(values.dtype.kind == "f" and not (np.isfinite(values) & (values == np.rint(values))).all()):
        return {}
    order = np.argsort(values, kind="stable")
    ascending = values[order]
    own = np.concatenate([ascending[:1], ascending[1:][ascending[1:] != ascending[:-1]]])
    if comm.any(len(own) > most):
        return {}
    labels = np.unique(np.concatenate(comm.allgather(own)))
    if len(labels) > most:
        return {}
    members = np.split(order, np.searchsorted(ascending, labels[1:]))
    return {str(int(label)): cells for label, cells in zip(labels, members, strict=True)}
