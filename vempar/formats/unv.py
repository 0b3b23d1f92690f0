"""I-DEAS universal files (.unv), as Salome and Gmsh write them. Groups become names."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from vempar.formats.elements import Elements
from vempar.formats.node_orders import GMSH, in_vtk_order
from vempar.formats.numbers import whole
from vempar.formats.raw import Index, RawMesh, members_by_tag
from vempar.formats.records import columns, integer_lines, number_lines, split_records
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

# By the descriptor of an element. Those of surfaces repeat for plane stress, plates, shells and so on.
_LINEAR = {111: "tetra", 112: "wedge", 115: "hexahedron", 312: "pyramid"}
_LINEAR |= {kind + k: shape for kind in (40, 50, 60, 90) for k, shape in ((1, "triangle"), (4, "quad"))}
_PARABOLIC = {118: "tetra", 113: "wedge", 116: "hexahedron"}
_PARABOLIC |= {kind + k: shape for kind in (40, 50, 60, 90) for k, shape in ((2, "triangle"), (5, "quad"))}
# Parabolic elements go round their base, corners and middles in turn, and then upwards.
_ORDERS = {
    "triangle": [0, 2, 4, 1, 3, 5],
    "quad": [0, 2, 4, 6, 1, 3, 5, 7],
    "tetra": [0, 2, 4, 9, 1, 3, 5, 6, 7, 8],
    "wedge": [0, 2, 4, 9, 11, 13, 1, 3, 5, 10, 12, 14, 6, 7, 8],
    "hexahedron": [0, 2, 4, 6, 12, 14, 16, 18, 1, 3, 5, 7, 13, 15, 17, 19, 8, 9, 10, 11],
}
_BEAMS = range(11, 33)
_NODE, _ELEMENT = 7, 8
# The datasets of groups, with how many numbers they give for a member.
_GROUPS = {"2417": 2, "2429": 2, "2430": 2, "2432": 2, "2435": 4, "2452": 4, "2467": 4, "2477": 4}
_DELIMITER = re.compile(r"^ {0,4}-1[ \t]*$", re.MULTILINE)
_GROUP_HEADER = re.compile(r"^[ \t]*(?:[0-9]+[ \t]+){7}([0-9]{1,12})[ \t]*\n(.*)\n?", re.MULTILINE)


def read_unv(path: Path) -> RawMesh:
    datasets = list(_datasets(read_text(path)))
    tables = [number_lines(text, line)[0] for kind, text, line in datasets if kind in ("2411", "781")]
    if not tables or any(len(table) % 7 for table in tables):
        raise InputError("dataset 2411, with seven numbers for each node, is missing or cut short")
    table = np.concatenate(tables).reshape(-1, 7)
    elements, nodes = Elements(table[:, 4:]), Index(whole(table[:, 0], "node labels"))
    labels: list[Ints] = [np.empty(0, np.int64)]
    for kind, text, line in datasets:
        if kind == "2412":
            labels.append(_add_elements(elements, integer_lines(text, line, "elements").values, nodes))
        elif kind in ("71", "780", "752"):
            raise InputError(f"line {line}: the old dataset {kind} is not supported")
        elif kind == "2420" and len(np.unique(table[:, 1])) > 1:
            elements.warnings.append("the coordinate systems of dataset 2420 are not applied to the nodes")
    index = Index(np.concatenate(labels))
    for kind, text, line in datasets:
        for name, members in _groups(text, line, _GROUPS[kind]) if kind in _GROUPS else ():
            kinds, ids = members.T[:2]
            places = index.find(ids[kinds == _ELEMENT])
            if (places < 0).any():
                raise InputError(
                    f"group {name[:80]!r} has element {ids[kinds == _ELEMENT][places.argmin()]}, which the "
                    "file lacks; Gmsh, for one, writes no pyramids in this format"
                )
            elements.groups.append((name, places))
            if (kinds == _NODE).any():
                elements.node_sets.append((name, nodes.positions(ids[kinds == _NODE], "node")))
    return elements.raw_mesh()


def _datasets(text: str) -> Iterator[tuple[str, str, int]]:
    """Each dataset's number, its text, and the line where that starts."""
    parts, line = _DELIMITER.split(text), 1
    if len(parts) % 2 == 0:
        raise InputError("the last dataset does not end with -1: the file is cut short")
    for k, part in enumerate(parts):
        if k % 2:
            kind, _, body = part.lstrip("\n").partition("\n")
            yield kind.strip(), body, line + 2
        line += part.count("\n")


def _add_elements(elements: Elements, values: Ints, nodes: Index) -> Ints:
    """Add the elements of dataset 2412, and return their labels."""
    records = split_records(values, _record_length, "elements")
    places = elements.reserve(len(records))
    labels, kinds, *_, counts = columns(records, np.arange(len(records)), 0, 6, "an element").T
    for kind, of_kind in members_by_tag(kinds).items():
        shape = _LINEAR.get(kind) or _PARABOLIC.get(kind)
        if not shape:
            if kind not in _BEAMS:
                elements.warnings.append(f"left out elements of descriptor {kind}, which is not supported")
            continue
        for count, members in members_by_tag(counts[of_kind]).items():
            points = nodes.positions(columns(records, of_kind[members], 6, count, "an element"), "node")
            if kind in _PARABOLIC and count != len(_ORDERS[shape]):
                raise InputError(f"an element of descriptor {kind} has {count} nodes")
            points = in_vtk_order(shape, points, _ORDERS if kind in _PARABOLIC else GMSH)
            elements.add(shape, points, places[of_kind[members]])
    return labels


def _record_length(stream: Sequence[int], start: int) -> int:
    return 6 + 3 * (stream[start + 1] in _BEAMS) + stream[start + 5]


def _groups(text: str, line: int, width: int) -> Iterator[tuple[str, Ints]]:
    """Each group's name, and its members (members, width), which start with their kind and label."""
    lines, start = text.rstrip().split("\n"), 0
    while start < len(lines) and text.strip():
        if not (header := _GROUP_HEADER.match("\n".join(lines[start : start + 2]))):
            raise InputError(f"line {line + start}: expected the eight numbers and the name of a group")
        count, name = int(header[1]), header[2].strip()
        end = start + 2 + (count * width + 7) // 8
        members = integer_lines("\n".join(lines[start + 2 : end]), line + start + 2, "groups").values
        if len(members) != count * width:
            raise InputError(f"line {line + start}: group {name[:80]!r} does not list its {count} members")
        yield name, members.reshape(count, width)
        start = end
