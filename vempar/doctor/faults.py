"""The usual faults of an installation, each with its cure. A fault stops a run, a warning slows it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from vempar.doctor.hosts import is_oversubscribed
from vempar.partition.launch import launch, launch_fault

Findings = dict[str, Any]

_EXTRA = "install the 'parallel' extra (mpi4py and petsc4py)"
_BETTER_WITH = {
    (
        "mumps",
        "superlu_dist",
    ): "PETSc has neither MUMPS nor SuperLU_DIST, so it has no parallel direct solver",
    ("hypre",): "PETSc has no hypre, so its own GAMG stands in for BoomerAMG",
    ("ptscotch", "parmetis"): "PETSc has neither PT-Scotch nor ParMETIS, so there is no graph partitioner",
}


def find_faults(findings: Findings) -> list[str]:
    return [*_loading_faults(findings), *_petsc_faults(findings), *_launcher_faults(findings)]


def find_warnings(findings: Findings) -> list[str]:
    warnings = []
    if findings["mpi"] is None or findings["petsc"] is None:
        warnings.append(f"one process solves, with SciPy; for several ranks, {_EXTRA}")
    elif findings["ranks"] == 1 and findings["launcher"] is None:
        warnings.append("there is no mpiexec on PATH; add it, or name the launcher in MPIEXEC")
    if petsc := _loaded(findings["petsc"]):
        warnings += [text for names, text in _BETTER_WITH.items() if not set(names) & set(petsc["packages"])]
        if petsc["debug"]:
            warnings.append("PETSc is a debugging build, which is slow; configure it --with-debugging=0")
    if is_oversubscribed(findings["hosts"]):
        warnings.append("a host has more ranks than cores: results hold, but timings say nothing of scaling")
    if findings["ranks"] > 1 and any(blas["threads"] > 1 for blas in findings["blas"]):
        warnings.append("BLAS runs several threads a rank; unset OMP_NUM_THREADS and the BLAS's own variable")
    return warnings


def _loading_faults(findings: Findings) -> Iterator[str]:
    rank, size = launch()
    for package, found in (("mpi4py", findings["mpi"]), ("petsc4py", findings["petsc"])):
        if found is None and (rank > 0 or (size or 1) > 1):
            yield f"several processes were started, but {package} is missing: {_EXTRA}"
        elif found and "error" in found:
            yield (
                f"{package} does not load ({found['error']}). Load the modules that it was built with, "
                "or build it again for the MPI, PETSc and NumPy in use"
            )


def _petsc_faults(findings: Findings) -> Iterator[str]:
    mpi, petsc = _loaded(findings["mpi"]), _loaded(findings["petsc"])
    if not petsc:
        return
    if petsc["scalar"] != "float64":
        yield f"PETSc is built for {petsc['scalar']} numbers, and vempar needs a real, double-precision build"
    if not petsc["parallel"] and findings["ranks"] > 1:
        yield "PETSc is built without MPI, so it cannot run on several ranks"
    # PETSc is loaded second, so an MPI of its own shows as one more library.
    if mpi and mpi["files"] and (others := sorted(set(petsc["mpi_files"]) - set(mpi["files"]))):
        yield (
            f"mpi4py and PETSc are built on different MPIs ({mpi['files'][0]} and {others[0]}). With PETSc's "
            "mpicc first on PATH, run: pip install --force-reinstall --no-cache-dir --no-binary mpi4py mpi4py"
        )


def _launcher_faults(findings: Findings) -> Iterator[str]:
    mpi, launcher = _loaded(findings["mpi"]), findings["launcher"]
    if not mpi:
        return
    if fault := launch_fault(findings["ranks"]):
        yield fault
    elif launcher and {_family(mpi["library"]), _family(launcher["version"])} == {"Open MPI", "MPICH"}:
        yield (
            f"{launcher['path']} belongs to {_family(launcher['version'])}, but mpi4py uses "
            f"{mpi['library']}, so each process would be alone in its own MPI world. "
            "Put the right mpiexec first on PATH"
        )


def _family(version: str) -> str | None:
    if any(name in version for name in ("Open MPI", "OpenRTE")):
        return "Open MPI"
    return "MPICH" if any(name in version for name in ("MPICH", "MVAPICH", "HYDRA", "Intel")) else None


def _loaded(found: Findings | None) -> Findings | None:
    return None if found is None or "error" in found else found
