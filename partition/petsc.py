"""Start PETSc, once, in a way that suits a library."""

from __future__ import annotations

from functools import cache
from typing import Any


@cache
def load_petsc() -> Any:
    """The module petsc4py.PETSc. Raises ImportError without petsc4py.

    PETSc's own signal handler is left out: it would answer SIGTERM with a crash report from every rank.
    """
    import petsc4py
    from mpi4py import MPI  # noqa: F401  (whoever starts MPI ends it, and that must come after PETSc's end)

    petsc4py.init(["python", "-no_signal_handler"])
    from petsc4py import PETSc

    return PETSc
