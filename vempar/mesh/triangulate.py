"""Cut polygons, convex or not, into triangles between their own points."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from vempar.mesh.geometry import cross, equal_loops, plane_axes, unit
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

Complexes = NDArray[np.complex128]


def triangulate(points: Floats, faces: Ragged) -> tuple[Ints, Ints]:
    """Triangles (n, 3) that turn like their face, and the face (n,) of each, ascending.

    A face of k points gives k - 2. Only a face that crosses itself gives some that turn the other way.
    """
    owners = np.repeat(np.arange(len(faces)), faces.counts - 2)
    starts = faces.offsets[:-1] - 2 * np.arange(len(faces))
    triangles = np.empty((len(owners), 3), np.int64)
    for rows, loops in equal_loops(faces):
        spokes = points.T[:, loops] - points.T[:, loops[:1]]
        axes = plane_axes(unit(cross(spokes, np.roll(spokes, -1, axis=1)).sum(axis=1)))
        x, y = np.einsum("aib,ikb->abk", axes, spokes)
        ears = _clip_ears(x + 1j * y)
        places = starts[rows, None] + np.arange(len(loops) - 2)
        triangles[places] = loops[ears, np.arange(len(rows))[:, None, None]]
    return triangles, owners


def _clip_ears(corners: Complexes) -> Ints:
    """Triangles (B, k - 2, 3) of anticlockwise polygons (B, k) in the complex plane, best ear first."""
    batch, count = corners.shape
    polygon = np.arange(batch)
    before = np.tile(np.roll(np.arange(count), 1), (batch, 1))
    after = np.tile(np.roll(np.arange(count), -1), (batch, 1))
    present = np.ones(corners.shape, bool)
    triangles = np.empty((batch, count - 2, 3), np.int64)
    for step in range(count - 2):
        tips = _best_ears(corners, before, after, present)
        left, right = before[polygon, tips], after[polygon, tips]
        triangles[:, step] = np.stack([left, tips, right], axis=1)
        after[polygon, left], before[polygon, right], present[polygon, tips] = right, left, False
    return triangles


def _best_ears(corners: Complexes, before: Ints, after: Ints, present: Bools) -> Ints:
    """For each polygon the best-shaped corner that holds no other, or failing that the best-shaped of all."""
    left, right = np.take_along_axis(corners, before, 1), np.take_along_axis(corners, after, 1)
    squares = abs(corners - left) ** 2 + abs(right - corners) ** 2 + abs(left - right) ** 2
    shapes = _turn(left, corners, right) / np.maximum(squares, np.finfo(float).tiny)
    shapes[~present] = -np.inf
    tips = shapes.argmax(axis=1)
    undecided = np.arange(len(corners))
    while len(undecided):
        trial = shapes[undecided].argmax(axis=1)
        convex = shapes[undecided, trial] > 0
        undecided, trial = undecided[convex], trial[convex]
        ear = np.stack([before[undecided, trial], trial, after[undecided, trial]], axis=1)
        blocked = _holds_another(corners[undecided], present[undecided], ear)
        tips[undecided[~blocked]] = trial[~blocked]
        undecided = undecided[blocked]
        shapes[undecided, trial[blocked]] = -np.inf
    return tips


def _holds_another(corners: Complexes, present: Bools, ear: Ints) -> Bools:
    a, b, c = np.take_along_axis(corners, ear, 1).T[:, :, None]
    margin = -1e-9 * _turn(a, b, c)  # a corner on the cut blocks it too
    inside = present & (_turn(a, b, corners) >= margin)
    inside &= (_turn(b, c, corners) >= margin) & (_turn(c, a, corners) >= margin)
    np.put_along_axis(inside, ear, False, 1)
    return inside.any(axis=1)


def _turn(a: Complexes, b: Complexes, c: Complexes) -> Floats:
    """Twice the signed area of the triangle."""
    return ((b - a).conj() * (c - a)).imag
