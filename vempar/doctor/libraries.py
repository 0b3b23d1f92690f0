"""Ask each library about itself. Neither MPI nor PETSc is started, since a faulty pair would crash."""

from __future__ import annotations

import re
import subprocess
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from vempar.partition.mpi import loaded_mpi_files
from vempar.runtime.launcher import find_mpiexec

EXTERNAL_PACKAGES = ("mumps", "superlu_dist", "hypre", "ptscotch", "parmetis")


def describe_mpi() -> dict[str, Any] | None:
    """None if mpi4py is not installed, and only an `error` if it does not load."""
    if find_spec("mpi4py") is None:
        return None
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        from mpi4py import MPI
    except Exception as error:
        return {"error": _one_line(error)}
    return {
        "library": " ".join(re.split(r"[,\n\0]", MPI.Get_library_version())[0].split()),
        "mpi4py": mpi4py.__version__,
        "files": loaded_mpi_files(),
    }


def describe_petsc() -> dict[str, Any] | None:
    """None if petsc4py is not installed, and only an `error` if it does not load."""
    if find_spec("petsc4py") is None:
        return None
    import numpy as np

    try:
        import petsc4py.lib

        petsc = petsc4py.lib.ImportPETSc()
    except Exception as error:
        return {"error": _one_line(error)}
    config = petsc4py.get_config()
    folder = Path(config["PETSC_DIR"], config["PETSC_ARCH"])
    header = folder / "include" / "petscconf.h"
    settings = header.read_text(errors="replace").split() if header.is_file() else []
    return {
        "version": ".".join(map(str, petsc.Sys.getVersion())),
        "petsc4py": petsc4py.__version__,
        "folder": str(folder),
        "integer_bits": 8 * np.dtype(petsc.IntType).itemsize,
        "scalar": np.dtype(petsc.ScalarType).name,
        "debug": "PETSC_USE_DEBUG" in settings,
        "parallel": "PETSC_HAVE_MPIUNI" not in settings,
        "packages": [name for name in EXTERNAL_PACKAGES if petsc.Sys.hasExternalPackage(name)],
        "mpi_files": loaded_mpi_files(),
    }


def describe_launcher() -> dict[str, str] | None:
    mpiexec = find_mpiexec()
    if mpiexec is None:
        return None
    try:
        answer = subprocess.run(
            [mpiexec[0], "--version"], capture_output=True, text=True, errors="replace", timeout=20
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        answer = ""
    return {"path": mpiexec[0], "version": answer.partition("\n")[0].strip(": ")}


def describe_blas() -> list[dict[str, Any]]:
    """Every BLAS in this process. NumPy, SciPy and PETSc may each bring one."""
    from threadpoolctl import threadpool_info

    import_module("scipy.linalg")
    libraries = [
        {
            "name": library["internal_api"],
            "version": library["version"],
            "kernels": library.get("architecture"),
            "threads": library["num_threads"],
            "file": library["filepath"],
        }
        for library in threadpool_info()
        if library["user_api"] == "blas"
    ]
    return sorted(libraries, key=lambda library: library["file"])


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())
