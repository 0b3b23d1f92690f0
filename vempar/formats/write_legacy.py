"""Legacy VTK of version 4.2, binary."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from vempar.formats.grid import Arrays, Grid
from vempar.runtime.arrays import Ragged
from vempar.runtime.files import atomic_write


def write_legacy(grid: Grid, path: Path) -> None:
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        for part in _parts(grid):
            file.write(part.encode() if isinstance(part, str) else _big_endian(part))
            file.write(b"\n")


def _parts(grid: Grid) -> Iterator[str | NDArray[Any]]:
    rows, numbers = grid.cells, np.arange(len(grid.cells))
    if grid.faces is not None:
        rows = Ragged.concatenate([rows, grid.faces]).take(numbers + len(rows) * (grid.faces.counts > 0))
    stream = np.insert(rows.values, rows.offsets[:-1], rows.counts).astype(np.int32)
    yield "# vtk DataFile Version 4.2\nvempar\nBINARY\nDATASET UNSTRUCTURED_GRID"
    yield from _field(grid.field_data)
    yield from (f"POINTS {len(grid.points)} double", grid.points)
    yield from (f"CELLS {len(rows)} {len(stream)}", stream)
    yield from (f"CELL_TYPES {len(rows)}", grid.types().astype(np.int32))
    yield from (f"CELL_DATA {len(rows)}", *_field(grid.cell_data))
    yield from (f"POINT_DATA {len(grid.points)}", *_field(grid.point_data))


def _field(arrays: Arrays) -> Iterator[str | NDArray[Any]]:
    yield f"FIELD FieldData {len(arrays)}"
    for name, array in arrays.items():
        kind, dtype = ("double", np.float64) if array.dtype.kind == "f" else ("vtktypeint64", np.int64)
        components = array.shape[1] if array.ndim > 1 else 1
        yield f"{quote(name, safe=':', errors='replace')} {components} {len(array)} {kind}"
        yield array.astype(dtype)


def _big_endian(array: NDArray[Any]) -> bytes:
    return array.astype(array.dtype.newbyteorder(">")).tobytes()
