"""Recursive coordinate bisection of weighted points that are spread over the ranks."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.partition.communicators import Communicator, SerialCommunicator
from vempar.partition.route import Route

_COORDINATE_BITS = 21  # which leaves 42 of a key for the id
_DIGIT_BITS = 7  # decided by each reduction, whose size doubles with every bit
_DIGITS = 2**_DIGIT_BITS
# A cube's sides differ by rounding alone, which must not be what picks the axis.
_AXIS_PREFERENCE = 1 + 1e-6 * np.arange(3)


def bisect(
    comm: Communicator, points: NDArray[Any], weights: NDArray[Any], ids: NDArray[Any], parts: int
) -> NDArray[np.int64]:
    """The part (n,) of each of the points (n, 3), for any number of parts. Collective.

    Every cut misses its share of the weight by at most half a point's. Points that lie on a cut are
    divided by their distinct ids (n,), which are below 2**42.

    After a cut, each side's points move to a share of the ranks, which goes on by itself. So a rank takes
    part in about log2(ranks) shared cuts, of some 10 kB each, and makes the remaining cuts alone.
    """
    return _bisect(comm, points, weights, ids, parts, int(comm.max(ids.max(initial=0))).bit_length())


def _bisect(
    comm: Communicator,
    points: NDArray[Any],
    weights: NDArray[Any],
    ids: NDArray[Any],
    parts: int,
    id_bits: int,
) -> NDArray[np.int64]:
    if comm.size == 1:
        comm = SerialCommunicator()  # whose reductions do not pass through MPI
    groups, sizes = np.zeros(len(points), np.int64), np.array([parts])
    while sizes.max() > 1:
        lower_sizes = sizes // 2
        keys = _along_longest_side(comm, points, groups, len(sizes)) << id_bits | ids
        upper = _above_cut(comm, keys, _COORDINATE_BITS + id_bits, weights, groups, lower_sizes / sizes)
        groups = 2 * groups + upper
        sizes = np.column_stack([lower_sizes, sizes - lower_sizes]).ravel()
        if comm.size > 1 and parts > 2:
            lower_ranks = max(1, comm.size * int(sizes[0]) // parts)
            route, side = _to_own_side(comm, upper, lower_ranks), int(comm.rank >= lower_ranks)
            points, weights, ids = (route.send(rows) for rows in (points, weights, ids))
            with comm.split(side) as half:
                found = _bisect(half, points, weights, ids, int(sizes[side]), id_bits)
            return route.reply(found + side * sizes[0])
    return (np.cumsum(sizes) - sizes)[groups]


def _to_own_side(comm: Communicator, upper: NDArray[np.bool_], lower_ranks: int) -> Route:
    """Spread the points below a cut evenly over the first `lower_ranks` ranks, and the rest over the rest."""
    destinations = np.empty(len(upper), np.int64)
    for chosen, first, ranks in (~upper, 0, lower_ranks), (upper, lower_ranks, comm.size - lower_ranks):
        count = np.count_nonzero(chosen)
        places = comm.exscan(count) + np.arange(count)
        destinations[chosen] = first + places * ranks // max(comm.sum(count), 1)
    return Route(comm, destinations)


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
