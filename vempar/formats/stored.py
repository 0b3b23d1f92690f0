"""Maps, marks and origins in the field data of vempar's VTK files, which refers to cells by global id."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.element import monomials
from vempar.formats import names
from vempar.formats.raw import Index, RawMesh
from vempar.mesh.maps import STRAIGHT, CellMaps
from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError

_MOST_DEGREE = 30
_MOVED = 1e-12  # of the largest coordinate


def stored_fields(mesh: Mesh) -> dict[str, NDArray[Any]]:
    fields: dict[str, NDArray[Any]] = {
        names.MARK + name: mark.reshape(len(mark), 3 * mark.shape[1]) for name, mark in mesh.marks.items()
    }
    if mesh.origins is not None:
        fields[names.ORIGINS] = np.column_stack([mesh.cell_ids, mesh.origins]).astype(np.int64)
    if mesh.maps is not None:
        cells = np.flatnonzero(mesh.maps.curved)
        fields[names.MAP_DEGREE] = np.array([mesh.maps.degree], np.int64)
        fields[names.MAP_ROWS] = np.column_stack([mesh.cell_ids, mesh.maps.rows])[cells].astype(np.int64)
        fields[names.MAP_PLACES] = _places(mesh.points, mesh.faces, mesh.cells.take(cells))
        fields[names.MAP_TABLE] = map_table(mesh.maps).ravel()
    return fields


def map_table(maps: CellMaps) -> Floats:
    """(rows, 12 + 3 monomials): each one's origin, frame and coefficients."""
    tables = (maps.origins, maps.frames, maps.coefficients)
    return np.hstack([table.reshape(len(table), np.prod(table.shape[1:])) for table in tables])


def maps_from_table(degree: Any, rows: Ints, table: Floats) -> CellMaps:
    """The inverse of `map_table`, for numbers from a file."""
    if degree not in range(1, _MOST_DEGREE + 1):
        raise InputError(f"the maps of the curved cells have the degree {degree!r}, not 1 to {_MOST_DEGREE}")
    count = monomials.dimension(3, degree := int(degree))
    table = _rows_of(table, 12 + 3 * count, "the maps of the curved cells").astype(float)
    if ((rows < STRAIGHT) | (rows >= len(table))).any():
        raise InputError(f"a curved cell has a map beyond the {len(table)} that the file holds")
    frames = table[:, 3:12].reshape(-1, 3, 3)
    if not np.linalg.slogdet(frames)[0].all():
        raise InputError("the frame of a curved cell's map is singular")
    return CellMaps(degree, rows, table[:, :3], frames, table[:, 12:].reshape(-1, 3, count))


def checked_mark(name: str, values: NDArray[Any]) -> Floats:
    """Points (n, 1, 3) or segments (n, 2, 3), from rows of 3 or 6 numbers."""
    width = int(np.prod(values.shape[1:]))
    if width not in (3, 6):
        raise InputError(f"the mark {name!r} must hold points, or pairs of points")
    return _rows_of(values, width, f"the mark {name!r}").astype(float).reshape(-1, width // 3, 3)


def restore_fields(raw: RawMesh, fields: dict[str, NDArray[Any]]) -> None:
    """If a filter has moved or cut the cells, their maps no longer hold, and only their nodes count."""
    for key, values in fields.items():
        if key.startswith(names.MARK):
            raw.marks[key.removeprefix(names.MARK)] = checked_mark(key.removeprefix(names.MARK), values)
    if names.ORIGINS in fields and raw.cell_ids is not None:
        ids, origins = _rows_of(fields[names.ORIGINS], 2, names.ORIGINS).astype(np.int64).T
        found = Index(ids).find(raw.cell_ids)
        raw.origins = origins[found] if (found >= 0).all() and (origins >= 0).all() else None
    if names.MAP_DEGREE not in fields:
        return
    raw.maps = _maps(raw, fields)
    if raw.maps is None:
        raw.warnings.append(
            "the file was changed after vempar wrote it, so the maps of its curved cells no longer hold: "
            "Lagrange cells have kept their shape, and all other cells are now straight"
        )
    elif raw.high_order:
        _drop_nodes(raw)


def _maps(raw: RawMesh, fields: dict[str, NDArray[Any]]) -> CellMaps | None:
    if raw.cell_ids is None or not {names.MAP_ROWS, names.MAP_PLACES, names.MAP_TABLE} <= set(fields):
        return None
    ids, rows = _rows_of(fields[names.MAP_ROWS], 2, names.MAP_ROWS).astype(np.int64).T
    places, found = _rows_of(fields[names.MAP_PLACES], 3, names.MAP_PLACES), Index(ids).find(raw.cell_ids)
    cells = np.flatnonzero(found >= 0)
    if len(places) != len(ids) or not all(np.isin(block.cells, cells).all() for block in raw.high_order):
        return None
    gaps = np.abs(_places(raw.points, raw.faces, raw.cells.take(cells)) - places[found[cells]])
    if not (gaps <= _MOVED * np.abs(places).max(initial=0)).all():
        return None
    degree = next(iter(fields[names.MAP_DEGREE].ravel().tolist()), None)
    return maps_from_table(degree, np.append(rows, STRAIGHT)[found], fields[names.MAP_TABLE])


def _drop_nodes(raw: RawMesh) -> None:
    """They were only for show."""
    used, loops = np.unique(raw.faces.values, return_inverse=True)
    raw.points, raw.faces, raw.high_order = raw.points[used], raw.faces.with_values(loops), []
    raw.point_ids = None if raw.point_ids is None else raw.point_ids[used]


def _places(points: Floats, faces: Ragged, cells: Ragged) -> Floats:
    """(cells, 3): the mean over all corners of each one's faces."""
    loops = faces.take(cells.values)
    corners = Ragged(loops.offsets[cells.offsets], loops.values)
    return corners.sum(points[corners.values].astype(float)) / np.maximum(corners.counts, 1)[:, None]


def _rows_of(values: NDArray[Any], width: int, what: str) -> NDArray[Any]:
    if values.size % width or not np.isfinite(values).all():
        raise InputError(f"expected rows of {width} finite numbers in {what}")
    return values.reshape(-1, width)
