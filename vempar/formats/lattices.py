"""Where the nodes of Gmsh's and VTK's cells lie in the reference shapes: corners, edges, faces, inside."""

from __future__ import annotations

from functools import cache
from itertools import product

import numpy as np

from vempar.mesh.curved.reference import CORNERS, EDGES
from vempar.runtime.arrays import Floats, Ints

_CORNERS = CORNERS | {"triangle": CORNERS["tetra"][:3], "quad": CORNERS["hexahedron"][:4]}
# Each shape's edges and faces, as the digits of their corners, and by how much the inside's order is lower.
_GMSH = {
    "triangle": ("01 12 20", "", 3),
    "quad": ("01 12 23 30", "", 2),
    "tetra": ("01 12 20 30 32 31", "021 013 032 312", 4),
    "pyramid": ("01 03 04 12 14 23 24 34", "014 304 124 234 0321", 3),
    "wedge": ("01 02 03 12 14 25 34 35 45", "021 345 0143 0352 1254", 3),
    "hexahedron": ("01 03 04 12 15 23 26 37 45 47 56 67", "0321 0154 0473 1265 2376 4567", 2),
}
_VTK_TETRA = ("01 12 20 03 13 23", "013 231 032 021", 4)
# VTK runs through each edge, face and inside row by row. Here are its first corner and the ends of its axes.
_VTK_PARTS = {
    "wedge": "01 12 20 34 45 53 03 14 25 012 345 013 124 205 0123",
    "hexahedron": "01 12 32 03 45 56 76 47 04 15 26 37 034 125 014 327 013 457 0134",
}
MOST_ORDER = 10


@cache
def gmsh_nodes(shape: str, order: int, count: int | None = None) -> Floats:
    """(count, 3). A serendipity element has the first nodes of the complete one."""
    return _nested(shape, order, _GMSH[shape])[:count] / order


@cache
def lagrange_nodes(shape: str, orders: tuple[int, int, int]) -> Floats:
    """(nodes, 3) of VTK's Lagrange tetrahedron, wedge or hexahedron, with an order along each axis."""
    if shape == "tetra":
        return _nested(shape, orders[0], _VTK_TETRA) / orders[0]
    corners = CORNERS[shape]
    nodes = [corners * orders]
    for part in _VTK_PARTS[shape].split():
        start, *ends = corners[list(map(int, part))]
        axes = np.array(ends) - start
        counts = np.abs(axes * orders).max(axis=1)
        steps = np.array(list(product(*(range(1, n) for n in counts[::-1]))), int).reshape(-1, len(axes))[
            :, ::-1
        ]
        if shape == "wedge" and len(axes) > 1 and not axes[1, 2]:
            steps = steps[steps[:, :2].sum(axis=1) < orders[0]]
        nodes.append(start * orders + steps @ axes)
    return np.vstack(nodes) / orders


def node_counts(shape: str, order: int) -> tuple[int, int]:
    """Of the complete element, and of that with nodes on its edges alone."""
    return len(gmsh_nodes(shape, order)), len(CORNERS[shape]) + (order - 1) * len(EDGES[shape])


def _nested(shape: str, order: int, parts: tuple[str, str, int]) -> Ints:
    """The inside of a face or cell is listed like a whole one of lower order."""
    if order <= 0:
        return np.zeros((int(order == 0), 3), np.int64)
    corners, (edges, faces, lower) = _CORNERS[shape], parts
    nodes = [order * corners]
    for edge in edges.split():
        start, end = corners[list(map(int, edge))]
        nodes.append(order * start + np.outer(np.arange(1, order), end - start))
    for face in faces.split():
        start, second, *_, last = corners[list(map(int, face))]
        inside = _inside("triangle" if len(face) == 3 else "quad", order)
        nodes.append(order * start + (inside[:, :2] + 1) @ [second - start, last - start])
    if shape == "wedge":
        heights = [0, order - 2, *range(1, order - 2)]
        inside = (_inside("triangle", order)[:, None] + np.outer(heights, [0, 0, 1])).reshape(-1, 3)
    else:
        inside = _nested(shape, order - lower, parts)
    return np.vstack([*nodes, inside + corners.max(axis=0)])


def _inside(face: str, order: int) -> Ints:
    return _nested(face, order - _GMSH[face][2], _GMSH[face])
