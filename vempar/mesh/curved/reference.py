"""The reference shapes of cells of higher order, and the functions that interpolate their nodes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from vempar.element import monomials
from vempar.mesh.shapes import SHAPES
from vempar.runtime.arrays import Bools, Floats, Ints

_SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
CORNERS: dict[str, Ints] = {
    "tetra": np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]),
    "pyramid": np.array([*_SQUARE, [0, 0, 1]]),
    "wedge": np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (0, 1))]),
    "hexahedron": np.array([[x, y, z] for z in (0, 1) for x, y, _ in _SQUARE]),
}
# In VTK's order, each as the digits of its two corners.
_EDGES = {
    "tetra": "01 12 20 03 13 23",
    "pyramid": "01 12 23 30 04 14 24 34",
    "wedge": "01 12 20 34 45 53 03 14 25",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37",
}
EDGES = {shape: [list(map(int, edge)) for edge in edges.split()] for shape, edges in _EDGES.items()}
_ON = 1e-9  # a corner's function is zero below this


@dataclass(frozen=True, eq=False)
class HighOrderCells:
    """Cells of one type that have more nodes than corners.

    Attributes:
        reference: (nodes, 3) where the nodes lie in the shape of `CORNERS`. The corners come first.
        cells: (m,) the cells' numbers.
        nodes: (m, nodes) their points, or -1 for a node that a cell goes without.
    """

    shape: str
    reference: Floats
    cells: Ints
    nodes: Ints


@cache
def quadratic_nodes(shape: str) -> Floats:
    """The corners, then the middles of the edges in VTK's order."""
    return np.vstack([CORNERS[shape], CORNERS[shape][EDGES[shape]].mean(axis=1)])


def corner_functions(shape: str, points: Floats) -> Floats:
    """(n, corners) at reference points (n, 3): the weights of the corners in a cell of first order."""
    x, y, z = points.T
    if shape == "tetra":
        return np.column_stack([1 - x - y - z, x, y, z])
    if shape == "pyramid":
        x, y = _ratio(x, 1 - z), _ratio(y, 1 - z)
    base = [1 - x - y, x, y] if shape == "wedge" else [(1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y]
    top = [z] if shape == "pyramid" else [z * each for each in base]
    return np.column_stack([*((1 - z) * each for each in base), *top])


def lie_on(shape: str, points: Floats, corners: list[int]) -> Bools:
    """(n,): which reference points (n, 3) are on the edge or face with these corners."""
    return corner_functions(shape, points)[:, corners].sum(axis=1) > 1 - _ON


def shape_functions(shape: str, nodes: Floats) -> tuple[Callable[[Floats], Floats], int]:
    """A basis, from points (n, 3) to values (n, nodes), that can interpolate these reference nodes.

    Also returns the total degree of its functions on the faces, or inside a tetrahedron.
    """
    ends = (1, 3, 4) if shape in ("hexahedron", "pyramid") else (1, 2, 3)
    p, q, r = (int(lie_on(shape, nodes, [0, end]).sum()) - 1 for end in ends)
    degree = {"tetra": p, "pyramid": p + q, "wedge": p + r, "hexahedron": p + q + r - min(p, q, r)}[shape]
    powers = np.array(list(product(range(p + 1), range(q + 1), range(r + 1))))
    i, j, k = powers.T
    within = {"tetra": i + j + k, "wedge": i + j, "pyramid": np.maximum(i, j) + k, "hexahedron": i}
    powers = powers[within[shape] <= p]
    if len(powers) == len(nodes):
        return lambda points: _complete(shape, powers, points), degree
    supports = [np.flatnonzero(row > _ON) for row in corner_functions(shape, nodes)]
    centres: list[Ints] = [support for support in supports if len(support) > 2]
    if centres:
        degree = max(degree, 4)
    elif shape != "tetra":
        degree = p + 1
    return lambda points: _serendipity(shape, p, centres, points), degree


def _complete(shape: str, powers: Ints, points: Floats) -> Floats:
    """Products of Chebyshev polynomials. The pyramid's are rational (Bergot, Cohen and Duruflé)."""
    x, y, z = points.T
    scale: Floats | float = 1.0
    if shape == "pyramid":
        x, y, scale = _ratio(x, 1 - z), _ratio(y, 1 - z), (1 - z[:, None]) ** powers[:, :2].max(axis=1)
    X, Y, Z = np.polynomial.chebyshev.chebvander(2 * np.array([x, y, z]) - 1, powers.max())
    return X[:, powers[:, 0]] * Y[:, powers[:, 1]] * Z[:, powers[:, 2]] * scale


def _serendipity(shape: str, order: int, centres: list[Ints], points: Floats) -> Floats:
    """Functions for the corners and edges, and a bubble for each face or cell with a node at its centre."""
    weights, z = corner_functions(shape, points), points[:, 2]
    columns = list(weights.T)
    for a, b in EDGES[shape]:
        # An edge's functions fade linearly across a quadrilateral, and as in a simplex across a triangle.
        fade = weights[:, a] + weights[:, b]
        if shape == "tetra" or (shape == "pyramid" and b == 4):
            fade = np.ones_like(z)
        elif shape == "pyramid":
            fade = _ratio(fade, 1 - z)
        elif shape == "wedge" and b != a + 3:
            fade = z if a >= 3 else 1 - z
        start, end = _ratio(weights[:, a], fade), _ratio(weights[:, b], fade)
        columns += [fade * start * end * (end - start) ** k for k in range(order - 1)]
    for support in centres:
        quadrilateral = [face for face in SHAPES[shape] if len(face) == 4 and set(face) == set(support)]
        columns.append(weights[:, quadrilateral[0][::2] if quadrilateral else support].prod(axis=1))
    return np.column_stack(columns)


@cache
def lattice(degree: int) -> Floats:
    """(n, 3) equally spaced points of the reference tetrahedron, which determine a polynomial."""
    return monomials.exponents(3, degree) / degree


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > _ON)
