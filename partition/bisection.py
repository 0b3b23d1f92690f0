"""Recursive coordinate bisection of weighted points that are spread over the ranks."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.partition.communicators import Communicator

_COORDINATE_BITS = 21
_DIGIT_BITS = 7
_DIGITS = 2**_DIGIT_BITS
# A cube's sides differ by rounding alone, which must not be what picks the axis.
_AXIS_PREFERENCE = 1 + 1e-6 * np.arange(3)


def bisect(
    comm: Communicator, points: NDArray[Any], weights: NDArray[Any], ids: NDArray[Any], parts: int
) -> NDArray[np.int64]:
    """The part (n,) of each of the points (n, 3), for any number of parts. Collective.

    Every cut misses its share of the weight by at most half a point's. Points that lie on a cut are
    divided by their distinct ids (n,), which are below 2**42. No point leaves its rank meanwhile.
    """
    id_bits = int(comm.max(ids.max(initial=0))).bit_length()
    groups, sizes = np.zeros(len(points), np.int64), np.array([parts])
    while sizes.max() > 1:
        lower_sizes = sizes // 2
        keys = _along_longest_side(comm, points, groups, len(sizes)) << id_bits | ids
        upper = _above_cut(comm, keys, _COORDINATE_BITS + id_bits, weights, groups, lower_sizes / sizes)
        groups = 2 * groups + upper
        sizes = np.column_stack([lower_sizes, sizes - lower_sizes]).ravel()
    return (np.cumsum(sizes) - sizes)[groups]


def _along_longest_side(
    comm: Communicator, points: NDArray[Any], groups: NDArray[Any], count: int
) -> NDArray[np.int64]:
    """Each point's place, as an integer, along the longest side of its group's bounding box."""
    lows, highs = np.full((3, count), np.inf), np.full((3, count), -np.inf)
    for axis in range(3):
        np.minimum.at(lows[axis], groups, points[:, axis])
        np.maximum.at(highs[axis], groups, points[:, axis])
    lows = comm.min(lows)
    sides = comm.max(highs) - lows
    axes = np.argmax(sides.T * _AXIS_PREFERENCE, axis=1)[groups]
    offsets = points[np.arange(len(points)), axes] - lows[axes, groups]
    fractions = offsets / np.where(sides > 0, sides, 1.0)[axes, groups]
    return np.rint(fractions * 2 ** (_COORDINATE_BITS - 1)).astype(np.int64)


def _above_cut(
    comm: Communicator,
    keys: NDArray[Any],
    bits: int,
    weights: NDArray[Any],
    groups: NDArray[Any],
    shares: NDArray[Any],
) -> NDArray[np.bool_]:
    """Cut each group so that its lowest keys have the given share of its weight, one digit at a time."""
    count = len(shares)
    wanted = shares * comm.sum(_totals(groups, weights, count))
    upper = np.zeros(len(keys), bool)
    undecided = np.arange(len(keys))
    for shift in reversed(range(0, bits, _DIGIT_BITS)):
        digits, group = keys[undecided] >> shift & (_DIGITS - 1), groups[undecided]
        bins = comm.sum(_totals(group * _DIGITS + digits, weights[undecided], count * _DIGITS))
        bins = bins.reshape(count, _DIGITS)
        below = np.cumsum(bins, axis=1) - bins
        cuts = np.maximum(np.count_nonzero(below < wanted[:, None], axis=1) - 1, 0)
        wanted = wanted - below[np.arange(count), cuts]
        upper[undecided] = digits > cuts[group]
        undecided = undecided[digits == cuts[group]]
    upper[undecided] = weights[undecided] >= 2 * wanted[groups[undecided]]
    return upper


def _totals(bins: NDArray[Any], weights: NDArray[Any], count: int) -> NDArray[np.float64]:
    return np.bincount(bins, weights, count).astype(float)  # with no points, bincount gives integers
