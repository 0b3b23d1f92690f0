"""Check by a finer rule what the source and the Neumann data put in."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from vempar.algebra.floating import FloatingBodies
from vempar.problem import BoundCondition, BoundProblem
from vempar.problem.exact import ManufacturedSource
from vempar.problem.functions import Formula
from vempar.problem.linearization import has_u
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError
from vempar.space.cell_batch import Quadrature
from vempar.space.rules import Rule
from vempar.space.space import VirtualSpace

_LARGEST_CHANGE = 0.01  # of the integral of the data's size, from one rule to the next
_NEXT_RULE = 2  # degrees: the next whose points are all new
_BALANCE_TOLERANCE = 1e-6  # data are often typed to 6 or 7 digits
_MUCH_FINER = 4  # degrees above the rule for boundary data, so that its own error does not count
_ADVICE = "refine the mesh there, or raise the quadrature degree"


def unresolved_data(
    space: VirtualSpace,
    problem: BoundProblem,
    total_source: float,
    rule: Rule,
    switched: Collection[str] = (),
) -> list[str]:
    """A warning for each datum whose total depends on the rule, or that the rule does not see. Collective.

    Data that were made from an exact solution are left out, since the errors show all that they miss.

    Args:
        switched: the keys of the data that depend on t. Like those that depend on u, they may well be zero.
    """
    found = []
    if (
        problem.source is not None
        and problem.source.varies
        and not isinstance(problem.source, ManufacturedSource)
    ):
        finer = _source(space, problem, lambda p: rule(p) + _NEXT_RULE)
        found.append(
            ("the source", total_source, finer, has_u(problem.source) or "equation.source" in switched)
        )
    for condition in problem.conditions:
        if (
            condition.kind == "neumann"
            and isinstance(condition.data, Formula)
            and condition.data.constant is None
        ):
            total = space.comm.sum(float(_inflow(space, condition, space.rules.boundary)[0].sum()))
            finer = _inflow(space, condition, lambda p: space.rules.boundary(p) + _NEXT_RULE)
            found.append((condition.data.key, total, finer, has_u(condition) or condition.key in switched))
    warnings = []
    for name, total, finer, may_be_zero in found:
        net, gross = space.comm.sum(finer.sum(axis=1))
        if abs(net - total) > _LARGEST_CHANGE * gross:
            warnings.append(
                f"{name} is not resolved: it puts in {total:.4g}, and by a finer rule {net:.4g}; {_ADVICE}"
            )
        elif gross == 0 and not may_be_zero:
            warnings.append(
                f"{name} is zero at every quadrature point; if it is narrower than the cells, {_ADVICE}"
            )
    return warnings


def refuse_imbalance(
    space: VirtualSpace, problem: BoundProblem, floating: FloatingBodies, load: Floats, totals: Floats
) -> None:
    """Raise InputError unless the data on each floating body balance, but for the rules' error.

    Of the load (size,), ``totals`` (size,) is the part that was given as such, and needs no rule. Collective.
    """

    def finer(degree: int) -> int:
        return space.rules.boundary(degree) + _MUCH_FINER

    supplies = _source(space, problem, finer)
    for condition in problem.conditions:
        if condition.kind in ("neumann", "robin"):
            supplies += _inflow(space, condition, finer)
    net, gross = map(floating.sum_cells, supplies)
    net, gross = net + floating.totals(totals), gross + floating.totals(np.abs(totals))
    allowed = _BALANCE_TOLERANCE * gross + 2 * np.abs(floating.totals(load) - net)
    for body in np.flatnonzero(np.abs(net) > allowed)[:1]:
        raise InputError(
            f"boundary: {floating.describe(body)} has no Dirichlet or Robin condition and no reaction, so "
            "its "
            f"source and Neumann data must integrate to 0 to be compatible, but they give {net[body]:.6g}"
        )


def _source(space: VirtualSpace, problem: BoundProblem, rule: Rule) -> Floats:
    """(2, cells) the integrals of the source and of its absolute value. Collective."""
    integrals = np.zeros((2, len(space.mesh.cells)))
    if problem.source is not None:
        with space.working_alone():
            for batch in space.batches:
                quadrature = Quadrature(batch, rule(batch.degree))
                f = problem.source.at(batch.cells, quadrature.points)
                terms = quadrature.weights * quadrature.metric.volume * f
                integrals[:, batch.cells] = terms.sum(axis=1), np.abs(terms).sum(axis=1)
    return integrals


def _inflow(space: VirtualSpace, condition: BoundCondition, rule: Rule) -> Floats:
    """(2, cells) likewise of a condition's data, over each cell's faces. Collective."""
    integrals = np.zeros((len(space.mesh.cells), 2))
    with space.working_alone():
        for faces in space.boundary_batches(condition.faces):
            points, weights, _ = faces.rule(rule(faces.degree))
            terms = weights * condition.value(faces.cells, points, faces.normals) * faces.areas[:, None]
            np.add.at(integrals, faces.cells, np.column_stack([terms.sum(axis=1), np.abs(terms).sum(axis=1)]))
    return integrals.T
