"""A problem's terms of the weak form, taken over a space. All is collective."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from vempar.algebra.loads import assemble_load
from vempar.algebra.operator import Block, Operator
from vempar.forms import cells, faces
from vempar.forms.stabilizations import Stabilization
from vempar.problem import BoundCondition, BoundProblem
from vempar.runtime.arrays import Floats
from vempar.space.constraints import Constraints
from vempar.space.face_batch import FaceBatch
from vempar.space.interpolation import interpolate_on_faces
from vempar.space.rules import Rule
from vempar.space.space import VirtualSpace


def stiffness(space: VirtualSpace, problem: BoundProblem, weigh: Stabilization) -> Operator:
    """∫ K ∇u · ∇v + c u v."""
    return Operator.of_cells(
        space, partial(cells.stiffness, K=problem.diffusion, c=problem.reaction, weigh=weigh)
    )


def robin(space: VirtualSpace, problem: BoundProblem) -> Operator:
    """∮ a u v."""
    with space.working_alone():
        blocks = [
            Block(
                batch.dofs, faces.transfer(batch, condition.coefficient, space.rules.boundary(batch.degree))
            )
            for condition, batch in _faces(space, problem, "robin")
        ]
    return Operator(space, faces=blocks)


def source_rule(space: VirtualSpace, problem: BoundProblem) -> Rule:
    """The patch test needs the source integrated by the same rule as a reaction or a varying K."""
    return (
        space.rules.source if problem.reaction is None and not problem.diffusion.varies else space.rules.data
    )


def source(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(size,) ∫ f v."""
    f, rule = problem.source, source_rule(space, problem)
    if f is None:
        return np.zeros(space.dofs.size)
    return assemble_load(
        space, lambda: ((batch.dofs, cells.source(batch, f, rule(batch.degree))) for batch in space.batches)
    )


def inflow(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(size,) ∮ g v, over the Neumann and Robin faces."""
    return assemble_load(
        space,
        lambda: (
            (batch.dofs, faces.inflow(batch, condition.value, space.rules.boundary(batch.degree)))
            for condition, batch in _faces(space, problem, "neumann", "robin")
        ),
    )


def constraints(space: VirtualSpace, problem: BoundProblem) -> Constraints:
    """The dofs on the Dirichlet faces are prescribed."""
    held = [condition.faces for condition in problem.conditions if condition.kind == "dirichlet"]
    return Constraints.on_faces(space, np.concatenate([np.zeros(0, np.int64), *held]))


def dirichlet_values(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(size,) the data on those dofs, and 0 on the others."""
    parts = (
        (batch, partial(condition.value, normals=batch.normals))
        for condition, batch in _faces(space, problem, "dirichlet")
    )
    return interpolate_on_faces(space, parts)


def _faces(
    space: VirtualSpace, problem: BoundProblem, *kinds: str
) -> Iterator[tuple[BoundCondition, FaceBatch]]:
    for condition in problem.conditions:
        for batch in space.boundary_batches(condition.faces) if condition.kind in kinds else ():
            yield condition, batch
