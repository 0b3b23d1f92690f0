"""Find the cells of one rank that hold given points."""

from __future__ import annotations

import numpy as np

from vempar.mesh.curved.measures import enclosing_boxes
from vempar.mesh.geometry import measure_faces
from vempar.mesh.mesh import Mesh
from vempar.partition import locality_order
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

_REACH = 1e-7  # Of the mesh's extent: a boundary stored in single precision still holds its points.
_TOUCH = 1e-11  # Likewise: a point this near to a face is on it.
_ROUNDING = 1e-14  # Of the largest coordinate.
_CHUNK = 1024  # Points or cells tested at a time.
_FLAT = 1e-10  # The angle up to which two faces are coplanar.


class CellLocator:
    """A tree of boxes over the cells, and exact tests for convex and non-convex cells.

    A cell reaches a little beyond itself, and further by the amount that its faces are out of plane.
    Points are true places: a curved cell is tested with the flat point that its map takes there.

    Args:
        box: (2, 3) the corners of the whole mesh, by whose size distances are judged.
    """

    def __init__(self, mesh: Mesh, box: Floats) -> None:
        extent = np.max(box[1] - box[0])
        reach, rounding = _REACH * extent, _TOUCH * extent + _ROUNDING * np.abs(box).max()
        self._mesh, self._rounding = mesh, rounding
        faces, cells = mesh.faces, mesh.cells
        corners, measures = mesh.points[faces.values], measure_faces(mesh.points, faces)
        self._normals, self._centres = np.ascontiguousarray(measures.normals), measures.means
        self._reaches = reach + rounding + 2 * _row_max(cells, measures.warps[cells.values])
        # A box is its upper corner and minus its lower one, so that a union is a maximum.
        face_boxes = _row_max(faces, np.hstack([corners, -corners]))
        boxes = _row_max(cells, face_boxes[cells.values])
        if mesh.maps is not None:
            boxes[mesh.maps.curved] = enclosing_boxes(mesh)
        boxes += self._reaches[:, None]
        self._order = locality_order(boxes[:, :3] - boxes[:, 3:])
        self._levels = _box_tree(boxes[self._order])

    def find(self, points: Floats) -> tuple[Ints, Ints, Bools]:
        """Every pair of one of the points (n, 3) and a cell that it is within reach of.

        Returns the point, the cell, and whether the point is in the closed cell and not just near it.
        """
        found = [self._candidates(points[some], some) for some in _chunks(np.arange(len(points)))]
        which, cells = np.concatenate(found, axis=1)
        points = points[which].astype(float)
        if (maps := self._mesh.maps) is not None:
            for pairs in _chunks(np.flatnonzero(maps.curved[cells])):
                points[pairs] = maps.inverse(cells[pairs], points[pairs].T[..., None])[..., 0].T
            settled = np.isfinite(points).all(axis=1)
            which, cells, points = which[settled], cells[settled], points[settled]
        distances = np.empty(len(which))
        for pairs in _chunks(np.arange(len(which))):
            distances[pairs] = self._beyond_planes(points[pairs], cells[pairs])
        convex = np.ones(len(self._mesh.cells), bool)
        for chosen in _chunks(np.unique(cells[distances > 0])):
            convex[chosen] = self._are_convex(chosen)
        for pairs in _chunks(np.flatnonzero((distances > 0) & ~convex[cells])):
            distances[pairs] = self._outside_surface(points[pairs], cells[pairs])
        near = distances <= self._reaches[cells]
        return which[near], cells[near], distances[near] <= self._rounding

    def _candidates(self, points: Floats, numbers: Ints) -> tuple[Ints, Ints]:
        """Walk down the tree with all points at once, and pair their numbers with the cells reached."""
        bounds = np.tile(np.hstack([points, -points]), 2)
        which, nodes = np.arange(len(points)), np.zeros(len(points), np.int64)
        for children in self._levels:
            within = (bounds.take(which, 0) <= children.take(nodes, 0)).reshape(-1, 6)
            hits = np.flatnonzero(np.ascontiguousarray(within.T).all(axis=0))
            which, nodes = which[hits >> 1], 2 * nodes[hits >> 1] + (hits & 1)
        return numbers[which], self._order[nodes]

    def _heights(self, points: Floats, faces: Ints) -> Floats:
        return np.einsum("nk,nk->n", points - self._centres.take(faces, 0), self._normals.take(faces, 0))

    def _beyond_planes(self, points: Floats, cells: Ints) -> Floats:
        """The greatest height above a face's plane. Below them all is inside, even of a non-convex cell."""
        sides = self._mesh.cells.positions(cells)
        heights = self._heights(np.repeat(points, sides.counts, 0), self._mesh.cells.values[sides.values])
        return _row_max(sides, heights * self._mesh.signs[sides.values])

    def _are_convex(self, cells: Ints) -> Bools:
        """Whether the two faces at every edge of the cell turn inward."""
        mesh = self._mesh
        sides = mesh.cells.positions(cells)
        faces, signs = mesh.cells.values[sides.values], mesh.signs[sides.values]
        loops = mesh.faces.take(faces)
        side, tails, heads = loops.rows(), loops.values, loops.values[loops.successors()]
        cell = sides.rows()[side]
        edge = np.minimum(tails, heads) * len(mesh.points) + np.maximum(tails, heads)
        one, other = np.lexsort((edge, cell)).reshape(-1, 2).T
        outward = self._normals[faces] * signs[:, None]
        along = (mesh.points[heads[one]] - mesh.points[tails[one]]) * signs[side[one], None]
        turns = np.einsum("nk,nk->n", np.cross(outward[side[one]], outward[side[other]]), along)
        reflex = turns < -_FLAT * np.linalg.norm(along, axis=1)
        return np.bincount(cell[one[reflex]], minlength=len(cells)) == 0

    def _outside_surface(self, points: Floats, cells: Ints) -> Floats:
        """0 where the cell's surface winds round the point, else the distance to that surface."""
        mesh = self._mesh
        sides = mesh.cells.positions(cells)
        faces, seen_from = mesh.cells.values[sides.values], np.repeat(points, sides.counts, 0)
        heights, loops = self._heights(seen_from, faces), mesh.faces.take(faces)
        a = mesh.points[loops.values] - np.repeat(seen_from, loops.counts, 0)
        b = a[loops.successors()]
        angles = loops.sum(_solid_angles(a, b, self._normals[faces][loops.rows()], heights[loops.rows()]))
        winding = sides.sum(-np.sign(heights) * mesh.signs[sides.values] * angles) / (4 * np.pi)
        to_edges = -_row_max(loops, -_distances_to_segments(a, b))
        to_faces = np.where(angles > np.pi, np.abs(heights), to_edges)
        return np.where(winding > 0.5, 0, -_row_max(sides, -to_faces))


