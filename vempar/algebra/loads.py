"""Take a linear form over a space."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.stopwatch import stage
from vempar.space.dofs import add_at
from vempar.space.space import VirtualSpace


def assemble_load(space: VirtualSpace, parts: Callable[[], Iterable[tuple[Ints, Floats]]]) -> Floats:
    """(size,) the sum over all ranks of the pairs of dofs (B, n) and loads (B, n) that ``parts`` makes.

    Collective.
    """
    load = np.zeros(space.dofs.size)
    with stage("local"), space.working_alone():
        for dofs, values in parts():
            add_at(load, dofs, values)
    return space.dofs.sum(load)
