"""The solution's value and gradient at given points."""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vempar.partition import Communicator, SerialCommunicator
from vempar.problem.messages import place
from vempar.runtime.arrays import Bools, Floats
from vempar.runtime.errors import InputError
from vempar.space.function import VirtualFunction
from vempar.space.points import cells_holding

_CHUNK = 2048  # points evaluated at a time, to stay in the cache


class Probes(NamedTuple):
    """Values (n,) and gradients (n, 3), which are NaN where ``inside`` (n,) is false."""

    values: Floats
    gradients: Floats
    inside: Bools


def probe(u: VirtualFunction, points: ArrayLike) -> Probes:
    """The cells' polynomials at points (n, 3), which may differ from rank to rank. Collective.

    A point on a face, an edge or a vertex gets the mean over the cells that meet there.
    """
    comm = u.space.mesh.comm
    with comm.agree():
        mine = _as_points(points)
    digest = np.frombuffer(hashlib.sha256(mine.tobytes()).digest(), np.int64)
    if np.array_equal(comm.min(digest), comm.max(digest)):
        rows = _evaluate(u, mine, comm)
    else:
        start = comm.exscan(len(mine))
        rows = _evaluate(u, np.concatenate(comm.allgather(mine)), comm)[start : start + len(mine)]
    return Probes(rows[:, 0], rows[:, 1:], ~np.isnan(rows[:, 0]))


def _as_points(given: ArrayLike) -> Floats:
    try:
        points = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError("probes: expected points of three numbers each") from None
    if points.shape in ((0,), (3,)):
        points = points.reshape(-1, 3)
    if points.shape[1:] != (3,):
        raise InputError(f"probes: expected points of shape (n, 3), not {points.shape}")
    if len(broken := points[~np.isfinite(points).all(axis=1)]):
        raise InputError(f"probes: the point {place(broken[0])} is not finite")
    return points


def probe_alone(u: VirtualFunction, points: Floats) -> Floats:
    """(n,) the values at points (n, 3) from this rank's cells alone, and NaN where they do not reach."""
    return _evaluate(u, points, SerialCommunicator())[:, 0]


def _evaluate(u: VirtualFunction, points: Floats, comm: Communicator) -> Floats:
    """(n, 4) the value and gradient at points that all ranks of ``comm`` have, or NaN. Collective."""
    if not len(points):
        return np.zeros((0, 4))
    which, cells = cells_holding(u.space.locator, points, comm)
    rows = np.ones((5, len(which)))  # The last one counts the cells.
    for start in range(0, len(which), _CHUNK):
        pairs = slice(start, start + _CHUNK)
        at = u.space.mesh.flat_points(cells[pairs], points[which[pairs]].T[:, :, None])
        rows[0, pairs] = u.projections.l2.values(cells[pairs], at)[:, 0]
        rows[1:4, pairs] = u.gradients(cells[pairs], at)[:, :, 0]
    sums = comm.sum(np.array([np.bincount(which, row, len(points)) for row in rows], float))
    return (sums[:4] / np.where(sums[4] > 0, sums[4], np.nan)).T
