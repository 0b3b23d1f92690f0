"""Cut cells towards their targets, or through the middle if they have none."""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import cell_centroids, cross, dot, norm, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.refine import refine
from vempar.mesh.refine.facets import Facets
from vempar.mesh.refine.surfaces import Surfaces
from vempar.models.adaptive.forecast import RATIO
from vempar.models.adaptive.targets import Targets
from vempar.runtime.arrays import Bools, Floats, Ints

_SAME = 1e-6  # of a cell's size
_SPANS = 0.3  # of a box's width: an edge that covers more of it runs along that axis
_BLUNT = 0.3  # the cosine of half the widest wedge that one plane cuts off


def cut_towards(mesh: Mesh, cells: Ints, targets: Targets, across: Bools) -> tuple[Mesh, Ints]:
    """Refine ascending cells (B,): those with no target ``across`` (B, 3) some of their axes. Collective.

    A box is cut across each axis on which a target has a place. Any other cell loses the tip at its point
    or the wedge along its edge, and is halved if it has several that do not meet.
    """
    towards, directions, across = (
        np.full((len(cells), 3), np.nan),
        np.zeros((len(cells), 2, 3)),
        across.copy(),
    )
    targets = targets.take(np.isin(targets.cells, cells))
    graded, owners = np.unique(targets.cells, return_inverse=True)
    if len(graded):
        rows, facets = np.searchsorted(cells, graded), Facets(Surfaces(mesh, graded))
        centres = cell_centroids(mesh)[graded].T
        towards[rows], directions[rows] = _on_one_line(facets, centres, targets, owners)
        boxes = facets.hexahedra[0]
        points, axes = _in_boxes(facets, centres, targets, owners)
        across[rows] = True
        towards[rows[boxes]], across[rows[boxes]], directions[rows[boxes]] = points[boxes], axes[boxes], 0
    return refine(mesh, cells, across=across, directions=directions, towards=towards, ratio=RATIO)


def _in_boxes(facets: Facets, centres: Floats, targets: Targets, owners: Ints) -> tuple[Floats, Bools]:
    """The point (B, 3) towards which to cut each cell, and across which axes (B, 3)."""
    axes, surfaces = facets.axes(), facets.surfaces
    heights, across = np.zeros((len(surfaces), 3)), np.zeros((len(surfaces), 3), bool)
    for k in range(3):
        widths = -np.subtract(*surfaces.span(surfaces.heights(axes[..., k], centres)))
        start, end = (dot(each - centres[:, owners], axes[:, owners, k]) for each in targets.ends)
        placed = abs(end - start) < _SPANS * widths[owners]
        low, high = np.full((2, len(surfaces)), np.inf)
        np.minimum.at(low, owners[placed], (start + end)[placed] / 2)
        np.minimum.at(high, owners[placed], -(start + end)[placed] / 2)
        across[:, k] = some = np.isfinite(low)
        heights[some, k] = (low[some] - high[some]) / 2
    across[~across.any(axis=1)] = True
    return centres.T + np.linalg.solve(axes.transpose(1, 2, 0), heights[:, :, None])[:, :, 0], across


def _on_one_line(facets: Facets, centres: Floats, targets: Targets, owners: Ints) -> tuple[Floats, Floats]:
    """For cells of any shape, the point (B, 3) towards which to cut, or NaN, and the normals (B, 2, 3)."""
    surfaces, (starts, ends) = facets.surfaces, targets.ends
    count = len(surfaces)
    # The cell's leading target is its first point, if it has one, or else its first edge.
    order = np.lexsort([~targets.is_point, owners])
    leading = order[np.searchsorted(owners[order], np.arange(count))]
    origins, tangents = starts[:, leading], unit((ends - starts)[:, leading])

    def transverse(vectors: Floats, along: Floats) -> Floats:
        return vectors - dot(vectors, along) * along

    gaps = np.array(
        [norm(transverse(each - origins[:, owners], tangents[:, owners])) for each in (starts, ends)]
    )
    # All must lie on the leading edge's line, or on lines through the leading point.
    offsets = norm(transverse(origins[:, owners] - starts, unit(ends - starts)))
    misses = np.where(targets.is_point[leading][owners], offsets, gaps.max(axis=0))
    agree = np.bincount(owners, misses > _SAME * facets.sizes[owners], count) == 0

    cells = surfaces.corner_cells
    spokes = transverse(surfaces.places - origins[:, cells], tangents[:, cells])
    off = norm(spokes) > _SAME * facets.sizes[cells]
    inward, spokes = unit(transverse(centres - origins, tangents)), unit(spokes)
    sideways = cross(tangents, inward)
    angles = np.arctan2(dot(spokes, sideways[:, cells]), dot(spokes, inward[:, cells])) * off
    low, high = surfaces.span(angles)
    middle = (low + high) / 2
    inward = np.cos(middle) * inward + np.sin(middle) * sideways
    normals = np.array([inward, cross(tangents, inward) * (np.cos((high - low) / 2) < _BLUNT)])
    normals *= agree & ~targets.is_point[leading]
    return np.where(agree, origins, np.nan).T, normals.transpose(2, 0, 1)
