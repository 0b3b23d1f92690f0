"""FVCA6 (.msh): titled sections of counted lists, indexed from 1, in English or French."""

from __future__ import annotations

import re
from pathlib import Path

from vempar.formats.numbers import Numbers, whole, without_comments
from vempar.formats.raw import RawMesh, from_base, marked
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

# A title is a line that starts with a word, of which NaN is none.
_TITLE = re.compile(r"^[ \t]*(?!nan|inf)([^\W\d][^\d\n]*)", re.MULTILINE | re.IGNORECASE)
_VERTICES = "(vertices+|sommets)"
_SECTIONS = {
    "Vertices": _VERTICES,
    "Volumes->Faces": "(control)?volumes->faces",
    "Volumes->Vertices": f"(control)?volumes->{_VERTICES}",
    "Faces->Vertices": f"faces->{_VERTICES}",
    "Material number": "materialnumbers?",
}


def read_fvca(path: Path) -> RawMesh:
    sections = _sections(without_comments(read_text(path)))
    for title in ("Vertices", "Volumes->Faces", "Faces->Vertices"):
        if title not in sections:
            raise InputError(f'the section "{title}" is missing: the file is cut short, or not FVCA6')
    vertices, loops, volumes = sections["Vertices"], sections["Faces->Vertices"], sections["Volumes->Faces"]

    points = vertices.table(vertices.count("vertices"), 3, "vertices")
    vertices.finish("vertices")
    faces = loops.lists(loops.count("faces"), "faces")
    loops.finish("faces")
    cell_count = volumes.count("cells")
    if "Volumes->Vertices" in sections:  # One widespread writer gets only this count right.
        cell_count = sections["Volumes->Vertices"].count("cells")
    cells = volumes.lists(cell_count, "cells")
    volumes.finish("cells")
    raw = RawMesh(points, from_base(faces, 1, len(points), "vertex"), from_base(cells, 1, len(faces), "face"))
    if "Material number" in sections:
        _add_materials(raw, sections["Material number"])
    return raw


def _add_materials(raw: RawMesh, numbers: Numbers) -> None:
    """After the number of materials, a row has a cell and its material. Some writers add more columns."""
    several = numbers.remaining and numbers.count("materials") > 1
    width, rest = divmod(numbers.remaining, max(len(raw.cells), 1))
    if width >= 2 and not rest:
        table = numbers.table(len(raw.cells), width, "materials")
        materials = whole(table[table[:, 0].argsort(), 1], "materials")
        raw.regions = marked(materials) if (materials != 1).any() else {}
    elif several:
        raw.warnings.append('the section "Material number" was not read: it has no row for each cell')


def _sections(text: str) -> dict[str, Numbers]:
    titles = list(_TITLE.finditer(text))
    ends = [title.start() for title in titles[1:]] + [len(text)]
    return {
        name: Numbers.parse(text, title.end(), end)
        for title, end in zip(titles, ends, strict=False)
        for name, pattern in _SECTIONS.items()
        if re.fullmatch(pattern, "".join(title[1].lower().split()))
    }
