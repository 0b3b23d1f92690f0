"""Find the points in many thin, slanted boxes at once, however graded or stretched the mesh is."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from vempar.runtime.arrays import Floats, Ints

_BRANCHES = 4
_PAIRS_PER_BATCH = 16384


def points_in_boxes(points: Floats, centres: Floats, axes: Floats, reaches: Floats) -> tuple[Ints, Ints]:
    """All pairs (box, point) in which the point is within reach of the centre along each of the box's axes.

    Shapes: points (n, d), centres (boxes, d), axes (boxes, k, d), reaches (boxes, k).
    All boxes descend a tree of bounding boxes together.
    """
    found = [np.zeros((2, 0), np.int64)]
    if len(points) == 0:
        return found[0][0], found[0][1]
    order = cKDTree(points, leafsize=_BRANCHES, balanced_tree=False).indices
    levels = _bounding_boxes(points[order])
    slopes = np.abs(axes)
    pending = [(len(levels) - 1, np.arange(len(centres)), np.zeros(len(centres), np.int64))]
    while pending:
        level, boxes, nodes = pending.pop()
        if len(boxes) > _PAIRS_PER_BATCH:
            pending.append((level, boxes[_PAIRS_PER_BATCH:], nodes[_PAIRS_PER_BATCH:]))
            boxes, nodes = boxes[:_PAIRS_PER_BATCH], nodes[:_PAIRS_PER_BATCH]
        middles, halves = levels[level]
        distances = np.abs((middles[nodes] - centres[boxes, None]) @ axes[boxes].swapaxes(1, 2))
        limits = reaches[boxes, None] + halves[nodes] @ slopes[boxes].swapaxes(1, 2)
        pairs, branches = np.nonzero((distances <= limits).all(axis=2))
        boxes, nodes = boxes[pairs], _BRANCHES * nodes[pairs] + branches
        if level == 0:
            found.append(np.stack([boxes, order[nodes]]))
        elif len(boxes):
            pending.append((level - 1, boxes, nodes))
    boxes, hits = np.concatenate(found, axis=1)
    return boxes, hits


def _bounding_boxes(points: Floats) -> list[tuple[Floats, Floats]]:
    """From the leaves up, the middles and half sides (nodes, branches, d) of the children, or NaN."""
    levels: list[tuple[Floats, Floats]] = []
    low = high = points
    while not levels or len(low) > 1:
        padding = np.full((-len(low) % _BRANCHES, points.shape[1]), np.nan)
        low, high = (
            np.vstack([bound, padding]).reshape(-1, _BRANCHES, points.shape[1]) for bound in (low, high)
        )
        levels.append(((low + high) / 2, (high - low) / 2))
        low, high = np.fmin.reduce(low, axis=1), np.fmax.reduce(high, axis=1)
    return levels
