"""The user's choice of solver and library."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

from scipy import sparse

from vempar.algebra.backend import Backend
from vempar.algebra.factored import FactoredMatrix
from vempar.algebra.petsc_options import PetscOptions
from vempar.partition import Communicator
from vempar.partition.petsc import load_petsc
from vempar.runtime import choices
from vempar.runtime.errors import InputError
from vempar.space.equations import Equations


@dataclass(frozen=True)
class SolverSettings:
    """The library ("petsc" or "scipy"), the choices of solver and operator, and the PETSc options."""

    backend: str
    solver: str
    operator: str
    options: PetscOptions

    @classmethod
    def checked(
        cls, backend: str, solver: str, operator: str, words: Sequence[str] | str, comm: Communicator
    ) -> SolverSettings:
        """From a user's values."""
        backend = choices.choose("backend", backend, choices.BACKENDS)
        solver = choices.choose("solver", solver, choices.SOLVERS)
        needs_petsc = "several ranks" if comm.size > 1 else "PETSc options" if words else None
        if backend == "auto":
            backend = "petsc" if needs_petsc or (find_spec("petsc4py") and find_spec("mpi4py")) else "scipy"
        if backend == "scipy" and needs_petsc:
            raise InputError(f"{needs_petsc} need the petsc backend, not scipy")
        options = PetscOptions.read(words) if backend == "petsc" else PetscOptions()
        operator = choices.choose("operator", operator, choices.OPERATORS)
        needs_entries = "the direct solver" if solver == "direct" else options.needing_entries()
        if operator == "factored" and needs_entries:
            raise InputError(f"{needs_entries} needs the assembled operator, not the factored one")
        return cls(backend, solver, "assembled" if needs_entries else operator, options)

    def load_library(self, comm: Communicator) -> None:
        """Collective."""
        try:
            if self.backend == "petsc":
                load_petsc(comm)
            import_module(f"vempar.algebra.{self.backend}_backend")
        except ImportError as error:
            raise InputError(
                "several ranks, PETSc options and the petsc backend need petsc4py and mpi4py, from the "
                f"'parallel' extra ({error}); 'vempar doctor' shows what is there"
            ) from None

    def open_backend(self, matrix: sparse.csr_array | FactoredMatrix, equations: Equations) -> Backend:
        """For this rank's own rows, with global columns, or for its factors. Collective."""
        if self.backend == "petsc" and equations.total:
            from vempar.algebra.petsc_backend import PetscBackend

            return PetscBackend(matrix, equations, self.options)
        from vempar.algebra.scipy_backend import ScipyBackend

        return ScipyBackend(matrix)
