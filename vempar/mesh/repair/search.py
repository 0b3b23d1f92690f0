"""Find the points in many thin, slanted boxes at once, however graded or stretched the mesh is."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from vempar.runtime.arrays import Floats, Ints

_BRANCHES = 4  # halves the levels of a binary tree, for as many tests
_PAIRS_PER_BATCH = 4096  # keeps the temporary arrays in the cache


def points_in_boxes(
    points: Floats, centres: Floats, axes: Floats, reaches: Floats, *, clustered: bool = False
) -> tuple[Ints, Ints]:
    """All pairs (box, point) in which the point is within reach of the centre along each of the box's axes.

    Shapes: points (n, d), centres (boxes, d), axes (boxes, k, d), reaches (boxes, k).
    All boxes descend a tree of bounding boxes together. Its splits are at medians, unless the points are
    ``clustered``: a median would cut through a cluster, where the middle of the range passes between them.
    """
    found = [np.zeros((2, 0), np.int64)]
    if len(points) == 0:
        return found[0][0], found[0][1]
    order = cKDTree(points, _BRANCHES, balanced_tree=False).indices if clustered else _kd_order(points)
    levels = _bounding_boxes(points[order])
    # From here on the pairs run along the last axis, where NumPy's loops are fast.
    centres, reaches = np.ascontiguousarray(centres.T), np.ascontiguousarray(reaches.T)
    axes = np.ascontiguousarray(axes.transpose(1, 2, 0))
    pending = [(len(levels) - 1, np.arange(axes.shape[2]), np.zeros(axes.shape[2], np.int64))]
    while pending:
        level, boxes, nodes = pending.pop()
        if len(boxes) > _PAIRS_PER_BATCH:
            pending.append((level, boxes[_PAIRS_PER_BATCH:], nodes[_PAIRS_PER_BATCH:]))
            boxes, nodes = boxes[:_PAIRS_PER_BATCH], nodes[:_PAIRS_PER_BATCH]
        middles, halves = levels[level].take(nodes, axis=3)
        middles -= centres.take(boxes, axis=1)[:, None]
        own_axes = axes.take(boxes, axis=2)
        distances = np.abs(np.einsum("kdp,dbp->kbp", own_axes, middles))
        distances -= np.einsum("kdp,dbp->kbp", np.abs(own_axes), halves)
        pairs, branches = np.nonzero((distances <= reaches.take(boxes, axis=1)[:, None]).all(axis=0).T)
        boxes, nodes = boxes[pairs], _BRANCHES * nodes[pairs] + branches
        if level == 0:
            found.append(np.stack([boxes, order[nodes]]))
        elif len(boxes):
            pending.append((level - 1, boxes, nodes))
    boxes, hits = np.concatenate(found, axis=1)
    return boxes, hits


def _kd_order(points: Floats) -> Ints:
    """The order (n,) in which every aligned run of 4, 8, 16, ... points is a cell of a k-d tree."""
    order, coordinates = np.arange(len(points)), np.ascontiguousarray(points.T)
    for power in range((len(points) - 1).bit_length(), 2, -1):
        size = 1 << power
        whole = len(points) // size * size
        for runs in (order[:whole].reshape(-1, size), order[None, whole:]):
            if len(runs) and runs.shape[1] > size // 2:
                values = coordinates.take(runs, axis=1)
                widest = values[np.ptp(values, axis=2).argmax(axis=0), np.arange(len(runs))]
                runs[:] = np.take_along_axis(runs, widest.argpartition(size // 2, axis=1), axis=1)
    return order


def _bounding_boxes(points: Floats) -> list[Floats]:
    """From the leaves up, the middles and half sides (2, d, branches, nodes) of the children, or NaN."""
    levels: list[Floats] = []
    low = high = points
    while not levels or len(low) > 1:
        padding = np.full((-len(low) % _BRANCHES, points.shape[1]), np.nan)
        low, high = (
            np.vstack([bound, padding]).reshape(-1, _BRANCHES, points.shape[1]) for bound in (low, high)
        )
        levels.append(np.ascontiguousarray(np.stack([(low + high).T, (high - low).T]) / 2))
        low, high = np.fmin.reduce(low, axis=1), np.fmax.reduce(high, axis=1)
    return levels
