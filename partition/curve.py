"""Order points so that neighbours in space tend to be neighbours in memory."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_BITS = 16
_SPREAD_BYTE = sum(((np.arange(256, dtype=np.int64) >> bit) & 1) << (3 * bit) for bit in range(8))


def locality_order(points: NDArray[Any]) -> NDArray[np.int64]:
    """The permutation (n,) that puts points (n, 3) along Morton's space-filling curve. Rank-local."""
    if len(points) == 0:
        return np.zeros(0, np.int64)
    shifted = points - points.min(axis=0)
    grid = (shifted / (shifted.max() or 1.0) * (2**_BITS - 1)).astype(np.int64)
    spread = np.take(_SPREAD_BYTE, grid & 255) | np.take(_SPREAD_BYTE, grid >> 8) << 24
    return np.argsort(spread[:, 0] << 2 | spread[:, 1] << 1 | spread[:, 2], kind="stable")
