"""vempar's JSON: points, faces and cells indexed from 0, with optional names and cell arrays."""

from __future__ import annotations

import json
import re
from collections import Counter
from difflib import get_close_matches
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.names import FORMAT_VERSION, check_version
from vempar.formats.numbers import whole
from vempar.formats.raw import RawMesh
from vempar.formats.stored import checked_mark, maps_from_table
from vempar.mesh.maps import CellMaps
from vempar.runtime.arrays import Ints, Ragged
from vempar.runtime.errors import InputError
from vempar.runtime.files import TOO_DEEP, brackets_too_deep, read_text

_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_KEYS = ("version", "points", "faces", "cells", "boundaries", "regions", "cell_data", "marks", "maps")


def read_json(path: Path) -> RawMesh:
    document, repeated = _load(path)
    raw = RawMesh(
        _array(document["points"], '"points"').astype(float),
        _rows(document["faces"], '"faces"'),
        _rows(document["cells"], '"cells"'),
        boundaries={
            name: _indices(row, f"boundary {name!r}") for name, row in _named(document, "boundaries")
        },
        regions={name: _indices(row, f"region {name!r}") for name, row in _named(document, "regions")},
        cell_data={name: _array(row, f"cell array {name!r}") for name, row in _named(document, "cell_data")},
        marks={
            name: checked_mark(name, _array(row, f"mark {name!r}")) for name, row in _named(document, "marks")
        },
    )
    if "maps" in document:
        raw.maps = _maps(document["maps"], len(raw.cells))
    raw.warnings += [
        f"the key {key!r} stands twice in one object, and only the last was read" for key in repeated
    ]
    for key in document:
        if key not in _KEYS and (meant := get_close_matches(key.lower(), _KEYS[4:], n=1, cutoff=0.7)):
            raw.warnings.append(f"the key {key!r} was not read: did you mean {meant[0]!r}?")
        elif key not in _KEYS:
            raw.notes.append(f"the key {key!r} was not read")
    return raw


def _load(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The document, and the keys that stand more than once in one of its objects."""
    text, repeated = read_text(path), list[str]()

    def to_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        repeated.extend(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)
        return dict(pairs)

    if brackets_too_deep(_STRING.sub("", text)):
        raise InputError(TOO_DEEP)
    try:
        document = json.loads(text, object_pairs_hook=to_object)
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None
    for key in ("points", "faces", "cells"):
        if not isinstance(document, dict) or key not in document:
            raise InputError(
                f'a JSON mesh is an object with "points", "faces" and "cells"; "{key}" is missing'
            )
    check_version(document.get("version", FORMAT_VERSION))
    return document, list(dict.fromkeys(repeated))


def _maps(entry: Any, cells: int) -> CellMaps:
    if not isinstance(entry, dict) or set(entry) != {"degree", "rows", "table"}:
        raise InputError('"maps" must be an object with "degree", "rows" and "table"')
    rows = _indices(entry["rows"], '"rows" of "maps"')
    if len(rows) != cells:
        raise InputError(f'"maps" has {len(rows)} rows for {cells} cells')
    return maps_from_table(entry["degree"], rows, _array(entry["table"], '"table" of "maps"'))


def _named(document: dict[str, Any], key: str) -> list[tuple[str, Any]]:
    table = document.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f'"{key}" must map names to lists')
    return list(table.items())


def _array(lists: Any, what: str) -> NDArray[Any]:
    try:
        array = np.array(lists)
    except ValueError:
        raise InputError(f"{what} has rows of unequal length") from None
    if array.ndim == 0 or array.dtype.kind not in "biuf":
        raise InputError(f"{what} must be a list that holds only numbers")
    return array


def _indices(row: Any, what: str) -> Ints:
    array = _array(row, what)
    if array.ndim != 1 or array.dtype.kind == "b":
        raise InputError(f"{what} must hold indices")
    return whole(array, what)


def _rows(rows: Any, what: str) -> Ragged:
    if not isinstance(rows, list) or set(map(type, rows)) - {list}:
        raise InputError(f"{what} must be a list of lists of indices")
    counts = np.fromiter(map(len, rows), np.int64, len(rows))
    return Ragged.from_counts(counts, _indices(list(chain.from_iterable(rows)), what))
