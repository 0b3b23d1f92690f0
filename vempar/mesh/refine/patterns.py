"""The planes that refine each kind of cell."""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import dot, norm, unit
from vempar.mesh.refine.cutting import Cuts
from vempar.mesh.refine.facets import Facets, hexahedron_planes, plane_through
from vempar.runtime.arrays import Bools, Floats, Ints

_MOST_PLANES = 6
_SHORT = 0.6  # of the greatest width: halving an axis that is shorter would let shapes decay
_BLUNT = 0.25  # the cosine of the widest angle between a corner's axis and its edges

# Planes as loops of four edges, through whose midpoints they pass.
# A tetrahedron: two through the diagonal from edge 02 to edge 13, then one under each corner.
_TETRAHEDRON = np.array(
    [
        [[0, 1], [0, 2], [2, 3], [1, 3]],
        [[0, 3], [0, 2], [1, 2], [1, 3]],
        *([[tip, (tip + step) % 4] for step in (1, 2, 3, 3)] for tip in range(4)),
    ]
)
_DIAGONALS = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]])  # orders that put each of the three there
# A wedge: between the triangles, then along each of the edges that join them.
_WEDGE = np.array(
    [
        [[0, 3], [1, 4], [2, 5], [2, 5]],
        *([[a, b], [a, c], [a + 3, c + 3], [a + 3, b + 3]] for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1))),
    ]
)


def directed_cuts(facets: Facets, directions: Floats, towards: Floats, ratio: float) -> Cuts:
    """Across directions (3, B, K), graded towards points (3, B), or through the middle for NaN."""
    surfaces, shape = facets.surfaces, (len(facets.surfaces), _MOST_PLANES)
    cuts = Cuts(np.zeros((3, *shape)), np.zeros((3, *shape)), np.zeros(shape, bool), np.zeros(shape, bool))
    origins = _origins(facets)
    for k, normals in enumerate(np.moveaxis(unit(directions), 2, 0)):
        lowest, highest = surfaces.span(surfaces.heights(normals, origins))
        fractions = _fractions(dot(towards - origins, normals), lowest, highest, ratio)
        cuts.normals[..., k] = normals
        cuts.anchors[..., k] = origins + normals * (lowest + fractions * (highest - lowest))
        cuts.firm[:, k] = cuts.rigid[:, k] = facets.layered(normals)
    return cuts


def natural_cuts(facets: Facets, across: Bools, towards: Floats, ratio: float) -> Cuts:
    """Across those (B, 3) of each cell's own axes, or by the pattern of its kind if that is all three."""
    axes = facets.axes()
    isotropic, graded = across.all(axis=1), ~np.isnan(towards[0])
    cuts = directed_cuts(facets, axes * across, towards, ratio)
    widths = axis_widths(facets, axes)
    short = isotropic[:, None] & (widths < _SHORT * widths.max(axis=1, keepdims=True)) & ~cuts.rigid[:, :3]
    cuts.normals[..., :3] *= ~short

    cells, corners = facets.tetrahedra
    lengths = norm(corners[..., _DIAGONALS].reshape(3, -1, 3, 4) @ np.array([1.0, -1, 1, -1]))
    corners = np.take_along_axis(corners, _DIAGONALS[lengths.argmin(axis=1)][None], axis=2)
    _through_midpoints(cuts, cells[isotropic[cells]], corners[:, isotropic[cells]], _TETRAHEDRON)
    cells, corners = facets.wedges
    chosen = (isotropic & ~graded)[cells]
    _through_midpoints(cuts, cells[chosen], corners[:, chosen].reshape(3, -1, 6), _WEDGE)

    # The tip under a corner is a pyramid, whose next tip is a smaller copy of it.
    normals, heights, at_corner = _tips(facets, towards)
    at_corner[facets.hexahedra[0]] = False
    tips = np.flatnonzero(isotropic & at_corner)
    cuts.normals[:, tips], cuts.firm[tips], cuts.rigid[tips] = 0, False, False
    cuts.normals[:, tips, 0] = normals[:, tips]
    cuts.anchors[:, tips, 0] = (towards + ratio * heights * normals)[:, tips]

    cells, corners = facets.hexahedra
    (first, start), (last, end) = (hexahedron_planes(corners, np.full((len(cells), 3), at)) for at in (0, 1))
    point = towards[:, cells, None]
    above, below = abs(dot(point - start, first)), abs(dot(point - end, last))
    normals, anchors = hexahedron_planes(corners, _fractions(above, 0 * above, above + below, ratio))
    cuts.normals[:, cells, :3], cuts.anchors[:, cells, :3] = normals * across[cells], anchors
    cuts.firm[cells] = True
    return cuts


