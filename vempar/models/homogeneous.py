"""What is left of a problem for its modes: the operator, without the data that drive it."""

from __future__ import annotations

from dataclasses import replace

from vempar.models.model import chosen_problem
from vempar.problem.boundary import named_conditions
from vempar.problem.definition import (
    FROM_EXACT,
    Dirichlet,
    Floating,
    Inflow,
    Neumann,
    Problem,
    Radiation,
    Robin,
)
from vempar.problem.functions import is_zero
from vempar.problem.messages import listing
from vempar.problem.variables import depends_on
from vempar.runtime.errors import InputError

# Each condition's field that holds its data, and the key that a problem file has for it.
_DATA = {
    Dirichlet: ("value", "dirichlet"),
    Neumann: ("value", "neumann"),
    Robin: ("ambient", "robin.ambient"),
    Inflow: ("total", "inflow"),
    Floating: ("inflow", "floating"),
}


def without_data(given: Problem | None) -> tuple[Problem, list[str]]:
    """The problem with zero for all sources and boundary values, and a warning if any was something else.

    With no problem, u = 0 all round.
    """
    if given is None:
        return Problem(source=0, exact="0"), []
    problem = chosen_problem(given, None)
    if problem.time is not None:
        raise InputError(
            "modes cannot be found with a [time] table: they do not depend on time, so leave it out"
        )
    _refuse_variable(problem, "u")  # even in a source, which would then be a part of the operator
    ignored = ["equation.source"] * (problem.source is not None and not is_zero(problem.source))
    ignored += ["[[source]]"] * bool(problem.sources)
    ignored += ["exact (faces with no condition are insulated)"] * (problem.exact is not None)
    boundary = named_conditions(problem.boundary)
    for name, condition in boundary.items():
        if type(condition) in _DATA:
            field, key = _DATA[type(condition)]
            value = getattr(condition, field)
            if not (is_zero(value) or (isinstance(value, str) and value == FROM_EXACT)):
                ignored.append(f"boundary.{name}.{key}")
            boundary[name] = replace(condition, **{field: 0})  # type: ignore[arg-type]
    warnings = [f"sources and boundary values play no part in the modes, and count as 0: {listing(ignored)}"]
    problem = replace(problem, source=None, sources=(), exact=None, boundary=boundary)
    _refuse_variable(problem, "t")
    return problem, warnings * bool(ignored)


def _refuse_variable(problem: Problem, variable: str) -> None:
    parts = {
        f"equation.{name}": getattr(problem, name) for name in ("diffusion", "reaction", "capacity", "source")
    }
    parts |= {f"boundary.{name}": each for name, each in named_conditions(problem.boundary).items()}
    for key, part in parts.items():
        if isinstance(part, Radiation) or (isinstance(part, Robin) and part.radiation is not None):
            raise InputError(f"{key}: modes cannot be found with radiation, which is not linear: use robin")
        if depends_on(part, variable):
            raise InputError(f"{key} depends on {variable}, but modes need data that depend on x, y, z alone")
