"""A problem's terms of the weak form, taken over a space. All is collective."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from vempar.algebra.loads import assemble_load
from vempar.algebra.operator import Block, Operator
from vempar.forms import cells, faces
from vempar.forms.coefficient import Coefficient
from vempar.forms.stabilizations import Stabilization
from vempar.problem import BoundCondition, BoundProblem
from vempar.problem.messages import place
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError
from vempar.space.constraints import Constraints
from vempar.space.face_batch import FaceBatch
from vempar.space.interpolation import interpolate_on_faces
from vempar.space.rules import Rule
from vempar.space.space import VirtualSpace

# The cells (B,) of a batch, their dofs (B, n), and what each cell puts on those (B, n).
CellLoads = tuple[Ints, Ints, Floats]


def stiffness(
    space: VirtualSpace, problem: BoundProblem, weigh: Stabilization, earlier: Operator | None = None
) -> Operator:
    """∫ K ∇u · ∇v + c u v. Inherited cells keep their matrices from the ``earlier`` one."""
    form = partial(cells.stiffness, K=problem.diffusion, c=problem.reaction, weigh=weigh)
    return Operator.of_cells(space, form, earlier)


def mass(space: VirtualSpace, capacity: Coefficient) -> Operator:
    """∫ m Π⁰u Π⁰v. It is not stabilized, so it is singular where a cell has more dofs than polynomials."""
    return Operator.of_cells(space, partial(cells.mass, c=capacity, weigh=None))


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


def contacts(space: VirtualSpace, problem: BoundProblem) -> Operator:
    """∮ a [u] [v]. Each contact is taken by the rank that has the cell behind it."""
    blocks = []
    with space.working_alone():
        for condition in problem.conditions:
            if condition.kind == "contact":
                own = condition.faces[space.topology.face_sides[condition.faces, 0] >= 0]
                for first, second in space.contact_batches(own):
                    matrices = faces.contact(
                        first, second, condition.coefficient, space.rules.boundary(first.degree)
                    )
                    blocks.append(Block(np.hstack([first.dofs, second.dofs]), matrices))
    return Operator(space, faces=blocks)


def source_rule(space: VirtualSpace, problem: BoundProblem) -> Rule:
    """The patch test needs the source integrated by the same rule as a mass term or a varying K."""
    is_poisson = problem.reaction is None and not problem.has_mass and not problem.diffusion.varies
    return space.rules.source if is_poisson else space.rules.data


def source(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(size,) ∫ f v."""
    return _assembled(space, source_by_cell(space, problem))


def source_by_cell(space: VirtualSpace, problem: BoundProblem) -> Iterator[CellLoads]:
    f, rule = problem.source, source_rule(space, problem)
    if f is not None:
        for batch in space.batches:
            yield batch.cells, batch.dofs, cells.source(batch, f, rule(batch.degree))


def point_sources(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(size,) Σ strength v(point)."""
    return _assembled(space, point_sources_by_cell(space, problem))


def point_sources_by_cell(space: VirtualSpace, problem: BoundProblem) -> Iterator[CellLoads]:
    if (sources := problem.point_sources) is None:
        return
    for batch in space.batches:
        if (inside := np.isin(sources.cells, batch.cells)).any():
            order = np.argsort(batch.cells)
            rows = order[np.searchsorted(batch.cells, sources.cells[inside], sorter=order)]
            loads = cells.point_sources(batch, rows, sources.points[:, inside], sources.strengths[inside])
            yield batch.cells, batch.dofs, loads


def floating_inflow(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(size,) the totals into the floating surfaces. Where on a surface they are put makes no difference."""
    load = np.zeros(space.dofs.size)
    for condition in problem.conditions:
        if condition.kind == "floating" and condition.total:
            vertices = space.dofs.on_closure(condition.faces) & (
                np.arange(len(load)) < len(space.mesh.points)
            )
            load += condition.total * vertices / space.dofs.dot(vertices + 0.0, space.one)
    return load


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
    """The dofs on the Dirichlet faces are prescribed, and those of each floating surface are tied."""
    held = [condition.faces for condition in problem.conditions if condition.kind == "dirichlet"]
    found = Constraints.on_faces(space, np.concatenate([np.zeros(0, np.int64), *held]))
    for condition in problem.conditions:
        if condition.kind == "floating":
            dofs = space.dofs.on_closure(condition.faces)
            with space.comm.agree():
                for point in np.flatnonzero((dofs & found.fixed)[: len(space.mesh.points)])[:1]:
                    raise InputError(
                        f"{condition.key} cannot float: at {place(space.mesh.points[point])} it touches a "
                        "Dirichlet boundary or another floating one, which would hold it"
                    )
            found = found.tied(dofs)
    return found


def dirichlet_values(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(size,) the data on those dofs, and 0 on the others."""
    parts = (
        (batch, partial(condition.value, normals=batch.normals))
        for condition, batch in _faces(space, problem, "dirichlet")
    )
    return interpolate_on_faces(space, parts)


def _assembled(space: VirtualSpace, loads: Iterator[CellLoads]) -> Floats:
    return assemble_load(space, lambda: ((dofs, values) for _, dofs, values in loads))


def _faces(
    space: VirtualSpace, problem: BoundProblem, *kinds: str
) -> Iterator[tuple[BoundCondition, FaceBatch]]:
    for condition in problem.conditions:
        for batch in space.boundary_batches(condition.faces) if condition.kind in kinds else ():
            yield condition, batch