def _chunks(indices: Ints) -> list[Ints]:
    return [indices[start : start + _CHUNK] for start in range(0, len(indices), _CHUNK)]


def _row_max(rows: Ragged, data: Floats) -> Floats:
    return np.maximum.reduceat(data, rows.offsets[:-1])


def _box_tree(boxes: Floats) -> list[Floats]:
    """A binary tree over boxes (n, 6). Each level, from the root on, has its nodes' children (nodes, 12)."""
    levels: list[Floats] = []
    while not levels or len(boxes) > 1:
        empty = np.full((len(boxes) % 2 if len(boxes) else 2, 6), -np.inf)
        levels.append(np.vstack([boxes, empty]).reshape(-1, 12))
        boxes = np.maximum(levels[-1][:, :6], levels[-1][:, 6:])
    return levels[::-1]


def _solid_angles(a: Floats, b: Floats, normals: Floats, heights: Floats) -> Floats:
    """Of the triangles that edges from a to b make with the foot of the origin on their face's plane.

    With that apex, the sum over a face is well defined even from within the plane: 2 pi on the face, else 0.
    """
    length_a, length_b = np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1)
    cosines = length_a * length_b + (a * b).sum(axis=1) + np.abs(heights) * (length_a + length_b)
    return 2 * np.arctan2((np.cross(a, b) * normals).sum(axis=1), cosines)


def _distances_to_segments(a: Floats, b: Floats) -> Floats:
    along = b - a
    nearest = np.clip(-(a * along).sum(axis=1) / (along * along).sum(axis=1), 0, 1)
    return np.linalg.norm(a + nearest[:, None] * along, axis=1)
