"""The solution's value and gradient at given points."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vempar.mesh.geometry import bounding_box
from vempar.mesh.mesh import Mesh
from vempar.problem.messages import place
from vempar.results.locate import CellLocator
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.results.solution import Solution

_REACH = 1e-7  # Of the mesh's extent: a boundary stored in single precision still holds its points.
_TOUCH = 1e-11  # Likewise: a point this near to a face is on it.
_ROUNDING = 1e-14  # Of the largest coordinate.
_CHUNK = 2048


class Probes(NamedTuple):
    """Values (n,) and gradients (n, 3), which are NaN where ``inside`` (n,) is false."""

    values: Floats
    gradients: Floats
    inside: Bools


def probe(solution: Solution, points: ArrayLike) -> Probes:
    """The cells' polynomials at points (n, 3), which may differ from rank to rank. Collective.

    A point on a face, an edge or a vertex gets the mean over the cells that meet there.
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
    if not len(points):
        return np.zeros((0, 4))
    which, cells = _locate(solution.mesh, points)
    rows = np.ones((5, len(which)))  # The last one counts the cells.
    for start in range(0, len(which), _CHUNK):
        pairs = slice(start, start + _CHUNK)
        at = points[which[pairs]].T[:, :, None]
        rows[0, pairs] = solution.l2_projection.values(cells[pairs], at)[:, 0]
        rows[1:4, pairs] = solution.energy_projection.gradients(cells[pairs], at)[:, :, 0]
    sums = np.array([np.bincount(which, row, len(points)) for row in rows], float)
    sums = solution.mesh.comm.sum(sums)
    return (sums[:4] / np.where(sums[4] > 0, sums[4], np.nan)).T


def _locate(mesh: Mesh, points: Floats) -> tuple[Ints, Ints]:
    """Pairs of a point and a cell of this rank that holds it or, if no cell does, is near it. Collective."""
    box = bounding_box(mesh)
    extent = np.max(box[1] - box[0])
    which, cells, held = CellLocator(
        mesh, _REACH * extent, _TOUCH * extent + _ROUNDING * np.abs(box).max()
    ).find(points)
    held_anywhere = mesh.comm.max(np.bincount(which[held], minlength=len(points)) > 0)
    chosen = held | ~held_anywhere[which]
    return which[chosen], cells[chosen]
