"""The heat that a change of u stores where the capacity depends on u, by which to check a step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vempar.forms.coefficient import Coefficient
from vempar.problem.linearization import at_state
from vempar.runtime.arrays import Floats, Ints
from vempar.space.cell_batch import Quadrature
from vempar.space.function import VirtualFunction
from vempar.space.space import VirtualSpace

_LEVELS = 32  # at which m(u) is sampled between the two ends of a step


class Moved(NamedTuple):
    """The heat that is stored, the same without its signs, and the whole capacity."""

    net: float
    gross: float
    capacity: float


def heat_between(space: VirtualSpace, capacity: Coefficient, before: Floats, after: Floats) -> Moved:
    """By integrating m at each point, from one u (size,) to the other. Collective."""
    ends, totals = [VirtualFunction(space, u).projections.l2 for u in (before, after)], np.zeros(3)
    with space.working_alone():
        for batch in space.batches:
            rule = Quadrature(batch, space.rules.data(batch.degree))
            first, last = (each.values(batch.cells, rule.points) for each in ends)
            levels = (first + (last - first) * (level + 0.5) / _LEVELS for level in range(_LEVELS))
            mean = sum(_at_level(capacity, u, batch.cells, rule.points) for u in levels) / _LEVELS
            m = mean * rule.weights * rule.metric.volume
            totals += np.sum(m * (last - first)), np.sum(m * np.abs(last - first)), np.sum(m)
    return Moved(*space.comm.sum(totals))


def _at_level(capacity: Coefficient, u: Floats, cells: Ints, points: Floats) -> Floats:
    """(B, Q) for these values (B, Q) of u."""
    return at_state(capacity, lambda *_: u).at(cells, points)
