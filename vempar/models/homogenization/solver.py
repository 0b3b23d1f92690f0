"""A solver for fields whose flux never leaves the mesh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.algebra.acceptance import Judge, Verdict
from vempar.algebra.extended import Extended
from vempar.algebra.solver import ConstrainedSolver
from vempar.runtime.arrays import Floats


class _CirculationJudge(Judge):
    """Also passes a residual that is nothing beside the flux that goes round.

    There is no inflow to compare it with, and rounding in a good conductor would swamp that in a poor one.
    """

    def __call__(self, u: Extended, load: Floats) -> Verdict:
        verdict, space = super().__call__(u, load), self._operator.space
        step = space.comm.max(float(np.abs(u.high - space.dofs.from_owner(u.high)).max(initial=0)))
        energy = self._operator.action(u)[1]
        lost = space.comm.sum(float(np.abs(verdict.residual) @ space.dofs.owned))
        share = lost * step / energy if energy > 0 and step > 0 else np.inf
        return replace(verdict, miss=min(verdict.miss, share), imbalance=min(verdict.imbalance, share))


class PeriodicSolver(ConstrainedSolver):
    """For a field that only its steps across the periodic sides drive. All is collective."""

    judged_by = _CirculationJudge
