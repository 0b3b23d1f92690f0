"""What is solved: coefficients, boundary conditions, exact solutions and the problem file."""

from vempar.problem.binding import BoundProblem, bind, bind_to_space
from vempar.problem.conditions import BoundCondition
from vempar.problem.definition import (
    Contact,
    Dirichlet,
    ExactSolution,
    Floating,
    Inflow,
    Neumann,
    Problem,
    Radiation,
    Robin,
    Source,
    Time,
)

__all__ = [
    "BoundCondition",
    "BoundProblem",
    "Contact",
    "Dirichlet",
    "ExactSolution",
    "Floating",
    "Inflow",
    "Neumann",
    "Problem",
    "Radiation",
    "Robin",
    "Source",
    "Time",
    "bind",
    "bind_to_space",
]
