"""Win back the digits that a solution loses where it is nearly constant over cells of large K.

A cell's matrix sends constants to zero only up to rounding, which acts as a source of size ε K u. At a
contrast of 1e6 that spoils the eighth digit of the fluxes. The residual of u less one constant in each cell
is free of it, so one step of iterative refinement with that residual removes it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vempar.element.dense import apply
from vempar.problem import BoundProblem
from vempar.problem.coefficients import Lowered
from vempar.runtime.arrays import Floats
from vempar.system.batches import Batch
from vempar.system.boundary import NaturalTerm
from vempar.system.condensation import condense
from vempar.system.dofs import Dofs

# Of the terms that cancel to the fluxes that remain. Poisson's problem on a million cubes gives 1e4.
LARGEST_CANCELLATION = 2e5


def cell_levels(dofs: Dofs, values: Floats) -> Floats:
    """(cells,) the value at each cell's first vertex."""
    points = dofs.topology.cell_points
    return values[points.values[points.offsets[:-1]]]


def less_levels(problem: BoundProblem, levels: Floats) -> BoundProblem:
    """The problem that u less its level (cells,) solves in each cell."""
    if problem.reaction is None:
        return problem
    return replace(problem, source=Lowered(problem.source, levels, problem.reaction))


def accurate_defect(
    dofs: Dofs, values: Floats, systems: Iterator[tuple[Batch, Floats, Floats]], terms: list[NaturalTerm]
) -> Floats:
    """This rank's share of F - A u over the dofs, from the `local_systems` of the problem `less_levels`."""
    defect = np.zeros(dofs.count + 1)
    for batch, matrices, loads in systems:
        numbers = dofs.of_cells(batch.layout)
        matrices, loads, _ = condense(matrices, loads, numbers.shape[1])
        one, local = batch.elements.D[:, : numbers.shape[1], 0], values[numbers]
        np.add.at(defect, numbers, loads - apply(matrices, local - local[:, :1] * (one / one[:, :1])))
    for term in terms:
        np.add.at(defect, term.dofs, term.defect(values))
    return defect
