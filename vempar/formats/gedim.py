"""GeDiM and PolyDiM: a folder with Cell0Ds.csv (points), Cell2Ds.csv (faces) and Cell3Ds.csv (cells)."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vempar.formats.numbers import Numbers, require_3d, whole, without_comments
from vempar.formats.paths import find, naming, require
from vempar.formats.raw import RawMesh, marked, renumbered
from vempar.runtime.arrays import Ints, Ragged
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

_HEADER = re.compile(r"^[ \t\"']*id[ \"']*([;,\t| ]).*", re.MULTILINE | re.IGNORECASE)
_ROW = re.compile(r"^[ \t]*\S", re.MULTILINE)
_LABELS = ("id", "marker", "active")


class _Table(NamedTuple):
    labels: list[str]  # Those of _LABELS that lead each row.
    rows: int
    numbers: Numbers


def read_gedim(path: Path) -> RawMesh:
    folder = path if path.is_dir() else path.parent
    with naming(file := require(folder, "Cell0Ds.csv")):
        labels, rows, numbers = _table(file)
        if rows and numbers.remaining == rows * (len(labels) + 2):
            require_3d(2)
        points = numbers.table(rows, len(labels) + 3, "points")
        numbers.finish("points")
        point_ids = whole(points[:, 0], "point ids")
    with naming(file := require(folder, "Cell2Ds.csv")):
        face_labels, (loops, _) = _records(file, 2, "faces")
        faces = renumbered(loops, point_ids, "point")
    with naming(file := require(folder, "Cell3Ds.csv")):
        cell_labels, (_, _, cells) = _records(file, 3, "cells")
        # A cell that was refined stays in the file beside its children.
        active = np.flatnonzero(cell_labels["active"])
        cells = renumbered(cells.take(active), face_labels["id"], "face")
    return RawMesh(
        points[:, -3:].copy(),
        faces,
        cells,
        boundaries=marked(face_labels["marker"] * (face_labels["active"] != 0)),
        regions=marked(cell_labels["marker"][active]),
        notes=_unread_properties(folder),
    )


def _unread_properties(folder: Path) -> list[str]:
    """Cell3DProperties.csv has a header, then a row for each property that starts with its name."""
    listing = find(folder, "Cell3DProperties.csv")
    names = re.findall(r"^[^;,\s]+", read_text(listing), re.MULTILINE)[1:] if listing else []
    return [f"the cells' properties were not read: {', '.join(names)}"] if names else []


def _table(path: Path) -> _Table:
    text = without_comments(read_text(path))
    header = _HEADER.search(text)
    if header is None:
        raise InputError("the header row, which starts with Id, is missing")
    labels = [name for name in re.findall(r"\w+", header[0].lower()) if name in _LABELS]
    # A comma that does not separate fields is a spreadsheet's decimal comma.
    text = text.translate(str.maketrans(",\"'" + header[1], ".   "))
    return _Table(labels, len(_ROW.findall(text, header.end())), Numbers.parse(text, header.end()))


def _records(path: Path, lists: int, what: str) -> tuple[dict[str, Ints], list[Ragged]]:
    """Each row's id, marker and activity, and its lists of points, edges and faces."""
    labels, rows, numbers = _table(path)
    columns = numbers.records(rows, "i" * len(labels) + "l" * lists, what)
    numbers.finish(what)
    defaults: dict[str, Ints] = {"marker": np.zeros(rows, np.int64), "active": np.ones(rows, np.int64)}
    return defaults | dict(zip(labels, columns, strict=False)), columns[len(labels) :]
