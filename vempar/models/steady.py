"""The steady model: -div(K ∇u) + c u = f."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from vempar.algebra.extended import Extended
from vempar.algebra.operator import Operator
from vempar.algebra.settings import SolverSettings
from vempar.algebra.ties import constrained_solver
from vempar.forms import cells
from vempar.forms.stabilizations import Stabilization
from vempar.models import terms
from vempar.models.accuracy import solve_far_enough, solve_roughly
from vempar.models.assessment import State
from vempar.models.report import describe_solution
from vempar.problem import BoundProblem
from vempar.results.fluxes import Residual
from vempar.results.supply import refuse_imbalance, unresolved_data
from vempar.runtime.arrays import Floats
from vempar.runtime.stopwatch import stage
from vempar.space.space import VirtualSpace


class SteadyModel:
    """A problem's matrix, ready to be solved with any source and boundary data. All is collective.

    Args:
        earlier: the same problem's ``stiffness`` on the space that this one has inherited from.
    """

    def __init__(
        self,
        space: VirtualSpace,
        problem: BoundProblem,
        weigh: Stabilization,
        settings: SolverSettings,
        earlier: Operator | None = None,
    ) -> None:
        self.space = space
        form = partial(cells.stiffness, K=problem.diffusion, c=problem.reaction, weigh=weigh)
        self.stiffness = Operator.of_cells(space, form, earlier)
        with stage("assemble"):
            A = self.stiffness + terms.robin(space, problem) + terms.contacts(space, problem)
            self.solver = constrained_solver(A, terms.constraints(space, problem), settings)

    def solve(self, problem: BoundProblem, start: Floats | None = None, error: float = 0.0) -> State:
        """For a problem with the same matrix, perhaps from a guess (size,) of the dofs.

        With the relative ``error`` that the space is expected to have, only as far as its estimate needs.
        """
        space, floating = self.space, self.solver.floating
        with stage("assemble"):
            spread, at_points = terms.source(space, problem), terms.point_sources(space, problem)
            totals = at_points + terms.floating_inflow(space, problem)
            load, values = (
                spread + totals + terms.inflow(space, problem),
                terms.dirichlet_values(space, problem),
            )
            warnings = unresolved_data(
                space, problem, space.dofs.dot(spread, space.one), terms.source_rule(space, problem)
            )
            if floating:
                refuse_imbalance(space, problem, floating, load, totals)

        if error:
            u, found = solve_roughly(self.solver, load, values, start, error)
        else:
            u, found = solve_far_enough(self.solver, load, values, start)

        with stage("errors"):
            forces, energy = self.stiffness.action(found.u)
            residual = Residual(forces - spread - at_points, partial(self._residuals, found.u, problem))
            numbers = {"energy": energy, "total_source": space.dofs.dot(spread + at_points, space.one)}
            numbers |= describe_solution(u, problem, residual)
        return State(u, problem, self.solver, found, numbers, warnings + found.warnings)

    def _residuals(self, u: Extended, problem: BoundProblem) -> Iterator[terms.CellLoads]:
        for batch, product in zip(self.space.batches, self.stiffness.products(u), strict=True):
            yield batch.cells, batch.dofs, product.forces
        for source in terms.source_by_cell, terms.point_sources_by_cell:
            yield from ((some, dofs, -loads) for some, dofs, loads in source(self.space, problem))
