"""The element types of Abaqus and CalculiX, and the data lines of *ELEMENT."""

from __future__ import annotations

import re

import numpy as np

from vempar.formats.abaqus_deck import Keyword
from vempar.formats.node_orders import GMSH, in_vtk_order
from vempar.formats.numbers import whole
from vempar.formats.records import padded
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError

COHESIVE = re.compile(r"(?:COH|GK|DCOH)3D(6|8|12|18)(?!\d|L)")
_SOLID = re.compile(r"(?:(?:D|DC|A|E|EM|F)?C3D|Q3D|F3D(?=[68])|SC|CSS)(\d{1,2})")
_SURFACE = re.compile(r"(?:D?S|STRI|M3D|SFM3D|R3D|F3D|CP[SE]G?|C[G]?AX|D(?:C|CC)(?:2D|AX)|AC2D)([34689])")
_LINE_OR_POINT = re.compile(
    r"T[23]D|B[23]\d|PIPE|ELBOW|FRAME|DCC?1D|RB?[23]D2|CONN"
    r"|SPRING|DASHPOT|MASS|ROTARYI|HEATCAP|D?GAP|DCOUP|JOINT"
)
_SOLID_SHAPES = {
    count: shape
    for shape, counts in {
        "tetra": (4, 10),
        "pyramid": (5, 13),
        "wedge": (6, 15),
        "hexahedron": (8, 20, 27),
    }.items()
    for count in counts
}
_LINE_NODES = {r"T3D2|B3[13]|PIPE31|DCC?1D2": 2, r"T3D3|B32|PIPE32|DC1D3": 3}
_MOST_NODES = 1000  # of one element: far more than any has


def element_shape(kind: str) -> tuple[str, int]:
    """A type's shape and its usual number of nodes. The shape is "line" for points too, and "" if unknown."""
    if cohesive := COHESIVE.match(kind):
        return "wedge" if cohesive[1] in ("6", "12") else "hexahedron", int(cohesive[1])
    if (solid := _SOLID.match(kind)) and int(solid[1]) in _SOLID_SHAPES:
        return _SOLID_SHAPES[int(solid[1])], int(solid[1])
    if surface := _SURFACE.match(kind):
        return "triangle" if surface[1] in "36" else "quad", int(surface[1])
    if kind.startswith("CCL"):
        raise InputError(f"cylindrical elements ({kind[:20]}) are not supported: use C3D elements")
    return "line" if _LINE_OR_POINT.match(kind) else "", 0


def element_ids(keyword: Keyword) -> Ints:
    """The ids of elements whose nodes do not matter, and may be another instance's."""
    text = re.sub(r",[ \t]*\n", ",", keyword.text)
    return np.array(re.findall(r"^[ \t]*(\d{1,15})", text, re.MULTILINE), str).astype(np.int64)


def polylines(keyword: Keyword, kind: str) -> Ints:
    """The ids (elements, nodes) along trusses, beams and links. No rows if they are not all plain ids."""
    count = next((count for pattern, count in _LINE_NODES.items() if re.match(pattern, kind)), 0)
    rows = (
        re.findall(rf"^[ \t]*\d+((?:[ \t]*,[ \t]*\d{{1,15}}\b){{{count}}})", keyword.text, re.MULTILINE)
        if count
        else []
    )
    return np.array(re.findall(r"\d+", " ".join(rows)), str).astype(np.int64).reshape(-1, count or 2)


def element_table(keyword: Keyword, kind: str) -> tuple[Ints, Ints]:
    """The elements' ids (elements,) and their nodes' ids (elements, nodes), with 0 for an absent node."""
    shape, count = element_shape(kind)
    values, lengths = keyword.numbers()
    # Writers disagree on final commas, so trust the count wherever the elements then end with their lines.
    ends = np.arange(count + 1, len(values) + count + 1, count + 1)
    if np.isin(ends, np.cumsum(lengths)).all():
        table = whole(values, "elements").reshape(-1, count + 1)
    else:
        values, lengths = keyword.numbers(join_lines=True)
        fewest = 21 if count == 27 else count
        varying = count == 27 or kind.startswith("C3D15V")
        wrong = (lengths <= fewest) | (lengths > _MOST_NODES) | ((lengths != lengths[0]) & (not varying))
        if wrong.any():
            element, found = values[lengths[: wrong.argmax()].sum()], lengths[wrong.argmax()] - 1
            raise InputError(f"element {element:.0f} has {found} nodes, and {kind[:20]} takes {count}")
        table = whole(padded(values, lengths, lengths.max()), "elements")
    nodes = table[:, 1:]
    if COHESIVE.match(kind):  # Their further nodes lie in the midplane, or in an order of their own.
        nodes = nodes[:, _cohesive_corners(count)]
    elif (kind, nodes.shape[1]) == ("C3D6", 18):
        nodes = in_vtk_order(shape, nodes, GMSH)
    return table[:, 0], nodes


def _cohesive_corners(count: int) -> list[int]:
    return {12: [0, 1, 2, 6, 7, 8], 18: [0, 1, 2, 3, 9, 10, 11, 12]}.get(count, list(range(count)))
