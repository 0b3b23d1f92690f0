"""mVEM (.mat): `node3`, and `elem3`, in which each cell is a cell array of faces indexed from 1."""

from __future__ import annotations

import io
import re
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.elements import Elements
from vempar.formats.isolation import isolated
from vempar.formats.numbers import whole
from vempar.formats.raw import RawMesh, from_base, in_range, own_faces
from vempar.runtime.arrays import Ragged
from vempar.runtime.errors import InputError
from vempar.runtime.files import check_unpacked_size, read_bytes

_NAMES = (("node3", "elem3"), ("node", "elem"))
_SHAPES = {4: "tetra", 8: "hexahedron"}
_HEADER_BYTES, _COMPRESSED = 128, 15


def read_mvem(path: Path) -> RawMesh:
    return isolated(parse_mvem, path, size=path.stat().st_size)


def parse_mvem(path: Path) -> RawMesh:
    points, cells = _variables(path)
    elements = Elements(points.astype(float))
    if cells.dtype == object:
        faces_by_cell = [cell.ravel() if cell.dtype == object else cell for cell in cells.ravel()]
        loops = [face.ravel() for faces in faces_by_cell for face in faces]
        faces = Ragged.from_counts(np.array(list(map(len, loops))), whole(np.concatenate(loops), "faces"))
        counts = np.array(list(map(len, faces_by_cell)))
        places = elements.reserve(len(counts))
        elements.add_polyhedra(from_base(faces, 1, len(points), "vertex"), own_faces(counts), places)
    elif cells.shape[1] in _SHAPES:
        corners = in_range(whole(cells, "cells"), 1, len(points), "vertex")
        elements.add(_SHAPES[cells.shape[1]], corners)
    else:
        raise InputError("the cells must be a cell array of faces, or a matrix of 4 or 8 columns")
    return elements.raw_mesh()


def _check_compressed(data: bytes, file_size: int) -> None:
    """A variable is a type, a length and its bytes. A compressed one unpacks to the same again."""
    tag = struct.Struct(">II" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"MI" else "<II")
    position, unpacked = _HEADER_BYTES, 0
    with suppress(struct.error, zlib.error):  # At the end, or at damage that SciPy will name.
        while True:
            kind, length = tag.unpack_from(data, position)
            position += tag.size
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(data[position : position + 2**12], 2**8)
                # Other variables are skipped without being unpacked. A name follows a few short fields.
                unpacked += tag.unpack_from(start)[1] if re.search(rb"node|elem", start) else 0
            position += length
    check_unpacked_size(unpacked, file_size)


def _variables(path: Path) -> tuple[NDArray[Any], NDArray[Any]]:
    from scipy.io import loadmat

    data = read_bytes(path)
    _check_compressed(data, path.stat().st_size)
    try:
        wanted = [name for pair in _NAMES for name in pair]
        variables = loadmat(io.BytesIO(data), variable_names=wanted)
    except NotImplementedError:
        raise InputError("MATLAB's -v7.3 files are not supported: save it again with -v7") from None
    for points, cells in _NAMES:
        if points in variables and cells in variables:
            return variables[points], variables[cells]
    raise InputError("a MATLAB mesh needs the variables node3 and elem3, as in mVEM")
