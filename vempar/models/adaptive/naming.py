"""Keep each condition on its own faces while they are cut."""

from __future__ import annotations

from dataclasses import replace

from vempar.mesh.adjacency import Adjacency
from vempar.mesh.mesh import Mesh
from vempar.problem import Problem
from vempar.problem.boundary import named_conditions
from vempar.problem.definition import Condition, Contact
from vempar.problem.selection import Selector


def with_named_faces(mesh: Mesh, problem: Problem) -> tuple[Mesh, Problem]:
    """The same problem, with a name in the mesh in place of each ``where``. Collective.

    That selects a face by its centre, so it would take some pieces of a face and leave others.
    """
    conditions = named_conditions(problem.boundary)
    chosen = {
        name: each
        for name, each in conditions.items()
        if isinstance(each, Condition) and not isinstance(each, Contact) and each.where is not None
    }
    if not chosen:
        return mesh, problem
    selector = Selector(mesh, Adjacency(mesh).on_boundary)
    named = {name: selector.select(name, each.where) for name, each in chosen.items()}
    conditions |= {name: replace(each, where=None) for name, each in chosen.items()}
    return replace(mesh, boundaries=mesh.boundaries | named), replace(problem, boundary=conditions)
