"""Voxel images as meshes. An array's first axis is x, and its values name the regions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.npy import as_image, map_npy
from vempar.formats.paths import extension, naming
from vempar.formats.tiff import TIFF_EXTENSIONS, Stack, holds_slices, survey_stack
from vempar.formats.tiff_pages import TIFF_MARKS
from vempar.formats.vti import is_vti, read_vti
from vempar.mesh.generators.cube import Brick
from vempar.mesh.generators.voxels import MOST_LABELS, label_regions, own_brick, scatter_bricks, voxel_mesh
from vempar.mesh.mesh import Mesh
from vempar.partition import Communicator
from vempar.runtime.errors import InputError

VALUES = "value"  # the cell array of an image that does not name its own

Reader = Callable[[Path, Communicator], Mesh]


def read_image(path: Path, comm: Communicator) -> Mesh | None:
    """This rank's brick of the image in a file or folder, or None if that holds no image. Collective."""
    with naming(path):
        with comm.agree():
            reader = _reader_for(path) if comm.rank == 0 else None
        reader = comm.broadcast(reader)
        return reader(path, comm) if reader else None


def array_mesh(array: NDArray[Any], comm: Communicator) -> Mesh:
    """This rank's brick of the array that rank 0 gives. Collective."""
    with comm.agree():
        arrays = {VALUES: as_image(array)} if comm.rank == 0 else {}
    brick = own_brick(comm.broadcast(arrays[VALUES].shape if arrays else None), comm)
    return _labelled_mesh(brick, scatter_bricks(arrays, comm)[VALUES], comm)


def _reader_for(path: Path) -> Reader | None:
    if path.is_dir():
        return _read_tiff if holds_slices(path) else None
    if not path.is_file() or not path.stat().st_size:
        return None
    with path.open("rb") as file:
        start = file.read(6)
    if start == b"\x93NUMPY" or extension(path) in (".npy", ".npz"):
        return _read_npy
    if start[:4] in TIFF_MARKS or extension(path) in TIFF_EXTENSIONS:
        return _read_tiff
    if is_vti(path):
        return read_vti
    return None


def _read_npy(path: Path, comm: Communicator) -> Mesh:
    with comm.agree():
        image = map_npy(path)
    brick = own_brick(image.shape, comm)
    return _labelled_mesh(brick, image[brick.slices], comm)


def _read_tiff(path: Path, comm: Communicator) -> Mesh:
    with comm.agree():
        surveyed = survey_stack(path) if comm.rank == 0 else None
    stack: Stack = comm.broadcast(surveyed)
    brick = own_brick(stack.shape, comm)
    with comm.agree():
        values = stack.read(*brick.slices)
    mesh = _labelled_mesh(brick, values, comm)
    return replace(mesh, repairs=(*stack.notes, *mesh.repairs), warnings=tuple(stack.warnings))


def _labelled_mesh(brick: Brick, values: NDArray[Any], comm: Communicator) -> Mesh:
    """The mesh of a brick's values (nx, ny, nz), with a region for each label. Collective."""
    mesh = voxel_mesh(brick, {VALUES: values.astype(_plain_type(values.dtype), copy=False)}, comm)
    _check_finite(mesh, brick)
    if regions := label_regions(mesh.cell_data[VALUES], comm):
        return replace(mesh, regions=regions)
    note = (
        f"the image names no regions, since its values are not {MOST_LABELS:,} or fewer whole numbers: "
        f"they are in the cell array {VALUES!r}"
    )
    return replace(mesh, repairs=(note,))


def _plain_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The nearest type that MPI and VTK have."""
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.dtype(np.uint8) if dtype.kind == "b" else dtype.newbyteorder("=")


def _check_finite(mesh: Mesh, brick: Brick) -> None:
    wrong = mesh.cell_ids[~np.isfinite(mesh.cell_data[VALUES])]
    if count := mesh.comm.sum(len(wrong)):
        first = mesh.comm.min(int(wrong.min(initial=brick.whole.prod())))
        place = [int(index) for index in np.unravel_index(first, tuple(brick.whole), order="F")]
        raise InputError(
            f"the image is NaN or infinite in {count:,} of its voxels, as at {place}: give those a label"
        )
