"""Start PETSc, once, in a way that suits a library."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vempar.partition.communicators import Communicator


def load_petsc(comm: Communicator | None = None) -> Any:
    """The module petsc4py.PETSc, or ImportError. Collective on `comm`, which the first call should give.

    PETSc starts on the world if all its ranks are here to start it, and otherwise on each rank alone.
    Its signal handler is left out: it would answer SIGTERM with a crash report from every rank.
    """
    import petsc4py
    from mpi4py import MPI  # first, for whoever starts MPI ends it, and that must come after PETSc's end

    started = "petsc4py.PETSc" in sys.modules
    together = comm is None or comm.sum(int(not started)) == MPI.COMM_WORLD.Get_size()
    if not started:
        petsc4py.init(["python", "-no_signal_handler"], comm=None if together else MPI.COMM_SELF)
    from petsc4py import PETSc

    return PETSc
