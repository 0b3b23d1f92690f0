"""The solution's value and gradient at given points."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vempar.arrays import Bools, Floats, Ints
from vempar.errors import InputError
from vempar.mesh.mesh import Mesh
from vempar.problem.messages import place
from vempar.results.locate import CellLocator

if TYPE_CHECKING:
    from vempar.results.solution import Solution

_REACH = 1e-7  # Of the mesh's extent: a boundary stored in single precision still holds its points.
_ROUNDING = 1e-14  # Of the largest coordinate.
_NEAR, _NOWHERE = 2**61, 2**62  # Added to a cell's id, these put it after the cells that hold the point.
_CHUNK = 2048


class Probes(NamedTuple):
    """Values (n,) and gradients (n, 3), which are NaN where ``inside`` (n,) is false."""

    values: Floats
    gradients: Floats
    inside: Bools


def probe(solution: Solution, points: ArrayLike) -> Probes:
    """The cells' polynomials at points (n, 3), which may differ from rank to rank. Collective.

    A point that several cells share takes the first of them in the mesh, on any number of ranks.
    """
    comm = solution.mesh.comm
    with comm.agree():
        mine = _as_points(points)
    if len(set(comm.allgather(hashlib.sha256(mine.tobytes()).digest()))) == 1:
        rows = _evaluate(solution, mine)
    else:
        start = comm.exscan(len(mine))
        rows = _evaluate(solution, np.concatenate(comm.allgather(mine)))[start : start + len(mine)]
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


def _evaluate(solution: Solution, points: Floats) -> Floats:
    """(n, 4) the value and gradient at points that all ranks have, or NaN. Collective."""
    rows = np.zeros((len(points), 4))
    if not len(points):
        return rows
    which, cells, inside = _locate(solution.mesh, points)
    for start in range(0, len(which), _CHUNK):
        chosen, hosts = which[start : start + _CHUNK], cells[start : start + _CHUNK]
        at = points[chosen].T[:, :, None]
        rows[chosen, 0] = solution.l2_projection.values(hosts, at)[:, 0]
        rows[chosen, 1:] = solution.energy_projection.gradients(hosts, at)[:, :, 0].T
    return np.where(inside[:, None], solution.mesh.comm.sum(rows), np.nan)


def _locate(mesh: Mesh, points: Floats) -> tuple[Ints, Ints, Bools]:
    """The points that this rank answers for, their cells, and (n,) which points any rank has. Collective."""
    low = mesh.comm.min(mesh.points.min(axis=0, initial=np.inf))
    high = mesh.comm.max(mesh.points.max(axis=0, initial=-np.inf))
    none: Ints = np.zeros(0, np.int64)
    which, cells, bids = none, none, none
    if len(mesh.cells):
        locator = CellLocator(mesh, _REACH * (high - low).max(), _ROUNDING * np.abs([low, high]).max())
        which, cells, held = locator.find(points)
        bids = mesh.cell_ids[cells].astype(np.int64) + np.where(held, 0, _NEAR)
    best = np.full(len(points), _NOWHERE)
    np.minimum.at(best, which, bids)
    best = mesh.comm.min(best)
    won = bids == best[which]
    return which[won], cells[won], best < _NOWHERE
