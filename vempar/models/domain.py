"""The mesh on which a problem is solved: scaled, glued, made periodic, and without what does not conduct."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from os import PathLike
from typing import Any

from vempar.mesh.mesh import Mesh
from vempar.mesh.shaping import shaped
from vempar.partition import Communicator
from vempar.parts.space import mesh_on
from vempar.problem import Problem
from vempar.problem.coefficients import bind_diffusion
from vempar.problem.contacts import contacts_of, name_contacts
from vempar.problem.functions import is_zero
from vempar.problem.variables import at_time, depends_on
from vempar.problem.voids import LeftOut, find_voids, without_unheld_pores, without_voids
from vempar.runtime.errors import InputError
from vempar.runtime.stopwatch import stage


@dataclass(frozen=True)
class Domain:
    """A problem's mesh, with a name for each contact. It is not yet partitioned, or opened along them.

    Attributes:
        name: the file or generator that it came from.
    """

    mesh: Mesh
    left_out: LeftOut
    name: str | None

    @classmethod
    def of(cls, source: Any, problem: Problem, seed: int, comm: Communicator, steady: bool = True) -> Domain:
        """Collective. A pore that nothing reaches has no ``steady`` state, and is then dropped."""
        loaded = mesh_on(source, seed, comm)
        with stage("mesh"):
            mesh = shaped(loaded, problem.scale, problem.glue, problem.periodic)
            mesh = name_contacts(problem, mesh)
            K = bind_diffusion(at_time(problem.diffusion, 0.0), mesh, voids=True)
            voids = K.tabulated_zeros() if depends_on(problem.diffusion, "u") else find_voids(K, mesh)
            mesh, left_out = without_voids(mesh, voids)
            if left_out.void_cells and depends_on(problem.diffusion, "t"):
                raise InputError(
                    "equation.diffusion cannot both depend on t and be 0 in some cells at the start"
                )
            if left_out.void_cells and steady and not _holds_itself(problem):
                mesh, left_out = without_unheld_pores(mesh, left_out, problem)
        return cls(mesh, left_out, str(source) if isinstance(source, str | PathLike) else None)


def refuse_other_domain(problem: Problem, changed: Problem, left_out: LeftOut) -> None:
    """Raise InputError if the changed problem may call for another mesh."""
    kept, asked = _shape(problem), _shape(changed)
    others = [name for name in kept if kept[name] != asked[name]]
    if left_out.void_cells and changed.diffusion is not problem.diffusion:
        others.append("diffusion, once cells with K = 0 are left out,")
    if left_out.isolated_pores and (_held(changed) != _held(problem) or _holds_itself(changed)):
        others.append("what holds u, once pores are dropped,")
    if others:
        raise InputError(f"Model.solve: a change of {others[0]} changes the mesh, so it needs a new Model")


def _holds_itself(problem: Problem) -> bool:
    """Whether a body may have a definite u with no condition on its faces."""
    return problem.time is not None or not is_zero(problem.reaction) or depends_on(problem.source, "u")


def _shape(problem: Problem) -> dict[str, Hashable]:
    contacts = tuple((name, each.where, repr(each.between)) for name, each in contacts_of(problem).items())
    return {name: repr(getattr(problem, name)) for name in ("scale", "glue", "periodic")} | {
        "contacts": contacts
    }


def _held(problem: Problem) -> tuple[Any, ...]:
    return tuple((name, type(each), each.where) for name, each in problem.boundary.items())
