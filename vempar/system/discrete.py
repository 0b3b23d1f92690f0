"""The discrete problem on a distributed mesh, from its dofs to their values."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from vempar.element.method import Method
from vempar.problem import BoundProblem
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import SolverError
from vempar.runtime.progress import Progress
from vempar.runtime.stopwatch import Stopwatch
from vempar.system import refinement
from vempar.system.assembly import Assembly
from vempar.system.backends import SolverSettings, open_system
from vempar.system.batches import Schedule
from vempar.system.bodies import FloatingBodies
from vempar.system.boundary import dirichlet_constraints, natural_terms
from vempar.system.conditioning import condition_number
from vempar.system.dofs import Dofs, Equations
from vempar.system.local import CELLS_OF_A_FINE_MESH, local_systems
from vempar.system.solving import LinearSolver


@dataclass(frozen=True)
class Solved:
    """The values over this rank's dofs, and how they were found.

    Attributes:
        residuals, energy: as in `Assembly`.
    """

    values: Floats
    residuals: Floats
    energy: float
    assembly: Assembly
    nonzeros: int
    solver: LinearSolver


class DiscreteProblem:
    """A problem's dofs, boundary terms and equations. Collective, as are its methods."""

    def __init__(
        self,
        schedule: Schedule,
        problem: BoundProblem,
        method: Method,
        clock: Stopwatch,
        progress: Progress,
        condensed: bool = True,
    ) -> None:
        self.schedule, self.problem, self.method = schedule, problem, method
        self._clock, self._progress = clock, progress
        self.dofs = dofs = Dofs(schedule.mesh, schedule.topology, method.degree, condensed)
        self.constraints = dirichlet_constraints(dofs, problem, method)
        with dofs.mesh.comm.agree():
            self.terms = natural_terms(dofs, problem, method)
        self.floating = FloatingBodies.find(
            dofs, schedule, problem, method, self.constraints.fixed, self.terms
        )
        if self.floating:
            self.problem = self.floating.balanced(schedule, problem, method)
            self.constraints = self.floating.pin(self.constraints)
        # A floating body's source is balanced for the ordinary rule.
        self._fine_mesh = (
            dofs.mesh.comm.sum(len(dofs.mesh.cells)) >= CELLS_OF_A_FINE_MESH and not self.floating
        )
        free = ~self.constraints.fixed
        free[-1] = False
        self.equations = Equations(dofs, free)

    def solve(self, settings: SolverSettings) -> Solved:
        known = self.problem.exact is not None
        with self._assembled(settings) as (assembly, nonzeros), self._clock("solve"):
            solver = LinearSolver(
                assembly.system, self.equations, self.method, settings, self._progress, known
            )
            defect = assembly.load - assembly.lift
            step = self._step(solver, defect)
            values, residuals = self.constraints.values + step, assembly.residuals(defect, step)
            if self._loses_digits(assembly, values, residuals):
                defect = self._accurate_defect(values)
                step = self._step(solver, defect, correction=True)
                values, residuals = values + step, assembly.residuals(defect, step)
        return Solved(values, residuals, assembly.energy(values, defect, step), assembly, nonzeros, solver)

    def condition_number(self, settings: SolverSettings) -> float:
        """Of the paper's stiffness matrix: on all free dofs, with the cell moments among them."""
        whole = DiscreteProblem(
            self.schedule, self.problem, self.method, Stopwatch(), self._progress, condensed=False
        )
        with whole._assembled(SolverSettings(settings.backend, "direct", {})) as (assembly, _):
            self._progress.update("condition number")
            return condition_number(assembly.system, whole.equations)

    def _step(self, solver: LinearSolver, defect: Floats, correction: bool = False) -> Floats:
        return self.equations.to_dofs(solver.solve(self.dofs.sum(defect)[self.equations.owned], correction))

    def _loses_digits(self, assembly: Assembly, values: Floats, residuals: Floats) -> bool:
        fluxes = np.abs(residuals).sum() + np.abs(assembly.load).sum()
        nodes = slice(self.dofs.starts[2])  # the sizes of moments depend on the basis
        terms, fluxes = self.equations.comm.sum(
            np.array([assembly.diagonal[nodes] @ np.abs(values[nodes]), fluxes])
        )
        return terms > refinement.LARGEST_CANCELLATION * fluxes

    def _accurate_defect(self, values: Floats) -> Floats:
        self._progress.update("refining")
        problem = refinement.less_levels(self.problem, refinement.cell_levels(self.dofs, values))
        systems = local_systems(self.schedule, problem, self.method, self._fine_mesh)
        with self.equations.comm.agree():
            defect = refinement.accurate_defect(self.dofs, values, systems, self.terms)
        return defect

    @contextmanager
    def _assembled(self, settings: SolverSettings) -> Iterator[tuple[Assembly, int]]:
        with open_system(self.equations, settings) as system:
            assembly = Assembly(system, self.equations, self.constraints)
            with self.equations.comm.agree(), _breakdown_explained(self.method):
                systems = local_systems(self.schedule, self.problem, self.method, self._fine_mesh)
                assembly.add_cells(systems, self._clock, self._progress)
                assembly.add_faces(self.terms)
                if not (np.isfinite(assembly.load).all() and np.isfinite(assembly.lift).all()):
                    raise SolverError(
                        "the system is not finite: the data are too large, or the method broke down"
                    )
            yield assembly, system.assemble()


@contextmanager
def _breakdown_explained(method: Method) -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError:
        raise SolverError(
            f"the cell matrices broke down at degree {method.degree} with the {method.basis} basis and "
            f"{method.stabilization}: a cell is degenerate, or the variant is too ill-conditioned"
        ) from None
