"""Order points so that neighbours in space tend to be neighbours in memory."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_BITS = 16  # of each coordinate: three of them fit a double exactly
_SPREAD_BYTE = sum(((np.arange(256, dtype=np.int64) >> bit) & 1) << (3 * bit) for bit in range(8))

CURVE_LENGTH = 2 ** (3 * _BITS)


def curve_positions(points: NDArray[Any]) -> NDArray[np.int64]:
    """How far (n,) points (n, 3) of the unit cube are along Morton's curve, from 0 to below CURVE_LENGTH."""
    grid = np.minimum(points * 2**_BITS, 2**_BITS - 1).astype(np.int64)
    spread = np.take(_SPREAD_BYTE, grid & 255) | np.take(_SPREAD_BYTE, grid >> 8) << 24
    return spread[:, 2] << 2 | spread[:, 1] << 1 | spread[:, 0]


def locality_order(points: NDArray[Any]) -> NDArray[np.int64]:
    """The permutation (n,) that puts any points (n, 3) along a space-filling curve. Rank-local."""
    if len(points) == 0:
        return np.zeros(0, np.int64)
    shifted = points - points.min(axis=0)
    return np.argsort(curve_positions(shifted / (shifted.max() or 1.0)), kind="stable")
