import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from support import needs_petsc, run, run_python, run_vempar

from vempar import __version__
from vempar.runtime.launcher import find_mpiexec


def doctor(status=0, **options):
    result = run_vempar("doctor", "--json", **options)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return json.loads(result.stdout), result.stderr


def test_the_report_is_readable_on_any_installation():
    result = run_vempar("doctor")
    assert result.returncode == 0, result.stderr
    lines = [line.split() for line in result.stdout.splitlines()]
    assert lines[0] == ["vempar", __version__]
    assert {"MPI", "PETSc", "host"} <= {line[0] for line in lines}
    assert lines[-1] == ["faults", "none"]


@needs_petsc
def test_the_findings_are_what_petsc_says_once_started():
    findings, _ = doctor(ranks=2)
    started = run_python("""
        from petsc4py import PETSc
        print(*PETSc.Sys.getVersion(), PETSc.IntType().nbytes, int(PETSc.Sys.hasExternalPackage("mumps")))
    """)
    *version, integer_bytes, mumps = started.stdout.split()
    assert findings["petsc"]["version"] == ".".join(version)
    assert findings["petsc"]["integer_bits"] == 8 * int(integer_bytes)
    assert ("mumps" in findings["petsc"]["packages"]) == bool(int(mumps))
    assert [host["ranks"] for host in findings["hosts"]] == [2]
    assert findings["faults"] == []
    assert {blas["threads"] for blas in findings["blas"]} == {1}


@needs_petsc
@pytest.mark.skipif(not shutil.which("taskset"), reason="needs taskset")
def test_ranks_pinned_to_one_core_are_oversubscribed():
    core = min(os.sched_getaffinity(0))
    command = [*find_mpiexec(), "-n", 2, "taskset", "-c", core, sys.executable, "-m", "vempar", "doctor"]
    output = run(command).stdout
    assert "2 ranks on 1 core of" in output
    assert "more ranks than cores" in output


@needs_petsc
def test_separate_worlds_are_a_fault():
    # What MPICH's launcher tells a process, and Open MPI ignores; or the other way round.
    foreign = "OMPI_COMM_WORLD" if "Open MPI" not in doctor()[0]["mpi"]["library"] else "PMI"
    findings, message = doctor(status=2, env={f"{foreign}_RANK": 0, f"{foreign}_SIZE": 4})
    assert "started 4 processes, but each is alone" in message
    assert len(findings["faults"]) == 1


@needs_petsc
def test_the_launcher_of_another_mpi_is_a_fault(tmp_path):
    banner = "HYDRA build details:" if "Open MPI" in doctor()[0]["mpi"]["library"] else "mpiexec (Open MPI) 5"
    launcher = tmp_path / "mpiexec"
    launcher.write_text(f"#!/bin/sh\necho '{banner}'\n")
    launcher.chmod(0o755)
    _, message = doctor(status=2, env={"MPIEXEC": launcher})
    assert f"{launcher} belongs to" in message


@needs_petsc
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_second_mpi_that_comes_with_petsc_is_a_fault(tmp_path):
    import mpi4py
    import numpy

    # Any compiled library will do as the second MPI.
    other = shutil.copy(
        next(Path(numpy.__file__).parent.glob("random/_sfc64*.so")), tmp_path / "libmpich.so.12"
    )
    result = run_python(f"""
        import ctypes, petsc4py.lib
        from vempar.cli import main

        load = petsc4py.lib.ImportPETSc
        petsc4py.lib.ImportPETSc = lambda: ctypes.CDLL({str(other)!r}) and load()
        raise SystemExit(main(["doctor"]))
    """)
    assert result.returncode == 2
    assert "different MPIs" in result.stderr and str(other) in result.stderr
    assert f"mpi4py {mpi4py.__version__}" in result.stdout


def test_a_package_that_does_not_load_is_named_with_its_reason(tmp_path):
    (tmp_path / "petsc4py.py").write_text(
        "raise ImportError('libpetsc.so.3: cannot open shared object file')"
    )
    findings, message = doctor(status=2, cwd=tmp_path)
    assert "petsc4py does not load (libpetsc.so.3" in message
    assert list(findings["petsc"]) == ["error"]
