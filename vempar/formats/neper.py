"""Neper tessellations (.tess): **sections and *subsections, indexed from 1."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from vempar.formats.numbers import Numbers, require_3d, whole, without_comments
from vempar.formats.raw import PERIODIC, Index, RawMesh, gather_groups, marked, renumbered
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

_MARK = re.compile(r"(\*{1,3})([a-z]+)")
_WORD = re.compile(r"(?<!\S)[^\W\d]\S*")
_CELL_ARRAYS = ("id", "group", "lam", "mode")

Spans = dict[str, tuple[int, int]]


def read_neper(path: Path) -> RawMesh:
    text = without_comments(read_text(path))
    spans = _spans(text)

    def section(name: str) -> Numbers:
        if name not in spans:
            raise InputError(f"the section **{name} is missing: the file is cut short, or not from Neper")
        return Numbers.parse(text, *spans[name])

    if dimension := re.search(r"\*\*general\s+(\d)", text):
        require_3d(int(dimension[1]))
    vertices, loops, polyhedra = section("vertex"), section("face"), section("polyhedron")
    section("end")

    table = vertices.table(vertices.count("vertices"), 5, "vertices")
    vertices.finish("vertices")
    # After a face's vertices and edges come its plane (4 numbers) and its state (5).
    face_ids, faces, _ = loops.records(loops.count("faces"), "ill" + "x" * 9, "faces")
    loops.finish("faces")
    (cells,) = polyhedra.records(polyhedra.count("polyhedra"), "xl", "polyhedra")
    polyhedra.finish("polyhedra")

    arrays = {
        name: section(f"cell {name}").integers(len(cells), f"values of *{name}")
        for name in _CELL_ARRAYS
        if f"cell {name}" in spans
    }
    if "scale cellid" in spans and len(cells):  # A cell's id, and that of its parent at each scale.
        numbers, scales = section("scale cellid"), section("scale general").count("scales")
        parents = whole(numbers.table(len(cells), 1 + scales, "rows of *cellid"), "*cellid")
        arrays |= {f"scale{scale}": column for scale, column in enumerate(parents.T[1:], 1)}
    face_index = Index(face_ids)
    sides = _sides(text, *spans["domain face"]) if "domain face" in spans else {}
    return RawMesh(
        table[:, 1:4].copy(),
        renumbered(faces, whole(table[:, 0], "vertex ids"), "vertex"),
        renumbered(cells.with_values(np.abs(cells.values)), face_ids, "face"),
        boundaries={name: face_index.positions(ids, "face") for name, ids in sides.items()},
        regions=marked(arrays["group"]) if "group" in arrays else {},
        cell_data={"id": np.arange(1, len(cells) + 1), **arrays},
        notes=[f"**{name}: {PERIODIC}" for name in ("periodic", "periodicity") if name in spans],
    )


def _spans(text: str) -> Spans:
    """Where the text of each "section" and "section subsection" starts and ends."""
    marks = list(_MARK.finditer(text))
    ends = [mark.start() for mark in marks[1:]] + [len(text)]
    spans, section = {}, ""
    for mark, end in zip(marks, ends, strict=False):
        is_section = len(mark[1]) > 1
        section = mark[2] if is_section else section
        spans[section if is_section else f"{section} {mark[2]}"] = mark.end(), end
    return spans


def _sides(text: str, start: int, end: int) -> dict[str, Ints]:
    """The face ids of each side of the domain: they follow its label, the last word of its record."""
    words = list(_WORD.finditer(text, start, end))
    count = Numbers.parse(text, start, words[0].start() if words else end).count("domain faces")
    if len(words) not in (count, 2 * count):  # Since format 3, a word for the shape comes first.
        raise InputError(f"the domain has {count} faces, but not as many labels")
    ends = [word.start() for word in words[1:]] + [end]
    step = 2 if len(words) > count else 1
    labels = list(zip(words, ends, strict=False))[step - 1 :: step]
    return gather_groups(
        (label[0], Numbers.parse(text, label.end(), stop).lists(1, "sides of the domain").values)
        for label, stop in labels
    )
