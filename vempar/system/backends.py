"""Choose between PETSc and SciPy, and between the direct and the iterative solver."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from partition import Communicator
from partition.petsc import load_petsc
from vempar import choices
from vempar.arrays import Floats
from vempar.element.method import Method
from vempar.errors import InputError, SolverError, VemparError
from vempar.progress import Progress
from vempar.signals import stop_at_once
from vempar.system.coarse import vertex_space
from vempar.system.dofs import Equations
from vempar.system.linear import LinearSystem, Outcome
from vempar.system.petsc_options import parse_options

_SMALL_SYSTEM = 10_000
# Up to this size a factorization is still affordable: for the paper's bases, on which CG is slow, and
# as a rescue when CG fails.
_MEDIUM_SYSTEM = 150_000
_LARGEST_RESIDUAL = 1e-6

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
        """Whether the user has set options of PETSc's solver."""
        names = [*self.options, *(word.lstrip("-") for word in os.environ.get("PETSC_OPTIONS", "").split())]
        return self.backend == "petsc" and any(name.startswith(("ksp_", "pc_", "mg_")) for name in names)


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


def solve_system(
    system: LinearSystem,
    equations: Equations,
    load: Floats,
    method: Method,
    settings: SolverSettings,
    progress: Progress,
) -> tuple[Outcome, float]:
    """The converged solve and its true relative residual, or a SolverError. Collective."""
    comm = equations.comm
    # Scaled to order one, since squares of a user's units may overflow or vanish.
    scale = comm.max(float(np.abs(load).max(initial=0)))
    if scale == 0:
        return Outcome(load, "none needed", 0, 0.0), 0.0
    scale = 2.0 ** np.round(np.log2(scale))
    load = load / scale

    def attempt(direct: bool) -> tuple[Outcome, float, str | None]:
        progress.update("factoring" if direct else "setting up the preconditioner")
        if direct:
            system.use_direct()
        else:
            coarse = vertex_space(equations, method) if method.degree > 1 else None
            system.use_iterative(coarse if coarse and coarse.equations.total else None)
        with stop_at_once():
            outcome = system.solve(load, lambda iteration: progress.update("solving, iteration", iteration))
        residual = load - system.multiply(outcome.values)
        relative = float(np.sqrt(comm.sum(residual @ residual) / comm.sum(load @ load)))
        if outcome.failure is None and not relative <= max(_LARGEST_RESIDUAL, 1e3 * outcome.tolerance):
            return outcome, relative, f"the relative residual is still {relative:.1e}"
        return outcome, relative, outcome.failure

    automatic = settings.solver == "auto"
    limit = _SMALL_SYSTEM if method.basis == choices.BASES[0] else _MEDIUM_SYSTEM
    direct = equations.total <= limit if automatic else settings.solver == "direct"
    outcome, residual, failure = attempt(direct)
    if failure and automatic and not direct and not settings.tuned and equations.total <= _MEDIUM_SYSTEM:
        outcome, residual, failure = attempt(direct := True)
    if failure:
        advice = "" if direct else "; try --solver direct"
        raise SolverError(
            f"the solver ({outcome.method}) did not converge after {outcome.iterations} iterations: {failure}{advice}"
        )
    outcome.values[:] *= scale
    return outcome, residual
