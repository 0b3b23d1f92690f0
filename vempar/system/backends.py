"""Choose between PETSc and SciPy."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

from vempar.partition import Communicator
from vempar.partition.petsc import load_petsc
from vempar.runtime import choices
from vempar.runtime.errors import InputError, VemparError
from vempar.system.dofs import Equations
from vempar.system.linear import LinearSystem
from vempar.system.petsc_options import parse_options

_abandoned: list[LinearSystem] = []


@dataclass(frozen=True)
class SolverSettings:
    """The library ("petsc" or "scipy"), the choice among `choices.SOLVERS`, and the user's PETSc options."""

    backend: str
    solver: str
    options: Mapping[str, str]

    @classmethod
    def checked(
        cls, backend: str, solver: str, words: Sequence[str] | str, comm: Communicator
    ) -> SolverSettings:
        """From a user's values."""
        backend = choices.choose("backend", backend, choices.BACKENDS)
        solver, options = choices.choose("solver", solver, choices.SOLVERS), parse_options(words)
        needs_petsc = "several ranks" if comm.size > 1 else "PETSc options" if options else None
        if backend == "auto":
            backend = "petsc" if needs_petsc or (find_spec("petsc4py") and find_spec("mpi4py")) else "scipy"
        if backend == "scipy" and needs_petsc:
            raise InputError(f"{needs_petsc} need the petsc backend, not scipy")
        return cls(backend, solver, options)

    def load_library(self, comm: Communicator) -> None:
        """Collective."""
        try:
            if self.backend == "petsc":
                load_petsc(comm)
            import_module(f"vempar.system.{self.backend}_system")
        except ImportError as error:
            raise InputError(
                "several ranks, PETSc options and the petsc backend need petsc4py and mpi4py, from the "
                f"'parallel' extra ({error}); 'vempar doctor' shows what is there"
            ) from None

    @property
    def tuned(self) -> bool:
        """Whether the user has chosen PETSc's method or its limit, so that no other may be tried."""
        names = [*self.options, *(word.lstrip("-") for word in os.environ.get("PETSC_OPTIONS", "").split())]
        return self.backend == "petsc" and any(
            name.startswith(("ksp_type", "ksp_max_it", "pc_", "mg_")) for name in names
        )


@contextmanager
def open_system(equations: Equations, settings: SolverSettings) -> Iterator[LinearSystem]:
    """An empty matrix, freed on leaving. Collective."""
    system: LinearSystem
    if settings.backend == "petsc" and equations.total:
        from vempar.system.petsc_system import PetscSystem

        system = PetscSystem(equations, settings.options)
    else:
        from vempar.system.scipy_system import ScipySystem

        system = ScipySystem(equations.count)
    try:
        yield system
    except BaseException as error:
        if equations.comm.size == 1 or isinstance(error, VemparError):
            system.close()
        else:  # this rank may have failed alone, and would wait for the others for ever
            _abandoned.append(system)
        raise
    system.close()
