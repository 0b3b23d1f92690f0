"""The choices that every model takes alike: how to discretize, how to solve, and what else to report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from vempar.algebra.settings import SolverSettings
from vempar.forms.stabilizations import Stabilization, choose_stabilization
from vempar.mesh.mesh import Mesh
from vempar.partition import Communicator
from vempar.parts.space import Space
from vempar.problem import Problem
from vempar.problem.contacts import contacts_of
from vempar.problem.definition import Data
from vempar.runtime import choices


@dataclass(frozen=True)
class Method:
    """The options of `solve` that go by these names, and the stabilization's function ``weigh``."""

    comm: Communicator
    basis: str
    stabilization: str
    weigh: Stabilization
    quadrature_degree: int | None
    settings: SolverSettings
    partitioner: str
    seed: int
    condition_number: bool
    best_approximation: bool

    @classmethod
    def checked(
        cls,
        comm: Communicator,
        *,
        basis: str = "normalized",
        stabilization: str | Stabilization = "balanced",
        quadrature_degree: int | None = None,
        solver: str = "auto",
        operator: str = "auto",
        backend: str = "auto",
        petsc_options: Sequence[str] | str = (),
        partitioner: str = "geometric",
        seed: int = 0,
        condition_number: bool = False,
        best_approximation: bool = False,
    ) -> Method:
        """Refuse what can be told wrong before a mesh is read, and load the solver's library. Collective."""
        with comm.agree():
            name, weigh = choose_stabilization(stabilization)
            settings = SolverSettings.checked(backend, solver, operator, petsc_options, comm)
            choices.choose("basis", basis, choices.BASES)
            choices.choose("partitioner", partitioner, choices.PARTITIONERS)
        settings.load_library(comm)
        reports = condition_number, best_approximation
        return cls(comm, basis, name, weigh, quadrature_degree, settings, partitioner, seed, *reports)

    def space(self, mesh: Mesh, degree: Data, problem: Problem) -> Space:
        """On the mesh of the problem's `Domain`, or on a refinement of it. Collective."""
        return Space(
            mesh,
            degree,
            contacts=list(contacts_of(problem)),
            basis=self.basis,
            quadrature_degree=self.quadrature_degree,
            partitioner=self.partitioner,
            comm=self.comm,
        )
