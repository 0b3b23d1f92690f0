"""What the models share that solve many systems for one result: the modes, and the effective tensor."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from inspect import signature

from vempar.algebra.solver import ConstrainedSolver
from vempar.models.method import Method
from vempar.models.report import name_contrast
from vempar.problem import BoundProblem
from vempar.runtime.errors import SolverError

# The options of `solve` that they take.
METHOD_OPTIONS = [
    name
    for name in signature(Method.checked).parameters
    if name not in ("comm", "condition_number", "best_approximation")
]


@contextmanager
def closing(solver: ConstrainedSolver, problem: BoundProblem) -> Iterator[ConstrainedSolver]:
    """Close the solver afterwards. If it fails, the error names any contrast in K. Collective."""
    try:
        yield solver
    except BaseException as error:
        solver.close_after(error)
        if isinstance(error, SolverError):
            raise SolverError(f"{error}{name_contrast(solver.space, problem)}") from None
        raise
    solver.close()
