"""What a sample's problem may say, and where its coefficient comes from if it says nothing."""

from __future__ import annotations

from dataclasses import fields, replace
from numbers import Real

from vempar.mesh.crystals import ORIENTATION
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import noted
from vempar.problem import Problem
from vempar.problem.boundary import named_conditions
from vempar.problem.definition import Contact, Data
from vempar.problem.functions import is_zero
from vempar.problem.messages import listing, quote
from vempar.problem.variables import depends_on
from vempar.runtime.errors import InputError

_TAKEN = ("diffusion", "boundary", "scale", "glue", "periodic")
_COEFFICIENTS = ("diffusion", "diffusivity", "conductivity", "permeability", "k")  # names of cell arrays
_NUMBERING = "id"  # a cell array that tells nothing of the material
_LABELS_SHOWN = 4


def checked_problem(problem: object, conditions: str) -> Problem:
    """Refuse by name all that an effective tensor does not depend on."""
    plain = Problem()
    if problem is None:
        return plain
    if not isinstance(problem, Problem):
        raise InputError(f"the problem must be a vempar.Problem, not {quote(problem)}")
    for name in (field.name for field in fields(Problem) if field.name not in _TAKEN):
        given, default = getattr(problem, name), getattr(plain, name)
        empty = (
            is_zero(given)
            if name in ("reaction", "source")
            else isinstance(given, list | tuple) and not given
        )
        if not (empty or given is default or (isinstance(given, Real) and given == default)):
            raise meaningless(name)
    for name, condition in named_conditions(problem.boundary).items():
        if not isinstance(condition, Contact):
            raise InputError(
                f"boundary.{name}: homogenize sets the outer conditions itself, as periodic, plates or "
                "linear, and takes only conductances: remove this one"
            )
        _refuse_variables(condition.conductance, f"boundary.{name}.conductance")
    _refuse_variables(problem.diffusion, "equation.diffusion")
    if conditions != "periodic" and repeats(problem):
        raise InputError(f"periodic sides do not go with the conditions {conditions!r}: remove `periodic`")
    return problem


def _refuse_variables(given: Data, key: str) -> None:
    for variable in "ut":
        if depends_on(given, variable):
            raise InputError(
                f"{key} depends on {variable}, and an effective tensor is of a steady, linear problem"
            )


def meaningless(name: str) -> InputError:
    return InputError(f"`{name}` has no meaning for an effective tensor: remove it, or use solve")


def repeats(problem: Problem) -> bool:
    """Whether the problem asks for periodic sides."""
    return bool(len(problem.periodic) if hasattr(problem.periodic, "__len__") else problem.periodic)


def with_diffusion(problem: Problem, mesh: Mesh) -> tuple[Problem, Mesh]:
    """Unless the problem gives K, take the mesh's own, or 1 on a mesh of one material. The mesh notes it."""
    if problem.diffusion is not Problem.diffusion:  # the default itself, and not a 1.0 that was given
        return problem, mesh
    arrays = {name.lower(): name for name in mesh.cell_data if name != _NUMBERING}
    for name in (arrays[each] for each in _COEFFICIENTS if each in arrays):
        line = f"no diffusion is given, so it is the cell array {name!r}"
        return replace(problem, diffusion={"field": name}), noted(mesh, line)
    if arrays or len(mesh.regions) > 1:
        example = _example(mesh, [*arrays.values()])
        raise InputError(
            "no diffusion is given, and the mesh has no cell array of that name. Give it under [equation] in "
            f"a problem file, or as Problem(diffusion=...), as in: diffusion = {example}"
        )
    return problem, noted(mesh, "no diffusion is given, so it is 1")


def _example(mesh: Mesh, arrays: list[str]) -> str:
    if ORIENTATION in arrays:
        return "{ crystal = [10, 10, 1] }"
    if not mesh.regions:
        return f'{{ field = "{arrays[0]}" }}. Its cell arrays are {listing(arrays)}'
    keys = [name if name.isalnum() else f'"{name}"' for name in mesh.regions]
    entries = [f"{key} = {int(index == 0)}" for index, key in enumerate(keys[:_LABELS_SHOWN])]
    return f"{{ {', '.join(entries + ['...'] * (len(keys) > _LABELS_SHOWN))} }}, where 0 is a void"
