"""A problem laid on a mesh."""

from __future__ import annotations

from dataclasses import dataclass

from vempar.forms.coefficient import Coefficient
from vempar.mesh.mesh import Mesh
from vempar.problem.boundary import BoundCondition, bind_boundary
from vempar.problem.coefficients import bind_diffusion, bind_scalar
from vempar.problem.definition import Problem
from vempar.problem.exact import Exact, manufacture_source, read_exact
from vempar.problem.functions import not_negative
from vempar.problem.jumps import check_no_jumps
from vempar.runtime.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class BoundProblem:
    """The problem on this rank's cells and faces. Only the indices and tables differ between ranks.

    Attributes:
        reaction: None if it is zero everywhere.
        source: likewise.
        conditions: on disjoint boundary faces. The other boundary faces are insulated.
        boundaries: name to boundary faces, for the mesh's names and the problem's. These may overlap.
    """

    diffusion: Coefficient
    reaction: Coefficient | None
    source: Coefficient | None
    conditions: list[BoundCondition]
    boundaries: dict[str, Ints]
    exact: Exact | None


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
    conditions, boundaries = bind_boundary(problem.boundary, mesh, on_boundary, diffusion, exact)
    return BoundProblem(diffusion, reaction, source, conditions, boundaries, exact)
