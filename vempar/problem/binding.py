"""A problem laid on a mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace

from vempar.forms.coefficient import Coefficient
from vempar.mesh.mesh import Mesh
from vempar.problem.boundary import bind_boundary
from vempar.problem.coefficients import bind_diffusion, bind_scalar
from vempar.problem.conditions import BoundCondition
from vempar.problem.definition import Problem
from vempar.problem.exact import Exact, manufacture_source, read_exact
from vempar.problem.functions import not_negative, positive
from vempar.problem.jumps import check_no_jumps
from vempar.problem.sources import PointSources, bind_sources, spread_inflow
from vempar.runtime.arrays import Bools, Ints
from vempar.space.space import VirtualSpace


@dataclass(frozen=True, eq=False)
class BoundProblem:
    """The problem on this rank's cells and faces. Only the indices and tables differ between ranks.

    Attributes:
        reaction: None if it is zero everywhere.
        source: likewise.
        conditions: on disjoint faces. The other boundary faces are insulated.
        boundaries: name to the faces through which something may leave the body: the mesh's outer boundaries,
            and the problem's conditions but for contacts. These may overlap.
        surfaces: name to the faces of the contacts, and of the mesh's other surfaces inside it.
        point_sources: None if there are none on any rank.
    """

    diffusion: Coefficient
    reaction: Coefficient | None
    source: Coefficient | None
    conditions: list[BoundCondition]
    boundaries: dict[str, Ints]
    surfaces: dict[str, Ints]
    exact: Exact | None
    point_sources: PointSources | None = None


def bind_to_space(problem: Problem, space: VirtualSpace) -> BoundProblem:
    """`bind`, and spread the totals over the areas and volumes that the space's rules find. Collective."""
    bound = bind(problem, space.mesh, space.topology.on_boundary)
    source, points = bind_sources(problem.sources, bound.source, space)
    conditions = [spread_inflow(condition, space) for condition in bound.conditions]
    return replace(bound, source=source, conditions=conditions, point_sources=points)


def bind(problem: Problem, mesh: Mesh, on_boundary: Bools) -> BoundProblem:
    """Check the problem against the mesh, whose boundary faces are ``on_boundary`` (faces,). Collective."""
    exact = None if problem.exact is None else read_exact(problem.exact)
    diffusion = bind_diffusion(problem.diffusion, mesh)
    reaction = bind_scalar(problem.reaction, "equation.reaction", mesh, not_negative)
    source: Coefficient | None = None
    if problem.source is not None:
        source = bind_scalar(problem.source, "equation.source", mesh)
    elif exact:
        source = manufacture_source(exact, diffusion, reaction)
        check_no_jumps(exact, diffusion, mesh, on_boundary)
    boundary = bind_boundary(problem.boundary, mesh, on_boundary, diffusion, exact)
    return BoundProblem(diffusion, reaction, source, *boundary, exact)


def bind_capacity(problem: Problem, mesh: Mesh) -> Coefficient:
    """m, which only the models in time and the modes need. Collective."""
    capacity = bind_scalar(problem.capacity, "equation.capacity", mesh, positive)
    assert capacity is not None  # the rule has refused 0
    return capacity
