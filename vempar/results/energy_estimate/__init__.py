"""An a posteriori estimate of the error in the energy norm, and the true error in the same norm.

Let U be the energy projection in a cell, and g = K^(1/2) ∇(u - U). To leading order g is a polynomial of
degree p that is orthogonal to all of lower degree. Then, on a cell of any shape and for any constant K,

    ∫ |g|² = ∮ (x - centroid) · n |g|² / (2p + 3)

and on the faces g shows in the jumps of U and in how U misses the conditions. The residual, which also sees
the data, and the jumps of second derivatives are two more views of g. A cell's estimate is the largest of the
three, and what a rough K adds. See docs/estimate.md.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.problem import BoundProblem
from vempar.problem.exact import Exact
from vempar.results.energy_estimate.conditions import condition_densities
from vempar.results.energy_estimate.interiors import Interiors
from vempar.results.energy_estimate.jumps import Jumps
from vempar.results.energy_estimate.norm import error_squares, solution_square
from vempar.results.energy_estimate.sides import Sides
from vempar.runtime.arrays import Floats
from vempar.space.function import VirtualFunction

__all__ = ["EnergyEstimate", "energy_error", "estimate_energy"]

_PASSES = 2  # The second divides the jumps by the errors that the first has found.
_NOISE = 1e-9  # A solution that varies less than this part of its size is a constant.


@dataclass(frozen=True)
class EnergyEstimate:
    """An error in the energy norm.

    Attributes:
        cells: (cells,) the absolute error in each of this rank's cells. Their squares add up.
        relative: their total over ``norm``.
        norm: that of the solution less the constant that is closest to it, so that its level does not
            count. A solution that is constant has the norm of a change by its own size in every cell.
    """

    cells: Floats
    relative: float
    norm: float


def estimate_energy(u: VirtualFunction, problem: BoundProblem) -> EnergyEstimate:
    """The error of the cells' projections of u, from u and the problem's data alone. Collective."""
    interiors = Interiors.of(u, problem)
    sides = Sides(u, problem.diffusion, interiors.K)
    jumps = Jumps(u, problem, sides)
    on_conditions = condition_densities(u, problem, sides)
    inside = np.maximum(interiors.residual_squares, jumps.bend_squares(interiors.residuals))
    densities = np.ones(len(u.space.mesh.cells))
    for _ in range(_PASSES):
        squares = np.maximum(sides.integrate(np.maximum(jumps.densities(densities), on_conditions)), inside)
        densities = squares / sides.integrate(1.0)
    return _related(u, problem, interiors, squares + interiors.rough_squares)


def energy_error(u: VirtualFunction, exact: Exact, problem: BoundProblem, finer: int = 0) -> EnergyEstimate:
    """What `estimate_energy` estimates, by quadrature against the exact solution. Collective.

    The rule in cells is ``finer`` degrees above the usual one, which misses part of a singularity.
    """
    return _related(u, problem, Interiors.of(u, problem), error_squares(u, exact, problem, finer))


def _related(
    u: VirtualFunction, problem: BoundProblem, interiors: Interiors, squares: Floats
) -> EnergyEstimate:
    """The error is nearly orthogonal to U, so their squares add up to about that of the solution."""
    error, level = u.space.comm.sum(np.array([squares.sum(), interiors.levels.sum()]))
    square = solution_square(u, problem, interiors) + error
    norm = float(np.sqrt(level if square < _NOISE**2 * level else square))
    return EnergyEstimate(np.sqrt(squares), float(np.sqrt(error)) / norm if error else 0.0, norm)
