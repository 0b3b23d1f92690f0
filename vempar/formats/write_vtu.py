"""VTU files, in the layout of polyhedra that every ParaView opens. VTK now writes only a newer one."""

from __future__ import annotations

import re
import zlib
from base64 import b64encode
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

from vempar.formats import names
from vempar.formats.grid import Grid
from vempar.runtime.files import atomic_write

_BLOCK_BYTES = 2**20  # compressed at a time, which bounds the memory
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_vtu(grid: Grid, path: Path) -> None:
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in _lines(grid))


def header(kind: str) -> str:
    return (
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt64" compressor="vtkZLibDataCompressor">'
    )


def attribute(text: str) -> str:
    """Text in quotes, as XML takes it."""
    return quoteattr(_NOT_XML.sub("\ufffd", text))


def roles(arrays: Mapping[str, NDArray[Any]]) -> str:
    """The attributes that tell VTK which array holds the global ids, and ParaView which to show first."""
    wanted = [("Scalars", "solution"), ("GlobalIds", names.POINT_IDS), ("GlobalIds", names.CELL_IDS)]
    return "".join(f' {role}="{name}"' for role, name in wanted if name in arrays)


def description(name: str, array: NDArray[Any]) -> str:
    """The attributes that name an array and give its type."""
    kind = {"i": "Int", "u": "UInt", "f": "Float"}[array.dtype.kind]
    components = f' NumberOfComponents="{array.shape[1]}"' if array.ndim > 1 else ""
    ids = ' IdType="1"' if name in (names.POINT_IDS, names.CELL_IDS) else ""
    return f'type="{kind}{8 * array.itemsize}" Name={attribute(name)}{components}{ids}'


def _lines(grid: Grid) -> Iterator[str]:
    topology = {"connectivity": grid.cells.values, "offsets": grid.cells.offsets[1:], "types": grid.types()}
    if grid.faces is not None and len(grid.faces.values):
        ends = np.where(grid.faces.counts > 0, grid.faces.offsets[1:], -1)
        topology |= {"faces": grid.faces.values, "faceoffsets": ends}
    yield header("UnstructuredGrid")
    yield "<UnstructuredGrid>"
    if grid.field_data:
        yield from _section("FieldData", grid.field_data)
    yield f'<Piece NumberOfPoints="{len(grid.points)}" NumberOfCells="{len(grid.cells)}">'
    yield from _section("PointData", grid.point_data)
    yield from _section("CellData", grid.cell_data)
    yield from _section("Points", {"Points": grid.points})
    yield from _section("Cells", topology)
    yield "</Piece>\n</UnstructuredGrid>\n</VTKFile>"


def _section(tag: str, arrays: Mapping[str, NDArray[Any]]) -> Iterator[str]:
    yield f"<{tag}{roles(arrays)}>"
    for name, array in arrays.items():
        length = f' NumberOfTuples="{len(array)}"' if tag == "FieldData" else ""
        yield f'<DataArray {description(name, array)}{length} format="binary">'
        yield _encoded(array)
        yield "</DataArray>"
    yield f"</{tag}>"


def _encoded(array: NDArray[Any]) -> str:
    data = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).ravel().view(np.uint8).data
    blocks = [zlib.compress(data[at : at + _BLOCK_BYTES], 1) for at in range(0, len(data), _BLOCK_BYTES)]
    last_bytes = (len(data) - 1) % _BLOCK_BYTES + 1 if blocks else 0
    sizes = np.array([len(blocks), _BLOCK_BYTES, last_bytes, *map(len, blocks)], "<u8")
    return (b64encode(sizes.tobytes()) + b64encode(b"".join(blocks))).decode()
