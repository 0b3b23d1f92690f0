"""The steady model: -div(K ∇u) + c u = f."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from vempar.algebra.settings import SolverSettings
from vempar.algebra.solver import ConstrainedSolver, Equilibrium
from vempar.forms.stabilizations import Stabilization
from vempar.models import terms
from vempar.models.accuracy import solve_far_enough
from vempar.parts.function import Function
from vempar.problem import BoundProblem
from vempar.results.fluxes import boundary_fluxes
from vempar.results.supply import refuse_imbalance, unresolved_data
from vempar.runtime.stopwatch import stage
from vempar.space.space import VirtualSpace


@dataclass(frozen=True)
class SteadyState:
    """The solution, how it was found, the report's numbers that describe it, and what may make it wrong."""

    u: Function
    equilibrium: Equilibrium
    numbers: dict[str, Any]
    warnings: list[str]


class SteadyModel:
    """A problem's matrix, ready to be solved with any source and boundary data. All is collective."""

    def __init__(
        self, space: VirtualSpace, problem: BoundProblem, weigh: Stabilization, settings: SolverSettings
    ) -> None:
        self.space = space
        self.stiffness = terms.stiffness(space, problem, weigh)
        with stage("assemble"):
            A = self.stiffness + terms.robin(space, problem)
            self.solver = ConstrainedSolver(A, terms.constraints(space, problem), settings)

    def solve(self, problem: BoundProblem) -> SteadyState:
        """For a problem with the same matrix."""
        space, floating = self.space, self.solver.floating
        with stage("assemble"):
            source, values = terms.source(space, problem), terms.dirichlet_values(space, problem)
            load = source + terms.inflow(space, problem)
            total_source = space.dofs.dot(source, space.one)
            warnings = unresolved_data(space, problem, total_source, terms.source_rule(space, problem))
            if floating:
                refuse_imbalance(space, problem, floating, load)

        u, found = solve_far_enough(self.solver, load, values)

        with stage("errors"):
            forces, energy = self.stiffness.action(found.u)
            numbers = {
                "integral": u.integral(),
                "mean": u.integral() / space.comm.sum(float(u.projections.volumes.sum())),
                "energy": energy,
                "fluxes": boundary_fluxes(u, problem, forces - source),
                "total_source": total_source,
            }
        return SteadyState(u, found, numbers, warnings + found.warnings)
