"""NumPy's arrays as voxel images, in memory or in .npy files."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from vempar.runtime.errors import InputError


def map_npy(path: Path) -> NDArray[Any]:
    """The file's image (nx, ny, nz), of which only the parts that are used get read."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        if file.read(len(npy_format.MAGIC_PREFIX)) != npy_format.MAGIC_PREFIX:
            raise InputError("not a .npy file: write the array with numpy.save, and do not compress it")
        file.seek(0)
        try:
            is_first = npy_format.read_magic(file) == (1, 0)
            read_header = npy_format.read_array_header_1_0 if is_first else npy_format.read_array_header_2_0
            shape, fortran_order, dtype = read_header(file)
        except Exception:  # Python's own parser reads it, and fails in many ways.
            raise InputError("the header of this .npy file is damaged or cut short") from None
        offset = file.tell()
    shape = _image_shape(shape, dtype)
    needed, stored = math.prod(shape) * dtype.itemsize, path.stat().st_size - offset
    if stored != needed:
        fault = "cut short" if stored < needed else "damaged, or holds several arrays"
        raise InputError(
            f"the file is {fault}: the shape {shape} takes {needed:,} bytes, and it has {stored:,}"
        )
    return np.memmap(path, dtype, "r", offset, shape, "F" if fortran_order else "C")


def as_image(array: NDArray[Any]) -> NDArray[Any]:
    """The array as (nx, ny, nz), if it is an image."""
    shape = _image_shape(array.shape, array.dtype)
    if np.ma.is_masked(array):
        raise InputError("the array has masked voxels: give them a label of their own, with its filled()")
    return np.asarray(array).reshape(shape)


def _image_shape(shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, ...]:
    if dtype.kind not in "biuf":
        held = "pickled Python objects, which are never loaded" if dtype.hasobject else f"the type {dtype}"
        raise InputError(f"an image holds integers, booleans or real numbers, and this array has {held}")
    kept = tuple(map(int, shape))
    while len(kept) > 3 and 1 in (kept[0], kept[-1]):  # a batch of one image, or a single channel
        kept = kept[1:] if kept[0] == 1 else kept[:-1]
    if len(kept) != 3:
        advice = {
            2: "; array[:, :, None] makes a layer of voxels of a 2D image",
            4: "; of colours, channels or times, choose one",
        }
        raise InputError(
            f"an image must be 3D, and this one has the shape {shape}{advice.get(len(kept), '')}"
        )
    if min(kept) < 1:
        raise InputError(f"the image has no voxels: its shape is {shape}")
    return kept
