"""Start MPI so that MPI_Init does not abort, which no Python code could catch or explain."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from vempar.partition.launch import inherits_launch, launch, launched_by_srun

# The C library of an MPI, but not its Fortran and C++ companions.
_LIBRARY = re.compile(r"lib(mpi|mpich|mpi_(gnu|intel|cray|nvidia|ibm)\w*)\.so[.\d]*")
# What tells an MPI to look for other ranks. The user's settings, in PMIX_MCA_*, are not among it.
_SIGN_OF_A_LAUNCH = re.compile(r"SLURM_|PMI_|PMIX_(?!MCA_)")
# The plug-ins with which Open MPI 4 speaks to srun without PMIx.
_PMI_PLUGINS = {"mca_pmix_s1", "mca_pmix_s2", "mca_pmix_cray"}


def start_mpi() -> Any:
    """The module mpi4py.MPI, initialized, or ImportError. The first call is collective on the launch.

    A process that has no other ranks, or cannot reach them, gets a world of its own. In the second case
    `launch_fault` says what is wrong.
    """
    mpi = _load()
    if not mpi.Is_initialized():
        import mpi4py

        with _hidden_launch(inherits_launch() or (launched_by_srun() and not _can_join_step(mpi))):
            if mpi4py.rc.threads:
                mpi.Init_thread(getattr(mpi, f"THREAD_{mpi4py.rc.thread_level.upper()}"))
            else:
                mpi.Init()
    return mpi


def is_started() -> bool:
    """Whether anyone has initialized MPI through mpi4py. Not collective."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is not None and mpi.Is_initialized()


def c_handle(comm: Any) -> Any:
    """An mpi4py communicator as ctypes' MPI_Comm, which is an int or a pointer. Not collective."""
    import ctypes

    from mpi4py import MPI

    kind = ctypes.c_int if MPI._sizeof(MPI.Comm) == ctypes.sizeof(ctypes.c_int) else ctypes.c_void_p
    return kind(MPI._handleof(comm))


def loaded_mpi_files() -> list[str]:
    """The MPI libraries in this process, where the system tells (Linux). Not collective."""
    maps = Path("/proc/self/maps")
    lines = maps.read_text(errors="replace").splitlines() if maps.exists() else []
    files = {line.split(maxsplit=5)[-1] for line in lines}
    return sorted(file for file in files if _LIBRARY.fullmatch(file.rpartition("/")[2]))


def _load() -> Any:
    """Import without initializing, so that the library can be asked first. mpi4py still ends MPI at exit."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.initialize, mpi4py.rc.finalize = False, mpi4py.rc.finalize is not False
    from mpi4py import MPI

    return MPI


def _can_join_step(mpi: Any) -> bool:
    """False for an Open MPI that would abort under this srun. Other MPIs fall back to separate worlds."""
    if mpi.get_vendor()[0] != "Open MPI" or "PMIX_RANK" in os.environ:
        return True
    if launch().size == 1 or mpi.get_vendor()[1] >= (5,):  # from version 5 on, it speaks only PMIx
        return False
    folders = [Path(file).parent / "openmpi" for file in loaded_mpi_files()]
    plugins = {path.stem for folder in folders for path in folder.rglob("mca_pmix_*.so")}
    return not plugins or bool(plugins & _PMI_PLUGINS)  # with its plug-ins built in, let it try


@contextmanager
def _hidden_launch(hide: bool) -> Iterator[None]:
    hidden = {
        name: os.environ.pop(name) for name in list(os.environ) if hide and _SIGN_OF_A_LAUNCH.match(name)
    }
    try:
        yield
    finally:
        os.environ.update(hidden)
