"""A field along a straight line, cell by cell, so that jumps and gaps stand where they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.problem.messages import place
from vempar.results.pictures.field import Field
from vempar.results.pictures.screen import flat_points, spread
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError
from vempar.space.space import VirtualSpace

_STEPS = 1000  # equal ones along the line
_LEAST_STEPS = 8  # in a cell, where the line crosses few enough
_PARTS, _ROUNDS = 10, 6  # A step in which the cell changes is divided so, and so often: to 1e-9 of the line.
_DIGITS = 8  # to which such a place is then known
_GRAZING = 1e-6  # of the line: a cell that holds less of it is only touched
_MOST_POINTS = 10**6
_OUTSIDE = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Profile:
    """Values along a line. Where two cells meet, the distance stands twice, with the value on each side.

    Attributes:
        distances: (n,) from the start, ascending.
        points: (n, 3).
        values: (n,) NaN at both ends of each stretch outside the mesh.
        borders: the distances at which one material meets another.
    """

    distances: Floats
    points: Floats
    values: Floats
    borders: Floats


def trace_line(space: VirtualSpace, ends: Floats) -> tuple[Floats, Ints]:
    """The shares (n + 1,) of the line at which its cell changes, and the cells' ids (n,). Collective."""
    shares = np.linspace(0, 1, _STEPS + 1)
    ids = _holders(space, ends, shares)
    if (ids == _OUTSIDE).all():
        raise InputError(f"the line from {place(ends[0])} to {place(ends[1])} misses the mesh")
    for _ in range(_ROUNDS):
        changes = np.flatnonzero(ids[1:] != ids[:-1]) + 1
        if not len(changes) or len(ids) > _MOST_POINTS:
            break
        between = np.linspace(shares[changes - 1], shares[changes], _PARTS + 1)[1:-1].T.ravel()
        places = np.repeat(changes, _PARTS - 1)
        shares = np.insert(shares, places, between)
        ids = np.insert(ids, places, _holders(space, ends, between))
    changes = np.flatnonzero(ids[1:] != ids[:-1]) + 1
    starts = np.append(0, (shares[changes - 1] + shares[changes]) / 2)
    crossed = np.diff(starts, append=1) > _GRAZING
    starts, ids = starts[crossed].round(_DIGITS), ids[np.append(0, changes)][crossed]
    if (ids == _OUTSIDE).all():
        raise InputError(f"the line from {place(ends[0])} to {place(ends[1])} only touches the mesh")
    new = np.append(True, ids[1:] != ids[:-1])
    return np.concatenate([[0], starts[new][1:], [1]]), ids[new]


def sample_line(field: Field, ends: Floats) -> Profile:
    """The same on all ranks. Collective."""
    mesh = field.u.space.mesh
    breaks, ids = trace_line(field.u.space, ends)
    lengths = np.diff(breaks)
    steps = np.maximum(np.ceil(lengths * _STEPS - 1e-3), _LEAST_STEPS if len(ids) < _STEPS else 1).astype(int)
    steps[ids == _OUTSIDE] = 1
    piece, step = spread(np.zeros_like(steps), steps + 1)
    shares = np.where(
        step < steps[piece], breaks[piece] + lengths[piece] * step / steps[piece], breaks[piece + 1]
    )
    points = _points(ends, shares)

    crossed = np.flatnonzero(np.isin(mesh.cell_ids, ids))
    crossed = crossed[np.argsort(mesh.cell_ids[crossed])]
    mine = np.isin(ids, mesh.cell_ids[crossed])[piece]
    cells = crossed[np.searchsorted(mesh.cell_ids[crossed], ids[piece[mine]])]
    found = np.zeros((2, len(shares)))
    found[1, mine] = field.materials()[cells]
    with mesh.comm.agree():
        found[0, mine] = field.at(cells, flat_points(mesh, cells, points[mine].T))
    values, materials = mesh.comm.sum(found)
    distances = shares * np.linalg.norm(ends[1] - ends[0])
    borders = distances[1:][(materials[1:] != materials[:-1]) & (materials[1:] * materials[:-1] > 0)]
    return Profile(distances, points, np.where(materials > 0, values, np.nan), borders)


def _points(ends: Floats, shares: Floats) -> Floats:
    return ends[0] + shares[:, None] * (ends[1] - ends[0])


def _holders(space: VirtualSpace, ends: Floats, shares: Floats) -> Ints:
    """(n,) the lowest id of the cells that hold each point, or else of those within reach. Collective."""
    which, cells, held = space.locator.find(_points(ends, shares))
    ids = np.full((2, len(shares)), _OUTSIDE)
    np.minimum.at(ids, (held.astype(int), which), space.mesh.cell_ids[cells])
    near, holding = space.comm.min(ids)
    return np.where(holding != _OUTSIDE, holding, near)
