"""Where Gmsh's nodes lie in the reference shapes: corners, edges, faces, then the inside, each in turn."""

from __future__ import annotations

from functools import cache

import numpy as np

from vempar.mesh.curved.reference import CORNERS
from vempar.runtime.arrays import Floats, Ints

_CORNERS = CORNERS | {"triangle": CORNERS["tetra"][:3], "quad": CORNERS["hexahedron"][:4]}
# Each shape's edges and faces, as the digits of their corners, and by how much the inside's order is lower.
_PARTS = {
    "triangle": ("01 12 20", "", 3),
    "quad": ("01 12 23 30", "", 2),
    "tetra": ("01 12 20 30 32 31", "021 013 032 312", 4),
    "pyramid": ("01 03 04 12 14 23 24 34", "014 304 124 234 0321", 3),
    "wedge": ("01 02 03 12 14 25 34 35 45", "021 345 0143 0352 1254", 3),
    "hexahedron": ("01 03 04 12 15 23 26 37 45 47 56 67", "0321 0154 0473 1265 2376 4567", 2),
}


@cache
def gmsh_nodes(shape: str, order: int, count: int | None = None) -> Floats:
    """(count, 3). A serendipity element has the first nodes of the complete one."""
    return _lattice(shape, order)[:count] / order


def _lattice(shape: str, order: int) -> Ints:
    if order <= 0:
        return np.zeros((int(order == 0), 3), np.int64)
    corners, (edges, faces, lower) = _CORNERS[shape], _PARTS[shape]
    nodes = [order * corners]
    for edge in edges.split():
        start, end = corners[list(map(int, edge))]
        nodes.append(order * start + np.outer(np.arange(1, order), end - start))
    for face in faces.split():
        start, second, *_, last = corners[list(map(int, face))]
        inside = _lattice("triangle", order - 3) if len(face) == 3 else _lattice("quad", order - 2)
        nodes.append(order * start + (inside[:, :2] + 1) @ [second - start, last - start])
    if shape == "wedge":
        heights = [0, order - 2, *range(1, order - 2)]
        inside = (_lattice("triangle", order - 3)[:, None] + np.outer(heights, [0, 0, 1])).reshape(-1, 3)
    else:
        inside = _lattice(shape, order - lower)
    return np.vstack([*nodes, inside + corners.max(axis=0)])
