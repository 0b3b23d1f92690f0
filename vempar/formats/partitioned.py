"""Load the pieces that vempar wrote, each rank reading its own share of them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vempar.formats.names import FORMAT_KEY
from vempar.formats.paths import extension, head, naming
from vempar.formats.raw import RawMesh
from vempar.formats.vtk import read_pieces
from vempar.formats.vtk_index import PieceIndex
from vempar.mesh.build import mesh_from_piece
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import without_cells
from vempar.partition import Communicator, Route, Sharing
from vempar.runtime.arrays import Ints

_LARGEST_CHECKED_AGAIN = 200e6  # bytes of pieces that any one rank can be expected to read whole


def read_partitioned(path: Path, comm: Communicator) -> Mesh | None:
    """This rank's cells from a .pvtu or its folder, for any number of pieces. Collective.

    None, unless vempar wrote the pieces and their ids still hold, as they may not after ParaView has
    filtered them. Only such pieces are known to need no repair, which takes the whole mesh.
    The warnings that the whole mesh got are in the index.
    """
    with comm.agree(), naming(path):
        index = _own_index(path) if comm.rank == 0 else None
    paths, warnings = comm.broadcast((index.paths, index.warnings) if index else ([], []))
    if not paths:
        return None
    with comm.agree():
        raw = read_pieces(
            [piece for k, piece in enumerate(paths) if k * comm.size // len(paths) == comm.rank]
        )
    holder = comm.min(comm.rank if len(raw.cells) else comm.size)
    if holder == comm.size or not _consistent(raw, holder, comm):
        return None
    with comm.agree(), naming(path):
        mesh = _build(raw) if len(raw.cells) else None
    nothing = comm.broadcast(mesh and without_cells(mesh), holder)
    return replace(mesh or nothing, comm=comm, warnings=tuple(warnings))


def _own_index(path: Path) -> PieceIndex | None:
    entries = path.iterdir() if path.is_dir() else [path]
    indexes = [entry for entry in entries if extension(entry) == ".pvtu" and not entry.name.startswith(".")]
    index = PieceIndex(indexes[0]) if len(indexes) == 1 and indexes[0].is_file() else None
    if not (index and index.paths and FORMAT_KEY in head(index.paths[0])):
        return None
    if not index.checked:
        if sum(piece.stat().st_size for piece in index.paths) <= _LARGEST_CHECKED_AGAIN:
            return None
        index.warnings.append(
            "these pieces are from vempar 0.1.0, which did not look for slits, overlaps or cells that meet "
            "only at a vertex or an edge: partition the original mesh again to have it checked"
        )
    return index


def _consistent(raw: RawMesh, holder: int, comm: Communicator) -> bool:
    """Whether all ranks with cells have ids and the holder's names, and the ids mean what they should."""
    names = _names(raw)
    differs = comm.broadcast(names, holder) != names or raw.point_ids is None or raw.cell_ids is None
    differs |= bool(raw.high_order or raw.warnings)  # Maps that no longer hold leave these.
    if comm.any(differs and len(raw.cells)):
        return False
    return _number_every_cell(_ids(raw.cell_ids), comm) and _one_place_per_id(raw, comm)


def _names(raw: RawMesh) -> list[Any]:
    arrays = [(name, values.dtype, values.shape[1:]) for name, values in raw.cell_data.items()]
    return [
        list(raw.boundaries),
        list(raw.regions),
        arrays,
        raw.maps and raw.maps.degree,
        raw.origins is None,
    ]


def _number_every_cell(cell_ids: Ints, comm: Communicator) -> bool:
    total = comm.sum(len(cell_ids))
    received = Route(comm, cell_ids % comm.size).send(cell_ids)
    return not comm.any(not np.array_equal(np.sort(received), np.arange(comm.rank, total, comm.size)))


def _one_place_per_id(raw: RawMesh, comm: Communicator) -> bool:
    ids, first, places = np.unique(_ids(raw.point_ids), return_index=True, return_inverse=True)
    agreed = Sharing(comm, ids).from_owner(raw.points[first].astype(float))
    return not comm.any(not np.array_equal(agreed[places], raw.points))


def _build(raw: RawMesh) -> Mesh:
    mesh = mesh_from_piece(
        raw.points,
        raw.faces,
        raw.cells,
        _ids(raw.point_ids),
        _ids(raw.cell_ids),
        boundaries=raw.boundaries,
        regions=raw.regions,
        cell_data=raw.cell_data,
    )
    return replace(mesh, maps=raw.maps, marks=raw.marks, origins=raw.origins)


def _ids(ids: Ints | None) -> Ints:
    return np.zeros(0, np.int64) if ids is None else ids.astype(np.int64)
