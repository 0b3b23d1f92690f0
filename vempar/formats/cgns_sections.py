"""The element sections of an unstructured CGNS zone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vempar.formats.cgns_tree import Node
from vempar.formats.elements import Elements
from vempar.formats.node_orders import TOP_EDGES_LAST, in_vtk_order
from vempar.formats.raw import Index, from_base, in_range, members_by_tag
from vempar.formats.records import columns, split_records
from vempar.runtime.arrays import Ints, Ragged
from vempar.runtime.errors import InputError

_MIXED, _NGON, _NFACE = 20, 22, 23
# The values of ElementType_t, with their shapes and numbers of nodes.
_TYPES = {
    code: (shape, count)
    for shape, counts in {
        "line": {2: 1, 3: 2, 4: 3, 24: 4, 40: 5},
        "triangle": {5: 3, 6: 6, 25: 9, 26: 10, 41: 12, 42: 15},
        "quad": {7: 4, 8: 8, 9: 9, 27: 12, 28: 16, 43: 16, 44: 25},
        "tetra": {10: 4, 11: 10, 29: 16, 30: 20, 45: 22, 46: 34, 47: 35},
        "pyramid": {12: 5, 21: 13, 13: 14, 31: 21, 32: 29, 33: 30, 48: 29, 49: 50, 50: 55},
        "wedge": {14: 6, 15: 15, 16: 18, 34: 24, 35: 38, 36: 40, 51: 33, 52: 66, 53: 75},
        "hexahedron": {17: 8, 18: 20, 19: 27, 37: 32, 38: 56, 39: 64, 54: 44, 55: 98, 56: 125},
    }.items()
    for code, count in counts.items()
}


def add_sections(zone: Node, elements: Elements) -> tuple[Index, list[tuple[str, Ints]]]:
    """Add a zone's elements. Returns the index that finds places by number, and each section's places."""
    sections = sorted(zone.all("Elements_t"), key=lambda section: section["ElementRange"].integers[0])
    numbers, named, polygons, polyhedra = [np.empty(0, np.int64)], [], [], []
    for section in sections:
        code, rows = int(section.integers[0]), _rows(section)
        first, last = section["ElementRange"].integers
        if len(rows) != last - first + 1:
            raise InputError(
                f"section {section.name} has {len(rows)} elements for the range {first} to {last}"
            )
        places = elements.reserve(len(rows))
        numbers.append(np.arange(first, last + 1))
        if code != _NGON:  # These hold the inner faces too.
            named.append((section.name, places))
        if code == _NGON:
            polygons.append((from_base(rows, 1, len(elements.points), "vertex"), numbers[-1]))
            elements.add_polygons(polygons[-1][0], places)
        elif code == _NFACE:
            polyhedra.append((rows, places))
        else:
            codes = rows.values[rows.offsets[:-1]] if code == _MIXED else np.full(len(rows), code)
            for kind, members in members_by_tag(codes).items():
                shape, count = _type(kind)
                nodes = columns(rows, members, int(code == _MIXED), count, f"section {section.name}")
                nodes = in_range(nodes, 1, len(elements.points), "vertex")
                if shape != "line":
                    elements.add(shape, in_vtk_order(shape, nodes, TOP_EDGES_LAST), places[members])
    if polygons and not polyhedra and any("ParentElements" in section for section in sections):
        raise InputError(f"zone {zone.name} gives its polyhedra by ParentElements alone: write NFACE_n too")
    if polyhedra:
        faces = Ragged.concatenate(loops for loops, _ in polygons)
        index = Index(np.concatenate([numbers[0], *(ids for _, ids in polygons)]))
        for cells, places in polyhedra:  # A sign tells which way a face points, which is found out anyway.
            own = faces.take(index.positions(np.abs(cells.values), "face"))
            elements.add_polyhedra(own, cells.with_values(np.arange(len(own))), places)
    return Index(np.concatenate(numbers)), named


def _rows(section: Node) -> Ragged:
    """Each element's entries. Those of a MIXED section start with the type."""
    code, values = int(section.integers[0]), section["ElementConnectivity"].integers
    what = f"elements of section {section.name}"
    if code not in (_MIXED, _NGON, _NFACE):
        return Ragged.from_rows(values.reshape(-1, _type(code)[1]))
    if "ElementStartOffset" in section:
        rows = Ragged(section["ElementStartOffset"].integers, values)
        if rows.offsets[0] or rows.offsets[-1] != len(values) or (rows.counts < 1).any():
            raise InputError(f"the offsets of the {what} do not fit their connectivity")
        return rows
    if code == _MIXED:
        return split_records(values, _mixed_length, what)
    rows = split_records(values, lambda stream, start: 1 + stream[start], what)  # as before CGNS 4
    return Ragged.from_counts(rows.counts - 1, np.delete(values, rows.offsets[:-1]))


def _mixed_length(stream: Sequence[int], start: int) -> int:
    return 1 + _type(stream[start])[1]


def _type(code: int) -> tuple[str, int]:
    if code not in _TYPES:
        raise InputError(f"elements of ElementType_t {code} are not supported")
    return _TYPES[code]
