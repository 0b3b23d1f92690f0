"""Cut a mesh into pieces and join them again, on one rank. Names and cell data follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vempar.mesh.maps import CellMaps
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import face_keys
from vempar.partition import SerialCommunicator
from vempar.partition.keys import group_rows
from vempar.runtime.arrays import Ints, Ragged


def empty_mesh(boundaries: Sequence[str] = ()) -> Mesh:
    """The share of a rank that holds nothing but these boundaries' names."""
    none, no_rows = np.zeros(0, np.int64), Ragged.from_rows([])
    signs = none.astype(np.int8)
    return Mesh(np.zeros((0, 3)), no_rows, no_rows, signs, none, none, dict.fromkeys(boundaries, none))


def select_cells(mesh: Mesh, cells: Ints) -> Mesh:
    """The mesh, for this rank alone, of these distinct cells in this order. Global ids are kept."""
    cells = np.asarray(cells, np.int64)
    positions = mesh.cells.positions(cells)
    cell_faces = mesh.cells.values[positions.values]
    faces = _distinct(cell_faces, len(mesh.faces))
    new_face = _places(faces, len(mesh.faces))
    loops = mesh.faces.take(faces)
    points = _distinct(loops.values, len(mesh.points))
    new_cell = _places(cells, len(mesh.cells))
    return replace(
        mesh,
        points=mesh.points[points],
        faces=loops.with_values(_places(points, len(mesh.points))[loops.values]),
        cells=positions.with_values(new_face[cell_faces]),
        signs=mesh.signs[positions.values],
        point_ids=mesh.point_ids[points],
        boundaries={name: _renumbered(members, new_face) for name, members in mesh.boundaries.items()},
        regions={name: _renumbered(members, new_cell) for name, members in mesh.regions.items()},
        comm=SerialCommunicator(),
        twins=mesh.twins[:0],
        edge_fans=None,
        **cell_arrays(mesh, cells),
    )


def cell_arrays(mesh: Mesh, cells: Ints) -> dict[str, Any]:
    """The fields of `Mesh` that have a row for each cell, for these cells. One may stand several times."""
    return {
        "cell_ids": mesh.cell_ids[cells],
        "cell_data": {name: values[cells] for name, values in mesh.cell_data.items()},
        "maps": mesh.maps and mesh.maps.take(cells),
        "origins": None if mesh.origins is None else mesh.origins[cells],
        "levels": None if mesh.levels is None else mesh.levels[cells],
    }


def without_cells(mesh: Mesh) -> Mesh:
    """The share of a rank that holds none of this mesh's cells: just the names."""
    return select_cells(mesh, np.zeros(0, np.int64))


def join_pieces(pieces: Sequence[Mesh]) -> Mesh:
    """One mesh of the cells of at least one piece, in turn. Points and faces are matched by global ids."""
    if len(pieces) == 1:
        return pieces[0]
    point_ids, first = np.unique(np.concatenate([piece.point_ids for piece in pieces]), return_index=True)
    face_starts = np.cumsum([0, *(len(piece.faces) for piece in pieces)])
    cell_starts = np.cumsum([0, *(len(piece.cells) for piece in pieces)])
    stacked = replace(
        pieces[0],
        points=np.concatenate([piece.points for piece in pieces])[first],
        faces=Ragged.concatenate(
            piece.faces.with_values(np.searchsorted(point_ids, piece.point_ids)[piece.faces.values])
            for piece in pieces
        ),
        cells=Ragged.concatenate(
            piece.cells.with_values(piece.cells.values + start)
            for piece, start in zip(pieces, face_starts, strict=False)
        ),
        signs=np.concatenate([piece.signs for piece in pieces]),
        point_ids=point_ids,
        cell_ids=np.concatenate([piece.cell_ids for piece in pieces]),
        boundaries=_stacked([piece.boundaries for piece in pieces], face_starts),
        regions=_stacked([piece.regions for piece in pieces], cell_starts),
        cell_data={
            name: np.concatenate([piece.cell_data[name] for piece in pieces]) for name in pieces[0].cell_data
        },
        maps=pieces[0].maps and CellMaps.concatenate([piece.maps for piece in pieces if piece.maps]),
        origins=_joined([piece.origins for piece in pieces]),
        levels=_joined([piece.levels for piece in pieces]),
    )
    return _without_repeated_faces(stacked)


def outer_faces(mesh: Mesh) -> Ints:
    """The faces that have one cell on this rank: on the boundary, or facing another rank."""
    return np.flatnonzero(np.bincount(mesh.cells.values, minlength=len(mesh.faces)) == 1)


def _without_repeated_faces(mesh: Mesh) -> Mesh:
    outer = outer_faces(mesh)
    first, groups = group_rows(face_keys(mesh, False, outer))
    originals = np.arange(len(mesh.faces))
    originals[outer] = outer[first[groups]]
    kept = _distinct(originals, len(mesh.faces))
    new_face = _places(kept, len(mesh.faces))[originals]
    return replace(
        mesh,
        faces=mesh.faces.take(kept),
        cells=mesh.cells.with_values(new_face[mesh.cells.values]),
        boundaries={name: _renumbered(members, new_face) for name, members in mesh.boundaries.items()},
    )


def _joined(arrays: Sequence[Ints | None]) -> Ints | None:
    return None if arrays[0] is None else np.concatenate([each for each in arrays if each is not None])


def _stacked(groups: Sequence[dict[str, Ints]], starts: Ints) -> dict[str, Ints]:
    return {
        name: np.concatenate([named[name] + start for named, start in zip(groups, starts, strict=False)])
        for name in groups[0]
    }


def _distinct(indices: Ints, count: int) -> Ints:
    """Like np.unique for indices below `count`, in linear time."""
    used = np.zeros(count, bool)
    used[indices] = True
    return np.flatnonzero(used)


def _places(chosen: Ints, count: int) -> Ints:
    """Where each index below `count` stands among those chosen, or -1."""
    places = np.full(count, -1)
    places[chosen] = np.arange(len(chosen))
    return places


def _renumbered(members: Ints, places: Ints) -> Ints:
    renumbered = np.unique(places[members])
    return renumbered[renumbered >= 0]
