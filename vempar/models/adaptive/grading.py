"""Cut cells towards their targets, or through the middle if they have none."""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import cell_centroids, cross, dot, norm, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.refine import refine
from vempar.mesh.refine.facets import Facets
from vempar.mesh.refine.patterns import axis_widths
from vempar.mesh.refine.surfaces import Surfaces
from vempar.models.adaptive.targets import Targets
from vempar.runtime.arrays import Bools, Floats, Ints

RATIO = 1 / 3  # of a cell's width, at which it is cut: a box's first tip then ends at three of its corners
_SAME = 1e-6  # of a cell's size
_SPANS = 0.3  # of a box's width: an edge that covers more of it runs along that axis
_BLUNT = 0.3  # the cosine of half the widest wedge that one plane cuts off


class Cutter:
    """The cuts that a mesh's cells would take towards their targets.

    A box is cut across each axis on which a target has a place. Any other cell loses the tip at its point
    or the wedge along its edge, and is halved if it has several that do not meet. A layer is sliced off.

    A tip takes a third of the dofs, but leaves shapes that are ill suited to singular edges. So a box loses
    its tip only once it is ``known`` (cells,), from a cut on trial, that its corner alone is singular.

    Attributes:
        cells: (B,) those that have targets.
        has_point, has_layer: (B,) whether one of those is such.
        by_axes: (B,) whether the cell is cut as a box.
        on_trial: (cells,).
    """

    def __init__(self, mesh: Mesh, targets: Targets, known: Bools) -> None:
        self.mesh, self.targets = mesh, targets
        self.cells, owners = np.unique(targets.cells, return_inverse=True)
        count, facets = len(self.cells), Facets(Surfaces(mesh, self.cells))
        layers = targets.normals.any(axis=0)
        self.has_layer = np.bincount(owners, layers, count) > 0
        self.has_point = np.bincount(owners, targets.is_point, count) > 0
        self.by_axes, self.on_trial = np.isin(np.arange(count), facets.hexahedra[0]), np.zeros_like(known)
        self._towards, self._directions = np.zeros((count, 3)), np.zeros((count, 2, 3))
        self._across = np.ones((count, 3), bool)
        if not count:
            return
        centres = cell_centroids(mesh)[self.cells].T
        self._towards, self._directions = _on_one_line(facets, centres, targets, owners)
        points, across, diagonals = _in_boxes(facets, centres, targets, owners)
        at_corner = self.by_axes & self.has_point & (np.bincount(owners) == 1) & diagonals.any(axis=1)
        at_corner &= ~self.has_layer & ~targets.unbounded[np.searchsorted(owners, np.arange(count))]
        tips = at_corner & known[self.cells]
        self.on_trial[self.cells[at_corner & ~tips]] = True
        self.by_axes &= ~tips & ~self.has_layer
        self._directions[owners[layers], 0] = targets.normals.T[layers]
        self._directions[tips, 0] = diagonals[tips]
        boxes = self.by_axes
        self._towards[boxes], self._across[boxes], self._directions[boxes] = points[boxes], across[boxes], 0

    def cut(self, cells: Ints, across: Bools) -> tuple[Mesh, Ints]:
        """Refine ascending cells (B,): those with no target ``across`` (B, 3) their axes. Collective."""
        towards, directions = np.full((len(cells), 3), np.nan), np.zeros((len(cells), 2, 3))
        graded, rows, across = np.isin(cells, self.cells), np.isin(self.cells, cells), across.copy()
        towards[graded], directions[graded] = self._towards[rows], self._directions[rows]
        across[graded] = self._across[rows]
        return refine(self.mesh, cells, across=across, directions=directions, towards=towards, ratio=RATIO)


def _in_boxes(
    facets: Facets, centres: Floats, targets: Targets, owners: Ints
) -> tuple[Floats, Bools, Floats]:
    """The point (B, 3) towards which to cut each cell, and across which axes (B, 3).

    Also, where that point is a corner, the normal (B, 3) of the plane through the three next to it.
    """
    axes, surfaces = facets.axes(), facets.surfaces
    heights, across = np.zeros((len(surfaces), 3)), np.zeros((len(surfaces), 3), bool)
    widths = axis_widths(facets, axes)
    for k in range(3):
        start, end = (dot(each - centres[:, owners], axes[:, owners, k]) for each in targets.ends)
        placed = abs(end - start) < _SPANS * widths[owners, k]
        low, high = np.full((2, len(surfaces)), np.inf)
        np.minimum.at(low, owners[placed], (start + end)[placed] / 2)
        np.minimum.at(high, owners[placed], -(start + end)[placed] / 2)
        across[:, k] = some = np.isfinite(low)
        heights[some, k] = (low[some] - high[some]) / 2
    across[~across.any(axis=1)] = True
    points = centres.T + np.linalg.solve(axes.transpose(1, 2, 0), heights[:, :, None])[:, :, 0]
    at_corner = (abs(heights) > _SPANS * widths).all(axis=1, keepdims=True)
    return points, across, np.einsum("ibk,bk->bi", axes, at_corner * np.sign(heights) / widths)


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
