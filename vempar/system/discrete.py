"""The discrete problem on a distributed mesh, from its dofs to their values."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from vempar.arrays import Floats
from vempar.element.method import Method
from vempar.errors import SolverError
from vempar.problem import BoundProblem
from vempar.progress import Progress
from vempar.stopwatch import Stopwatch
from vempar.system.assembly import Assembly
from vempar.system.backends import SolverSettings, open_system, solve_system
from vempar.system.batches import Schedule
from vempar.system.bodies import FloatingBodies
from vempar.system.boundary import dirichlet_constraints, natural_terms
from vempar.system.conditioning import condition_number
from vempar.system.dofs import Dofs, Equations
from vempar.system.local import CELLS_OF_A_FINE_MESH, local_systems


@dataclass(frozen=True)
class Solved:
    """The values over this rank's dofs, and how they were found."""

    values: Floats
    assembly: Assembly
    nonzeros: int
    method: str
    iterations: int
    residual: float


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
        free = ~self.constraints.fixed
        free[-1] = False
        self.equations = Equations(dofs, free)

    def solve(self, settings: SolverSettings) -> Solved:
        equations = self.equations
        with self._assembled(settings) as (assembly, nonzeros):
            load = assembly.right_hand_side()
            with self._clock("solve"):
                outcome, residual = solve_system(
                    assembly.system, equations, load, self.method, settings, self._progress
                )
        values = equations.to_dofs(outcome.values) + self.constraints.values
        return Solved(values, assembly, nonzeros, outcome.method, outcome.iterations, residual)

    def condition_number(self, settings: SolverSettings) -> float:
        """Of the paper's stiffness matrix: on all free dofs, with the cell moments among them."""
        whole = DiscreteProblem(
            self.schedule, self.problem, self.method, Stopwatch(), self._progress, condensed=False
        )
        with whole._assembled(SolverSettings(settings.backend, "direct", {})) as (assembly, _):
            self._progress.update("condition number")
            return condition_number(assembly.system, whole.equations)

    @contextmanager
    def _assembled(self, settings: SolverSettings) -> Iterator[tuple[Assembly, int]]:
        comm = self.equations.comm
        with open_system(self.equations, settings) as system:
            assembly = Assembly(system, self.equations, self.constraints)
            # A floating body's source is balanced for the ordinary rule.
            fine_mesh = comm.sum(len(self.schedule.mesh.cells)) >= CELLS_OF_A_FINE_MESH and not self.floating
            with comm.agree(), _breakdown_explained(self.method):
                systems = local_systems(self.schedule, self.problem, self.method, fine_mesh)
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
