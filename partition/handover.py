"""Let the host program start PETSc after vempar already has.

PETSc starts once in a process, and petsc4py ignores a second start. That would cost the host its options
and its COMM_WORLD. Ending PETSc in between would destroy the objects that vempar keeps. So the host's first
start is caught, and what it asks for is applied to the PETSc that is running.
"""

from __future__ import annotations

import atexit
import ctypes
import os
import sys
from collections.abc import Sequence
from typing import Any

from vempar.partition.mpi import c_handle


def await_host(petsc: Any, on_world: bool) -> None:
    """Catch the next start of the module `petsc`, now running on the world or alone. Not collective."""
    initialize = petsc._initialize  # both petsc4py.init and the first import of petsc4py.PETSc call this

    def start_for_host(args: Sequence[str] | None = None, comm: Any = None) -> None:
        petsc._initialize = initialize
        sys.modules["petsc4py.PETSc"] = sys.modules["petsc4py"].PETSc = petsc  # type: ignore[attr-defined]
        if not petsc.Sys.isFinalized():
            _restart(petsc, args or [], comm)
        # Each start adds this collective call at exit, and every rank must make it equally often.
        if hasattr(petsc, "_pre_finalize"):
            atexit.unregister(petsc._pre_finalize)
        initialize(args, comm)  # PETSc runs already, but this makes petsc4py read COMM_WORLD anew

    petsc._initialize = start_for_host
    if not on_world:
        # An import is a start too, but Python skips one that it has done before.
        del sys.modules["petsc4py.PETSc"]
        vars(sys.modules["petsc4py"]).pop("PETSc", None)


def _restart(petsc: Any, args: Sequence[str], comm: Any) -> None:
    """Set PETSc's world and options. Collective on that world.

    Ranks that vempar did not run on are in PetscInitialize meanwhile. This makes the same collective calls
    as that does, in the same order: those of the options, of the display and of the log.
    """
    from mpi4py import MPI

    library = ctypes.CDLL(petsc.__file__)
    world = MPI.COMM_WORLD if comm is None else comm.tompi4py() if hasattr(comm, "tompi4py") else comm
    if world.Get_size() > 1 or petsc.COMM_WORLD.getSize() > 1:  # a PETSc without MPI has no such handles
        handle = c_handle(world)
        type(handle).in_dll(library, "PETSC_COMM_WORLD").value = handle.value
    words = (ctypes.c_char_p * (len(args) + 1))(*map(os.fsencode, args))
    count, pointer = ctypes.c_int(len(args)), ctypes.pointer(words)
    code = library.PetscOptionsInsert(None, ctypes.byref(count), ctypes.byref(pointer), None)
    if code := code or library.PetscSetDisplay():
        raise petsc.Error(code)
    if hasattr(library, "PetscLogDefaultBegin"):  # PETSc can be built without a log
        if petsc.Options().hasName("log_view"):
            petsc.Log.begin()
        world.Barrier()
