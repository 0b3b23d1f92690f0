"""Make a `Solution`, with its report, of a state that a model has found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from vempar.algebra.conditioning import condition_number
from vempar.algebra.solver import ConstrainedSolver, Equilibrium
from vempar.models import report
from vempar.models.domain import Domain
from vempar.models.method import Method
from vempar.models.solution import Solution
from vempar.parts.function import Function
from vempar.problem import BoundProblem
from vempar.results.norms import best_errors, measure_errors
from vempar.runtime.errors import not_finite
from vempar.runtime.stopwatch import stage


@dataclass(frozen=True)
class State:
    """A solution u of a problem, and how it was found.

    Attributes:
        problem: with its data at the time, and at the u, of this state.
        numbers: the entries of the report that describe it.
        warnings: what may make it wrong.
    """

    u: Function
    problem: BoundProblem
    solver: ConstrainedSolver
    equilibrium: Equilibrium
    numbers: dict[str, Any]
    warnings: list[str]


def assess(state: State, domain: Domain, method: Method, bytes_sent: int) -> Solution:
    """Measure what the method asks for. The report still lacks its `resources`. Collective."""
    u, solver, exact = state.u, state.solver, state.problem.exact
    solution = Solution(u, state.problem, report.describe_space(u.space, domain, method) | {"errors": None})
    if exact is not None:
        with stage("errors"):
            errors = measure_errors(u, exact, solver.floating)
            solution.cell_errors, solution.report["errors"] = errors.cells, {"h1": errors.h1, "l2": errors.l2}
            if method.best_approximation:
                best = best_errors(u, exact)
                solution.report["errors"] |= {"best_h1": best.h1, "best_l2": best.l2}
    if not np.isfinite([state.numbers["integral"], *solution.errors.values()]).all():
        raise not_finite("solution")
    if method.condition_number:
        with stage("condition"):
            solution.report["condition_number"] = condition_number(
                solver.operator, solver.constraints.free, solver.settings.backend
            )
    solution.report |= state.numbers | report.describe_solve(solver, state.equilibrium, bytes_sent)
    solution.report["warnings"] = [*u.space.mesh.warnings, *state.warnings]
    return solution
