"""A problem laid on a mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace

from vempar.forms.coefficient import Coefficient
from vempar.mesh.mesh import Mesh
from vempar.problem.boundary import bind_boundary
from vempar.problem.coefficients import bind_diffusion, bind_scalar
from vempar.problem.conditions import BoundCondition
from vempar.problem.definition import Problem
from vempar.problem.derived import Combination
from vempar.problem.exact import Exact, manufacture_source, read_exact
from vempar.problem.expression.derivative import derivative
from vempar.problem.functions import not_negative, positive, to_node
from vempar.problem.jumps import check_no_jumps
from vempar.problem.sources import PointSources, bind_sources, spread_inflow
from vempar.problem.variables import at_solution, at_time, depends_on
from vempar.runtime.arrays import Bools, Ints
from vempar.runtime.errors import InputError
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
        has_mass: whether a term like a reaction will be added: that of the capacity, or a tangent.
    """

    diffusion: Coefficient
    reaction: Coefficient | None
    source: Coefficient | None
    conditions: list[BoundCondition]
    boundaries: dict[str, Ints]
    surfaces: dict[str, Ints]
    exact: Exact | None
    point_sources: PointSources | None = None
    has_mass: bool = False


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
    # The data that are made from an exact solution take it for u.
    K, c = diffusion, reaction
    if exact and depends_on([problem.diffusion, problem.reaction], "u"):
        known = _at_exact(problem, exact)
        K, c = bind_diffusion(known.diffusion, mesh), bind_scalar(known.reaction, "equation.reaction", mesh)
    source: Coefficient | None = None
    if problem.source is not None:
        source = bind_scalar(problem.source, "equation.source", mesh)
    elif exact:
        source = manufacture_source(exact, K, c)
        check_no_jumps(exact, K, mesh, on_boundary)
    boundary = bind_boundary(problem.boundary, mesh, on_boundary, K, exact, problem.time is not None)
    return BoundProblem(diffusion, reaction, source, *boundary, exact)


def bind_capacity(problem: Problem, mesh: Mesh) -> Coefficient:
    """m, which only the models in time and the modes need. Collective."""
    capacity = bind_scalar(problem.capacity, "equation.capacity", mesh, positive)
    assert capacity is not None  # the rule has refused 0
    return capacity


def bind_in_time(problem: Problem, t: float, space: VirtualSpace) -> BoundProblem:
    """At this time. A source that is made from an exact solution has its m du/dt too. Collective."""
    bound = replace(bind_to_space(now := at_time(problem, t), space), has_mass=True)
    if bound.exact is None or problem.source is not None or not depends_on(problem.exact, "t"):
        return bound
    rate = bind_scalar(
        at_time(derivative(to_node(problem.exact, "exact"), 3), t), "the rate of exact", space.mesh
    )
    if rate is None:
        return bound
    parts = [bind_capacity(_at_exact(now, bound.exact), space.mesh), rate, *filter(None, [bound.source])]
    return replace(bound, source=Combination(lambda m, k, f=0.0: f + m * k, parts))


def _at_exact(problem: Problem, exact: Exact) -> Problem:
    if exact.value.nodes is None and depends_on(problem, "u"):
        raise InputError("exact must be an expression, and not a Python function, where data depend on u")
    return at_solution(problem, exact.value.nodes[0]) if exact.value.nodes else problem
