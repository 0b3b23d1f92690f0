"""Hash and group rows of integers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def scramble(values: NDArray[Any]) -> NDArray[np.uint64]:
    """One step of SplitMix64: a bijection of 64-bit integers whose results look random."""
    bits = values.astype(np.uint64)
    bits += np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits


def hash_rows(keys: NDArray[Any]) -> NDArray[np.uint64]:
    """A hash (n,) of each row of (n, k), the same on every machine."""
    hashes = np.zeros(len(keys), np.uint64)
    for column in keys.T:
        hashes = scramble(hashes ^ column.astype(np.uint64))
    return hashes


def group_rows(keys: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Find the equal rows of (n, k): each group's first row (groups,), and each row's group (n,)."""
    hashes = hash_rows(keys)
    order = np.argsort(hashes)
    starts = _differs_from_previous(keys, order)
    if np.count_nonzero(starts[1:]) != np.count_nonzero(np.diff(hashes[order])):  # two rows, one hash
        order = np.lexsort(keys.T)
        starts = _differs_from_previous(keys, order)
    groups = np.empty(len(keys), np.int64)
    groups[order] = np.cumsum(starts) - 1
    return np.minimum.reduceat(order, np.flatnonzero(starts)), groups


def _differs_from_previous(keys: NDArray[Any], order: NDArray[Any]) -> NDArray[np.bool_]:
    differs = np.zeros(len(keys), bool)
    differs[:1] = True
    for column in keys.T:
        ordered = column[order]
        differs[1:] |= ordered[1:] != ordered[:-1]
    return differs
