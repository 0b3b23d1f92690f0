"""Start PETSc, once, in a way that suits a library."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from vempar.partition.handover import await_host
from vempar.partition.mpi import start_mpi

if TYPE_CHECKING:
    from vempar.partition.communicators import Communicator

# M_MMAP_MAX, M_MMAP_THRESHOLD and M_TRIM_THRESHOLD: glibc's default, its largest, and some batches' worth
_MALLOC_SETTINGS = {-4: 65536, -3: 32 * 2**20, -1: 256 * 2**20}


def load_petsc(comm: Communicator | None = None) -> Any:
    """The module petsc4py.PETSc, or ImportError. Collective on `comm`, which the first call should give.

    PETSc starts on the world if all its ranks are here to start it, and otherwise on each rank alone.
    Its signal handler is left out: it would answer SIGTERM with a crash report from every rank.

    vempar must not import petsc4py.PETSc in any other way, since `handover` takes that for the host's start.
    """
    petsc = _extension()
    starting = not (petsc.Sys.isInitialized() or petsc.Sys.isFinalized())
    starters = int(starting) if comm is None else comm.sum(int(starting))
    if starting:
        mpi = start_mpi()  # first, for whoever starts MPI ends it, and that must come after PETSc's end
        together = starters == mpi.COMM_WORLD.Get_size()
        petsc._initialize(["python", "-no_signal_handler"], None if together else mpi.COMM_SELF)
        await_host(petsc, on_world=together)
    return petsc


def call_petsc(function: str, *arguments: Any) -> None:
    """Call a C function of PETSc that petsc4py does not wrap. Collective if that function is."""
    if code := getattr(petsc_library(), function)(*arguments):
        raise _extension().Error(code)


@cache
def petsc_library() -> ctypes.CDLL:
    """The C symbols of PETSc, and of the packages that it is linked to. Not collective."""
    return ctypes.CDLL(_extension().__file__)


@contextmanager
def no_options() -> Iterator[None]:
    """Put an empty options database in place of the global one. Not collective; PETSc must have started."""
    empty = ctypes.c_void_p()
    call_petsc("PetscOptionsCreate", ctypes.byref(empty))
    call_petsc("PetscOptionsPush", empty)
    try:
        yield
    finally:
        call_petsc("PetscOptionsPop")
        call_petsc("PetscOptionsDestroy", ctypes.byref(empty))


@cache
def _extension() -> Any:
    """petsc4py's compiled module, loaded without starting PETSc."""
    import petsc4py.lib

    extension = petsc4py.lib.ImportPETSc()
    _give_memory_back()
    return extension


def _give_memory_back() -> None:
    """SuperLU_DIST, which PETSc may be linked to, tells glibc on loading to keep all freed memory for good.

    Arrays of a whole mesh then leave holes that later ones do not fit. Those of a batch are still reused.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for parameter, value in _MALLOC_SETTINGS.items():
            mallopt(parameter, value)
