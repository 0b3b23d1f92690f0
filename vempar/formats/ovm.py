"""OpenVolumeMesh, ASCII (.ovm): faces are lists of half-edges, and cells lists of half-faces."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.numbers import Numbers, whole, without_comments
from vempar.formats.raw import RawMesh, from_base, members_by_tag
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

_TITLE = re.compile(
    r'^[ \t]*(?:(vertices|edges|faces|polyhedra)\b|(\w+)prop[ \t]+(\S+)[ \t]+"(.*)")',
    re.MULTILINE | re.IGNORECASE,
)
_NUMERIC_TYPE = re.compile(r"(u?(int|long|short)|bool|float|double)|vec([234])(?:[fd]|u?i)")


def read_ovm(path: Path) -> RawMesh:
    text = without_comments(read_text(path))
    titles = list(_TITLE.finditer(text))
    ends = [title.start() for title in titles[1:]] + [len(text)]
    spans = list(zip(titles, ends, strict=False))
    sections = {title[1].lower(): Numbers.parse(text, title.end(), end) for title, end in spans if title[1]}

    def read(name: str, width: int | None = None) -> Any:
        if name not in sections:
            raise InputError(f'the section "{name.title()}" is missing: the file is cut short, or not OVM')
        numbers = sections[name]
        count = numbers.count(name)
        result = numbers.table(count, width, name) if width else numbers.lists(count, name)
        numbers.finish(name)
        return result

    points = read("vertices", 3)
    tails = whole(read("edges", 2), "edges").ravel()  # Half-edge h starts at tails[h].
    half_edges = from_base(read("faces"), 0, len(tails), "half-edge")
    half_faces = from_base(read("polyhedra"), 0, 2 * len(half_edges), "half-face")
    faces = half_edges.with_values(tails[half_edges.values])
    raw = RawMesh(points, faces, half_faces.with_values(half_faces.values // 2))
    unread = []
    for title, end in spans:
        if title[1] or (entity := title[2].upper()) not in ("C", "F", "HF"):
            continue
        name, kind = title[4], _NUMERIC_TYPE.fullmatch(title[3].lower())
        if entity == "C" and kind:
            raw.cell_data[name] = _property(Numbers.parse(text, title.end(), end), kind, len(raw.cells), name)
        elif entity == "F" and kind and (kind[2] or kind[0] == "bool"):
            tags = _property(Numbers.parse(text, title.end(), end), kind, len(faces), name)
            groups = members_by_tag(tags).items()
            raw.boundaries |= {f"{name}:{tag}" if kind[2] else name: rows for tag, rows in groups if tag}
        else:
            unread.append(f'{title[2]}Prop "{name}"')
    raw.notes += [f"these properties were not read: {', '.join(unread)}"] if unread else []
    return raw


def _property(numbers: Numbers, kind: re.Match[str], count: int, name: str) -> NDArray[Any]:
    what = f"values of {name!r}"
    values = numbers.table(count, int(kind[3] or 1), what)
    values = values if kind[3] else np.ravel(values)
    return whole(values, what) if kind[2] or kind[0] == "bool" else values
