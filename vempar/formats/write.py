"""Write a mesh in the format that the path's extension names."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from vempar.formats.grid import polyhedral_grid
from vempar.formats.write_legacy import write_legacy
from vempar.formats.write_pvtu import write_pvtu
from vempar.formats.write_text import write_json, write_rf
from vempar.formats.write_vtu import write_vtu
from vempar.mesh.distribute import gather_mesh, migrate
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import select_cells
from vempar.partition import Communicator
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError
from vempar.runtime.files import check_writable
from vempar.runtime.warnings import warn

_WHOLE_WRITERS: dict[str, Callable[[Mesh, Path], None]] = {
    ".vtu": lambda mesh, path: write_vtu(polyhedral_grid(mesh), path),
    ".vtk": lambda mesh, path: write_legacy(polyhedral_grid(mesh), path),
    ".json": write_json,
    ".ele": write_rf,
}
MESH_EXTENSIONS = (".pvtu", *_WHOLE_WRITERS)


def check_path(path: str | Path, extensions: Collection[str], comm: Communicator) -> str:
    """Refuse a file that could not be written, and return its extension in lower case. Collective."""
    extension = Path(path).suffix.lower()
    with comm.agree():
        if extension not in extensions:
            *others, last = extensions
            raise InputError(f"cannot write {path}: the extension must be {', '.join(others)} or {last}")
        if comm.rank == 0 or extension == ".pvtu":
            check_writable(path)
        if comm.rank == 0 and extension == ".ele":
            check_writable(Path(path).with_suffix(".node"))
    return extension


def write_mesh(mesh: Mesh, path: str | Path) -> None:
    """Write .vtu, .vtk, .json or .ele through rank 0, or .pvtu with a piece from each rank. Collective."""
    comm = mesh.comm
    extension = check_path(path, MESH_EXTENSIONS, comm)
    if extension == ".pvtu":
        write_pvtu([(comm.rank, polyhedral_grid(mesh))], Path(path), comm)
        return
    if extension == ".ele" and mesh.maps is not None:
        warn(["RF files cannot hold curved cells, so these were flattened: .vtu and .json can"], comm.rank)
    whole = gather_mesh(mesh)
    with comm.agree():
        if comm.rank == 0:
            _WHOLE_WRITERS[extension](whole, Path(path))


def write_parts(mesh: Mesh, parts: Ints, count: int, path: Path) -> None:
    """Write a .pvtu of ``count`` pieces, given the piece (cells,) of each cell. Collective."""
    comm, key = mesh.comm, "\0part"
    mesh = migrate(replace(mesh, cell_data={**mesh.cell_data, key: parts}), parts * comm.size // count)
    parts = mesh.cell_data.pop(key)
    order = np.lexsort((mesh.cell_ids, parts))
    numbers, starts = np.unique(parts[order], return_index=True)
    members = zip(numbers.tolist(), np.split(order, starts[1:]), strict=False)
    write_pvtu(
        ((number, polyhedral_grid(select_cells(mesh, cells))) for number, cells in members), path, comm
    )
