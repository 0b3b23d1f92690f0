"""Refuse raw arrays that cannot be a mesh. Points, faces and cells are numbered from 0, as given."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError

MAX_POINTS_PER_FACE = 2000  # the checks of a face are quadratic in them
MAX_FACES_PER_CELL = 20000  # a cell's matrix is dense, so more could not be solved
# Areas are squared on the way to their norms, and must neither overflow nor vanish.
MAX_COORDINATE = 1e30
MIN_EXTENT = 1e-30


def checked_points(points: Any) -> Floats:
    try:
        array = np.asarray(points)
        array = array.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("points must be rows of three real numbers") from None
    if array.size == 0:
        raise InputError("the mesh has no points")
    if array.ndim == 2 and array.shape[1] == 2:
        raise InputError("the points have two coordinates: vempar solves on 3D meshes only")
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"points must have the shape (points, 3), not {array.shape}")
    return array


def checked_rows(rows: Any, what: str) -> Ragged:
    """From a list of lists, or a 2D array, of whole numbers."""
    if isinstance(rows, Ragged):
        return rows
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        return Ragged.from_rows(whole_numbers(rows, what))
    try:
        rows = list(rows)
        counts = np.fromiter(map(len, rows), np.int64, len(rows))
    except TypeError:
        raise InputError(f"{what} must be a list of lists of indices") from None
    values = whole_numbers([index for row in rows for index in row], what)
    if values.ndim != 1:
        raise InputError(f"{what} must be a list of lists of indices, and are nested deeper")
    return Ragged.from_counts(counts, values)


def whole_numbers(values: Any, what: str) -> Ints:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must hold whole numbers, and are nested too deep") from None
    whole = array.dtype.kind == "f" and np.all((array == np.rint(array)) & (np.abs(array) < 2**53))
    if not (whole or array.dtype.kind in "iu"):
        raise InputError(f"{what} must hold whole numbers")
    return array.astype(np.int64)


def check_lists(point_count: int, faces: Ragged, cells: Ragged) -> None:
    if len(cells) == 0:
        raise InputError("the mesh has no 3D cells")
    _check_counts(cells, "cell", "faces", 4, MAX_FACES_PER_CELL)
    _check_indices(cells, "cell", "face", len(faces))
    _check_counts(faces, "face", "points", 3, MAX_POINTS_PER_FACE)
    _check_indices(faces, "face", "point", point_count)


def check_coordinates(points: Floats, faces: Ragged) -> None:
    """Only points that a face uses count."""
    used = np.flatnonzero(np.bincount(faces.values))
    sound = (np.abs(points[used]) <= MAX_COORDINATE).all(axis=1)
    if not sound.all():
        point = used[sound.argmin()]
        raise InputError(
            f"point {point} is at {position(points[point])}: "
            f"coordinates must be finite, and at most {MAX_COORDINATE:g}"
        )
    extents = np.ptp(points[used], axis=0)
    if extents.min() < MIN_EXTENT:
        raise InputError(f"all points have the same {'xyz'[extents.argmin()]}: the mesh is not 3D")


def checked_groups(groups: Mapping[str, Any] | None, kind: str, member: str, count: int) -> dict[str, Ints]:
    """Named sets, each given as indices or as a mask, as ascending indices."""
    checked = {}
    for name, given in _named(groups, kind).items():
        members = list(given) if isinstance(given, set | frozenset) else given
        if _is_mask(members, count):
            members = np.flatnonzero(members)
        members = np.unique(whole_numbers(members, f"{kind} {name!r}"))
        outside = members[(members < 0) | (members >= count)]
        if len(outside):
            raise InputError(f"{kind} {name!r} lists {_missing(member, outside[0], count)}")
        checked[name] = members
    return checked


def checked_cell_data(cell_data: Mapping[str, Any] | None, count: int) -> dict[str, NDArray[Any]]:
    checked = {}
    for name, values in _named(cell_data, "cell array").items():
        try:
            array = np.array(values)
        except ValueError:
            raise InputError(f"cell array {name!r} has rows of unequal length") from None
        if array.dtype.kind not in "biuf":
            raise InputError(f"cell array {name!r} must hold real numbers")
        if array.shape[:1] != (count,):
            raise InputError(f"cell array {name!r} has the shape {array.shape}, but there are {count} cells")
        checked[name] = array
    return checked


def position(point: Floats) -> str:
    return "({:.9g}, {:.9g}, {:.9g})".format(*point + 0.0)


def _named(items: Mapping[str, Any] | None, kind: str) -> Mapping[str, Any]:
    if items is not None and not (isinstance(items, Mapping) and all(isinstance(key, str) for key in items)):
        raise InputError(f"each {kind} must be given in a dictionary, under a name that is text")
    return items or {}


def _is_mask(members: Any, count: int) -> bool:
    if isinstance(members, list):
        return len(members) == count and all(isinstance(flag, bool | np.bool_) for flag in members)
    return isinstance(members, np.ndarray) and members.dtype == bool and members.shape == (count,)


def _check_counts(rows: Ragged, kind: str, members: str, least: int, most: int) -> None:
    wrong = np.flatnonzero((rows.counts < least) | (rows.counts > most))
    if len(wrong):
        count = rows.counts[wrong[0]]
        rule = f"it needs at least {least}" if count < least else f"the limit is {most}"
        raise InputError(f"{kind} {wrong[0]} has {count} {members}: {rule}")


def _check_indices(rows: Ragged, kind: str, member: str, count: int) -> None:
    wrong = np.flatnonzero((rows.values < 0) | (rows.values >= count))
    if len(wrong):
        from_one = rows.values.min() == 1 and rows.values.max() == count
        hint = " (do these indices count from 1?)" if from_one else ""
        raise InputError(
            f"{kind} {rows.rows()[wrong[0]]} lists {_missing(member, rows.values[wrong[0]], count)}{hint}"
        )


def _missing(member: str, index: int, count: int) -> str:
    return f"{member} {index}, but there are {count} {member}s, numbered from 0"
