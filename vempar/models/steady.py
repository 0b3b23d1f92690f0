"""The steady model: -div(K ∇u) + c u = f."""

from __future__ import annotations

from vempar.algebra.operator import Operator
from vempar.algebra.settings import SolverSettings
from vempar.algebra.ties import constrained_solver
from vempar.forms.stabilizations import Stabilization
from vempar.models import terms
from vempar.models.accuracy import solve_far_enough, solve_roughly
from vempar.models.assessment import State
from vempar.models.system import Matrices, System
from vempar.problem import BoundProblem
from vempar.results.supply import refuse_imbalance
from vempar.runtime.arrays import Floats
from vempar.runtime.stopwatch import stage
from vempar.space.space import VirtualSpace


class SteadyModel:
    """A problem's matrix, ready to be solved with any source and boundary data. All is collective.

    Args:
        earlier: the same problem's stiffness matrix on the space that this one has inherited from.
    """

    def __init__(
        self,
        space: VirtualSpace,
        problem: BoundProblem,
        weigh: Stabilization,
        settings: SolverSettings,
        earlier: Operator | None = None,
    ) -> None:
        self.matrices = Matrices.of(space, problem, weigh, terms.stiffness(space, problem, weigh, earlier))
        with stage("assemble"):
            self.solver = constrained_solver(self.matrices.A, terms.constraints(space, problem), settings)

    def solve(self, problem: BoundProblem, start: Floats | None = None, error: float = 0.0) -> State:
        """For a problem with the same matrix, perhaps from a guess (size,) of the dofs.

        With the relative ``error`` that the space is expected to have, only as far as its estimate needs.
        """
        system, solver = System(problem, self.matrices), self.solver
        warnings = system.unresolved_data()
        if solver.floating:
            with stage("assemble"):
                refuse_imbalance(solver.space, problem, solver.floating, system.load, system.totals)
        if error:
            u, found = solve_roughly(solver, system.load, system.values, start, error)
        else:
            u, found = solve_far_enough(solver, system.load, system.values, start)
        return State(u, problem, solver, found, system.describe(u, found.u), warnings + found.warnings)
