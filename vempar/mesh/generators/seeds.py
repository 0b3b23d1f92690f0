"""Random points in the unit cube that do not depend on which rank draws them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vempar.partition import Communicator, Route
from vempar.partition.curve import CURVE_LENGTH, curve_positions
from vempar.partition.keys import hash_rows
from vempar.runtime.arrays import Floats, Ints


class Seeds(NamedTuple):
    """Some of a diagram's seeds: their global ids (n,) and their positions (n, 3)."""

    ids: Ints
    points: Floats

    def take(self, rows: Ints) -> Seeds:
        return Seeds(self.ids[rows], self.points[rows])


def join_seeds(parts: list[Seeds]) -> Seeds:
    ids = np.concatenate([np.zeros(0, np.int64), *(part.ids for part in parts)])
    return Seeds(ids, np.concatenate([np.zeros((0, 3)), *(part.points for part in parts)]))


def random_seeds(count: int, stream: int, comm: Communicator) -> Seeds:
    """This rank's share of independent uniform seeds, numbered along a space-filling curve. Collective."""
    draws = np.arange(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
    points = _uniform(draws, stream)
    points = Route(comm, curve_positions(points) // -(-CURVE_LENGTH // comm.size)).send(points)
    points = points[np.argsort(curve_positions(points), kind="stable")]
    return Seeds(comm.exscan(len(points)) + np.arange(len(points)), points)


def shaken(seeds: Seeds, distance: float, stream: int) -> Seeds:
    """The seeds, each moved at random by up to `distance` along each axis, and still inside the cube."""
    reach = np.minimum(distance, np.minimum(seeds.points, 1 - seeds.points) / 2)
    return Seeds(seeds.ids, seeds.points + reach * (2 * _uniform(seeds.ids, stream) - 1))


def _uniform(draws: Ints, stream: int) -> Floats:
    """Points (n, 3) strictly inside the cube, each a hash of its draw's number and the 64-bit stream."""
    counters = (3 * draws[:, None] + np.arange(3)).astype(np.uint64).ravel()
    bits = hash_rows(np.column_stack([np.full(len(counters), stream, np.uint64), counters]))
    return ((bits >> np.uint64(12)).reshape(-1, 3) + 0.5) / 2**52
