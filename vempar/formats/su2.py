"""SU2's text meshes, with the second-order elements that Gmsh writes into them. Markers name boundaries."""

from __future__ import annotations

import re
from pathlib import Path

from vempar.formats.elements import Elements
from vempar.formats.node_orders import GMSH, MIRRORED, in_vtk_order
from vempar.formats.numbers import require_3d
from vempar.formats.raw import RawMesh, in_range, members_by_tag
from vempar.formats.records import columns, integer_lines, number_lines, padded
from vempar.runtime.arrays import Ints, Ragged
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

# VTK's numbers for the types, whose order of nodes SU2 keeps.
_TYPES = {
    code: (shape, count)
    for shape, counts in {
        "triangle": {5: 3, 22: 6},
        "quad": {9: 4, 23: 8, 28: 9},
        "tetra": {10: 4, 24: 10},
        "pyramid": {14: 5, 27: 13},
        "wedge": {13: 6, 26: 15, 32: 18},
        "hexahedron": {12: 8, 25: 20, 29: 27},
    }.items()
    for code, count in counts.items()
}
_ORDERS = {13: MIRRORED, 14: GMSH}  # VTK's linear wedge, alone, is the mirror image of everyone else's.
_KEY = re.compile(r"^[ \t]*([A-Z]\w*)[ \t]*=(.*)", re.MULTILINE)


def read_su2(path: Path) -> RawMesh:
    before, *parts = _KEY.split(re.sub(r"%.*", "", read_text(path)))
    elements, blocks = None, []
    line, marker = 1 + before.count("\n"), ""
    for key, value, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if key == "NZONE" and _count(key, value) > 1:
            raise InputError(f"NZONE={value}: several zones are not supported; give each its own file")
        if key == "NDIME":
            require_3d(_count(key, value))
        elif key == "MARKER_TAG":
            marker = value.strip()
        elif key == "NPOIN":
            values, counts = number_lines(text, line)
            _check_count(key, value, len(counts), line)
            if (counts < 3).any() or (counts > 5).any():  # One or two indices may follow.
                raise InputError(f"under NPOIN in line {line}, a point does not have three coordinates")
            elements = Elements(padded(values, counts, 3))
        elif key in ("NELEM", "MARKER_ELEMS"):
            blocks.append((marker if key == "MARKER_ELEMS" else "", integer_lines(text, line, key)))
            _check_count(key, value, len(blocks[-1][1]), line)
        elif key == "NMARK":
            _check_count(key, value, parts[::3].count("MARKER_ELEMS"), line)
        line += text.count("\n")
    if elements is None:
        raise InputError("NPOIN= is missing, so this is no SU2 mesh, or it is cut short")
    for name, rows in blocks:
        places = _add(elements, rows)
        if name:
            elements.groups.append((name, places))
    return elements.raw_mesh()


def _add(elements: Elements, rows: Ragged) -> Ints:
    places = elements.reserve(len(rows))
    for code, members in members_by_tag(rows.values[rows.offsets[:-1]]).items():
        if code not in _TYPES:
            raise InputError(f"elements of type {code} are not supported")
        shape, count = _TYPES[code]
        if code == 14 and rows.counts[members].min() > 13:  # Gmsh gives any pyramid this type.
            count = 13
        nodes = columns(rows, members, 1, count, f"an element of type {code}")
        nodes = in_vtk_order(shape, nodes, _ORDERS.get(code, {}))
        elements.add(shape, in_range(nodes, 0, len(elements.points), "point"), places[members])
    return places


def _count(key: str, value: str) -> int:
    if not (count := re.match(r"\s*([0-9]{1,15})(?!\S)", value)):
        raise InputError(f"expected a count after {key}=, found {value.strip()[:30]!r}")
    return int(count[1])


def _check_count(key: str, value: str, found: int, line: int) -> None:
    if (count := _count(key, value)) != found:
        raise InputError(f"line {line}: {key} is {count}, and {found} follow: a wrong count, or a cut file")
