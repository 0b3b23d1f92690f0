"""Fit the nodes of curved cells, tetrahedron by tetrahedron.

Let F be a cell's map from its reference shape, and M that of its corners alone. A tetrahedron cut from the
cell takes F on the cell's edges, and on the faces whose shape matters. Any other new edge bends as a
parabola, by F - M at its middle. The other faces and the inside follow with no terms of their own (Scott;
Lenoir). Taking F throughout would lose the order of convergence where only the boundary is curved, since a
mesher's F then has terms of size h² in every degree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from vempar.mesh.curved.cutting import cones
from vempar.mesh.curved.hierarchy import PARTS, inner_lattice, modes, solve_all
from vempar.mesh.curved.reference import (
    CORNERS,
    EDGES,
    HighOrderCells,
    corner_functions,
    lie_on,
    shape_functions,
)
from vempar.mesh.curved.spacing import is_smoother, respacing
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.precision import node_rounding, noise
from vempar.mesh.shapes import SHAPES
from vempar.partition.keys import group_rows
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged
from vempar.runtime.errors import InputError

# In widths of a cell: a bend below the first is a mesher's arithmetic, and above the second no rounding.
_LEAST_BEND, _MOST_ROUNDING = 1e-9, 1e-4
_LARGEST = 1e100
_THINNEST = 1e-3  # the least share of its cell's flat volume that a piece may have


@dataclass(frozen=True, eq=False)
class Bent:
    """Curved cells (m,) of one type.

    Attributes:
        places: (m, nodes, 3) of the nodes, seen from the first.
        shifts: (m, nodes, 3) from where they would be in a straight cell.
        tolerances: (m,) the distance that counts as none.
        corners: (m, corners, 3).
    """

    shape: str
    reference: Floats
    cells: Ints
    places: Floats
    shifts: Floats
    tolerances: Floats
    corners: Floats


@dataclass(frozen=True, eq=False)
class Pieces:
    """Tetrahedra (n,) of curved cells. Parts and modes are those of `hierarchy`.

    Attributes:
        turned: (n, 4) points, in an order that turns as the parent's.
        points: (n, 4) the same by rank, which is the order that all else refers to.
        exact: (n, 3, modes) the amplitudes that give F, and smooth: those where it need not be kept.
        edges: (n, parts) which are edges of the parent.
        fixed: (n, parts) where F must be kept.
    """

    parents: Ints
    turned: Ints
    points: Ints
    exact: Floats
    smooth: Floats
    edges: Bools
    fixed: Bools
    tolerances: Floats

    @classmethod
    def concatenate(cls, parts: list[Pieces]) -> Pieces:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))


def _bent_cells(points: Floats, block: HighOrderCells, rounding: float) -> Bent:
    count = len(CORNERS[block.shape])
    corners = points[block.nodes[:, :count]]
    places = points[block.nodes] - corners[:, :1]
    straight = corner_functions(block.shape, block.reference) @ places[:, :count]
    places = np.where(block.nodes[..., None] < 0, straight, places)
    widths = np.ptp(corners, axis=1).max(axis=1)
    tolerances = np.maximum(np.clip(rounding, _LEAST_BEND * widths, _MOST_ROUNDING * widths), noise(points))
    bent = np.abs(places - straight).max(axis=(1, 2)) > tolerances
    arrays = (block.cells, places, places - straight, tolerances, corners)
    return Bent(block.shape, block.reference, *(array[bent] for array in arrays))


def find_bent(points: Floats, blocks: Sequence[HighOrderCells]) -> list[Bent]:
    """The cells that are not straight up to the rounding of the points."""
    if not blocks:
        return []
    points = _checked_nodes(points, blocks)
    rounding = node_rounding(points)
    return [bent for block in blocks if len((bent := _bent_cells(points, block, rounding)).cells)]


def _checked_nodes(points: Floats, blocks: Sequence[HighOrderCells]) -> Floats:
    """The points, with zeros for those that are no nodes."""
    used = np.zeros(len(points), bool)
    for block in blocks:
        if (wrong := (block.nodes >= len(points)).any(axis=1)).any():
            raise InputError(f"cell {block.cells[wrong][0]} has a node beyond the {len(points)} points")
        if (wrong := (~(np.abs(points) < _LARGEST).all(axis=1))[block.nodes] & (block.nodes >= 0)).any():
            raise InputError(f"a node of cell {block.cells[wrong.any(axis=1)][0]} has no finite coordinates")
        used[block.nodes[block.nodes >= 0]] = True
    return np.where(used[:, None], points, 0)


def fit(mesh: Mesh, bent: Bent, ranks: Ints, interfaces: Bools, degree: int) -> Pieces:
    """The pieces of those cells that can be cut: not the collapsed, nor those whose pieces would overlap.

    Args:
        interfaces: (faces,) those that bound the mesh, a material or a name.
    """
    corners = _corner_points(mesh, bent)
    local = cones(bent.shape, ranks[corners])
    turned = np.take_along_axis(corners[:, None], local, axis=2)
    volumes = np.linalg.det(mesh.points[turned[..., 1:]] - mesh.points[turned[..., :1]])
    totals = volumes.sum(axis=1, keepdims=True)
    sound = (volumes * totals > _THINNEST * totals**2).all(axis=1)
    sound &= np.diff(np.sort(corners, axis=1), axis=1).all(axis=1)
    rows = np.repeat(np.flatnonzero(sound), local.shape[1])
    local, turned = local[sound].reshape(-1, 4), turned[sound].reshape(-1, 4)
    by_rank = np.argsort(ranks[turned], axis=1)
    local, points = (np.take_along_axis(each, by_rank, axis=1) for each in (local, turned))

    basis, order = shape_functions(bent.shape, bent.reference)
    kept, shifts = _kept_faces(mesh, bent, corners, interfaces), bent.shifts.copy()
    for face, matters in zip(SHAPES[bent.shape], kept.T, strict=True):
        shifts[matters] += respacing(bent.shape, bent.reference, face, bent.places[matters])
    coefficients = solve_all(basis(bent.reference), shifts.swapaxes(1, 2))
    weights = corner_functions("tetra", inner_lattice(degree))
    values = np.empty((2, len(rows), 3, len(weights)))
    edges, fixed = np.empty((2, len(rows), len(PARTS)), bool)
    first, kinds = group_rows(local)
    for kind, own in enumerate(local[first]):
        some = np.flatnonzero(kinds == kind)
        at = weights @ CORNERS[bent.shape][own]
        twist = corner_functions(bent.shape, at)
        twist[:, own] -= weights
        values[0, some] = coefficients[rows[some]] @ basis(at).T
        values[1, some] = (twist @ bent.places[rows[some], : twist.shape[1]]).swapaxes(1, 2)
        edges[some] = [set(own[part]) in map(set, EDGES[bent.shape]) for part in PARTS]
        within = [[set(own[part]) <= set(face) for part in PARTS] for face in SHAPES[bent.shape]]
        fixed[some] = edges[some] | (kept[rows[some]] @ np.array(within))
    table, parts = modes(degree)
    bends, twists = solve_all(table, values)
    parabolas = (parts < 6) & (np.diff(parts, prepend=-1) > 0)
    exact, smooth = bends + twists, bends * parabolas
    if bent.shape == "tetra":  # One whose own map is about as smooth keeps it.
        blended = np.where(fixed[:, None, parts], exact, smooth)
        new, old = (
            np.pad(table @ each.swapaxes(1, 2), ((0, 0), (4, 0), (0, 0))) for each in (blended, exact)
        )
        points_of_table = np.vstack([CORNERS["tetra"], inner_lattice(degree)]).T
        fixed[~is_smoother(new, old, points_of_table, order - 1)] = True
    return Pieces(bent.cells[rows], turned, points, exact, smooth, edges, fixed, bent.tolerances[rows])


def _corner_points(mesh: Mesh, bent: Bent) -> Ints:
    """(m, corners): the nearest of each cell's own points, since joining has renumbered them."""
    found = np.zeros(bent.corners.shape[:2], np.int64)
    filled = np.flatnonzero(mesh.cells.counts[bent.cells])
    sides = mesh.cells.take(bent.cells[filled])
    loops = mesh.faces.take(sides.values)
    of_cells = Ragged(loops.offsets[sides.offsets], loops.values)
    own = of_cells.values[of_cells.padded_positions(np.arange(len(filled)))[0]]
    for k in range(found.shape[1] if len(filled) else 0):
        gaps = np.abs(mesh.points[own] - bent.corners[filled, k, None]).sum(axis=2)
        found[filled, k] = own[np.arange(len(own)), gaps.argmin(axis=1)]
    return found


def _kept_faces(mesh: Mesh, bent: Bent, corners: Ints, interfaces: Bools) -> Bools:
    """(m, faces of the shape): those whose shape matters, and does not follow from their edges."""
    kept = np.empty((len(corners), len(SHAPES[bent.shape])), bool)
    for k, face in enumerate(SHAPES[bent.shape]):
        a, b, c, d = bent.places[:, [*face[:3], face[-1]]].swapaxes(0, 1)
        normals = np.cross(c - a, d - b)
        nodes = bent.places[:, lie_on(bent.shape, bent.reference, face)] - a[:, None]
        heights = np.abs(np.einsum("mnk,mk->mn", nodes, normals)).max(axis=1)
        planar = heights <= bent.tolerances * np.linalg.norm(normals, axis=1)
        # Repairs keep the order of a cell's faces, unless it is collapsed and so of no use.
        sides = mesh.cells.values.take(mesh.cells.offsets[bent.cells] + k, mode="clip")
        kept[:, k] = interfaces[sides] & ~planar
    return kept
