"""What is solved: coefficients, boundary conditions, exact solutions and the problem file."""

from vempar.problem.binding import BoundProblem, bind
from vempar.problem.boundary import BoundCondition
from vempar.problem.definition import Dirichlet, ExactSolution, Neumann, Problem, Robin

__all__ = [
    "BoundCondition",
    "BoundProblem",
    "Dirichlet",
    "ExactSolution",
    "Neumann",
    "Problem",
    "Robin",
    "bind",
]
