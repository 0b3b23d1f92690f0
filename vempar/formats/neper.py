"""Neper tessellations (.tess): **sections and *subsections, indexed from 1."""

from __future__ import annotations

import json
import re
from pathlib import Path

import numpy as np

from vempar.formats.neper_orientations import SWAPPED_IN, parameter_count, rotations
from vempar.formats.numbers import Numbers, require_3d, whole, without_comments
from vempar.formats.raw import PERIODIC, Index, RawMesh, gather_groups, marked, renumbered
from vempar.mesh.crystals import ORIENTATION
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

_MARK = re.compile(r"(\*{1,3})([a-z]+)")
_WORD = re.compile(r"(?<!\S)[^\W\d]\S*")
_CELL_ARRAYS = ("id", "group", "lam", "lamid", "mode", "modeid")
_CELL_FIELDS = (*_CELL_ARRAYS, "ori", "seed", "crysym", "weight")  # The last three cannot change an answer.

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
    raw = RawMesh(
        table[:, 1:4].copy(),
        renumbered(faces, whole(table[:, 0], "vertex ids"), "vertex"),
        renumbered(cells.with_values(np.abs(cells.values)), face_ids, "face"),
        boundaries={name: face_index.positions(ids, "face") for name, ids in sides.items()},
        regions=marked(arrays["group"]) if "group" in arrays else {},
        cell_data={"id": np.arange(1, len(cells) + 1), **arrays},
        warnings=_unapplied(text, spans),
    )
    for name in ("periodic", "periodicity"):
        if f"{name} general" in spans:
            flags = section(f"{name} general").integers(3, "periodic directions")
            axes = json.dumps([axis for axis, flag in zip("xyz", flags, strict=True) if flag])
            raw.notes.append(f"**{name}: unless the problem has periodic = {axes}, {PERIODIC}")
    if "cell ori" in spans and len(cells):
        _add_orientations(raw, text, spans)
    return raw


def _add_orientations(raw: RawMesh, text: str, spans: Spans) -> None:
    start, end = spans["cell ori"]
    word = re.compile(r"\s*(\S*)").match(text, start, end)
    assert word is not None
    descriptor, count = word[1], parameter_count(word[1])
    if "cell file" in spans or "file(" in text[start:end]:
        raw.warnings.append("*ori: the orientations were not read, since they are in another file")
        return
    if count is None:
        raw.warnings.append(
            f"*ori: the orientations were not read, since {descriptor[:40]!r} is no descriptor"
        )
        return
    numbers = Numbers.parse(text, word.end(), end)
    parameters = numbers.table(len(raw.cells), count, "orientations")
    numbers.finish("orientations")
    version = tuple(map(int, re.findall(r"\d{1,9}", text[slice(*spans.get("format", (0, 0)))])))
    if not version and ":" in descriptor:
        raise InputError(f"**format gives no version, on which the meaning of {descriptor} depends")
    raw.cell_data[ORIENTATION] = rotations(descriptor, parameters, version).reshape(-1, 9)
    if version < SWAPPED_IN and ":" not in descriptor:
        raw.notes.append(
            f"*ori: {descriptor} names no convention, and is read as the Neper of this format meant it; "
            "Neper 4.10 and later would take the inverse rotations"
        )


def _unapplied(text: str, spans: Spans) -> list[str]:
    """A warning for each field of the cells that says something, and is not read."""
    fields = {name.removeprefix("cell "): span for name, span in spans.items() if name.startswith("cell ")}
    return [
        f"*{name} is not applied" + ": each grain has its one mean orientation" * name.startswith("orispread")
        for name, (start, end) in fields.items()
        if name not in (*_CELL_FIELDS, "file") and re.sub(r"none|[\s0.]", "", text[start:end])
    ]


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