def axis_widths(facets: Facets, axes: Floats) -> Floats:
    """(B, 3) each cell's extent along its axes (3, B, 3)."""
    spans = (facets.surfaces.span(facets.surfaces.heights(axes[..., k], _origins(facets))) for k in range(3))
    return np.column_stack([highest - lowest for lowest, highest in spans])


def _origins(facets: Facets) -> Floats:
    """(3, B) a vertex of each cell."""
    surfaces = facets.surfaces
    return surfaces.places[:, surfaces.corners.offsets[surfaces.sides.offsets[:-1]]]


def _fractions(points: Floats, lowest: Floats, highest: Floats, ratio: float) -> Floats:
    """Where to cut a span: at the point, but no nearer to an end than the ratio, or in the middle for NaN."""
    widths = np.where(highest > lowest, highest - lowest, 1)
    return np.where(np.isnan(points), 0.5, ((points - lowest) / widths).clip(ratio, 1 - ratio))


def _through_midpoints(cuts: Cuts, cells: Ints, corners: Floats, pattern: Ints) -> None:
    count = len(pattern)
    planes = plane_through(corners[:, :, pattern].mean(axis=-1))
    cuts.normals[:, cells, :count], cuts.anchors[:, cells, :count] = planes
    cuts.firm[cells], cuts.rigid[cells] = True, False


def _tips(facets: Facets, points: Floats) -> tuple[Floats, Floats, Bools]:
    """The pyramid at each point (3, B): its axis (3, B), its height (B,), and whether (B,) there is one.

    That is the cell itself, if it is a pyramid with this apex. Otherwise it is the cone of a convex corner,
    closed where it reaches as far as the cell does. A blunt corner has none, since its tip would be flat.
    """
    surfaces, cells = facets.surfaces, facets.surfaces.corner_cells
    spokes = surfaces.places - points[:, cells]
    distances = norm(spokes)
    at_point = distances <= facets.tolerances[cells]
    # Normals weighted by the angles at the corner add up to the cone's mean direction.
    edges = unit(spokes[:, surfaces.following] - spokes)
    angles = np.empty(len(cells))
    angles[surfaces.following] = np.arccos(-dot(edges, edges[:, surfaces.following]).clip(-1, 1))
    axes = -unit(surfaces.sides.sum((facets.normals * surfaces.corners.sum(angles * at_point)).T).T)
    cosines = surfaces.span(np.where(at_point, 1, dot(unit(spokes), axes[:, cells])))[0]

    sides = surfaces.side_cells
    away = dot(spokes[:, surfaces.corners.offsets[:-1]], facets.normals) > facets.tolerances[sides]
    bases = unit(surfaces.sides.sum((surfaces.area_vectors * away).T).T)
    heights = surfaces.heights(bases, points)
    top = surfaces.span(heights)[1]
    off_base = away[surfaces.corner_sides] & (heights < (top - facets.tolerances)[cells])
    pyramids = ~surfaces.span(off_base)[1] & surfaces.span(at_point)[1]
    reach = cosines * surfaces.span(distances)[1]
    return np.where(pyramids, bases, axes), np.where(pyramids, top, reach), pyramids | (cosines > _BLUNT)
