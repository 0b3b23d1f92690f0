"""The discrete equations A u = b of a linear problem, and what they tell of a solution. All is collective."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from vempar.algebra.extended import Extended
from vempar.algebra.operator import Operator
from vempar.forms.stabilizations import Stabilization
from vempar.models import terms
from vempar.models.report import describe_solution
from vempar.parts.function import Function
from vempar.problem import BoundProblem
from vempar.results.fluxes import Residual
from vempar.results.supply import unresolved_data
from vempar.runtime.stopwatch import stage
from vempar.space.space import VirtualSpace


@dataclass(frozen=True, eq=False)
class Matrices:
    """The terms over the cells, and those over the Robin faces and the contacts."""

    stiffness: Operator
    exchange: Operator

    @classmethod
    def of(
        cls,
        space: VirtualSpace,
        problem: BoundProblem,
        weigh: Stabilization,
        stiffness: Operator | None = None,
    ) -> Matrices:
        """With a ``stiffness`` that is known already, only the faces' terms are made."""
        stiffness = stiffness or terms.stiffness(space, problem, weigh)
        with stage("assemble"):
            return cls(stiffness, terms.robin(space, problem) + terms.contacts(space, problem))

    @cached_property
    def A(self) -> Operator:
        return self.stiffness + self.exchange


class System:
    """A problem's matrices with its loads, each (size,).

    Attributes:
        spread, at_points: the loads of the source, and of the point and line sources.
        totals: the latter, and the inflows of the floating surfaces.
        load: all of them, and those of the Neumann and Robin data.
        values: the Dirichlet data.
    """

    def __init__(self, problem: BoundProblem, matrices: Matrices) -> None:
        self.problem, self.matrices, self.space = problem, matrices, matrices.stiffness.space
        with stage("assemble"):
            self.spread = terms.source(self.space, problem)
            self.at_points = terms.point_sources(self.space, problem)
            self.totals = self.at_points + terms.floating_inflow(self.space, problem)
            self.load = self.spread + self.totals + terms.inflow(self.space, problem)
            self.values = terms.dirichlet_values(self.space, problem)

    @property
    def total_source(self) -> float:
        return self.space.dofs.dot(self.spread + self.at_points, self.space.one)

    def unresolved_data(self) -> list[str]:
        """A warning for each datum that the rules integrate poorly."""
        space, problem = self.space, self.problem
        with stage("assemble"):
            return unresolved_data(
                space, problem, space.dofs.dot(self.spread, space.one), terms.source_rule(space, problem)
            )

    def residual(self, u: Extended, *others: tuple[Operator, Extended]) -> tuple[Residual, float]:
        """What the cells leave to the faces, with any other operators times vectors; and u's energy."""
        forces, energy = self.matrices.stiffness.action(u)
        forces = sum((operator.action(vector)[0] for operator, vector in others), forces)

        def by_cell() -> Iterator[terms.CellLoads]:
            for operator, vector in (self.matrices.stiffness, u), *others:
                for batch, product in zip(self.space.batches, operator.products(vector), strict=True):
                    yield batch.cells, batch.dofs, product.forces
            for source in terms.source_by_cell, terms.point_sources_by_cell:
                yield from ((cells, dofs, -loads) for cells, dofs, loads in source(self.space, self.problem))

        return Residual(forces - self.spread - self.at_points, by_cell), energy

    def describe(self, u: Function, digits: Extended, *others: tuple[Operator, Extended]) -> dict[str, Any]:
        """The report's numbers for a solution, whose dofs with all their ``digits`` are given too."""
        with stage("errors"):
            residual, energy = self.residual(digits, *others)
            return {"energy": energy, "total_source": self.total_source} | describe_solution(
                u, self.problem, residual
            )
