"""Run vempar as its users do: in a process of its own, on one rank or several."""

import importlib.util
import json
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

from vempar.runtime.launcher import find_mpiexec, launch_environment, python_on_ranks

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
DATA = ROOT / "tests" / "data"
TIMEOUT = 180

HAVE_MPI = bool(find_mpiexec() and importlib.util.find_spec("mpi4py"))
HAVE_PETSC = HAVE_MPI and importlib.util.find_spec("petsc4py") is not None
needs_mpi = pytest.mark.skipif(not HAVE_MPI, reason="needs mpiexec and mpi4py")
needs_petsc = pytest.mark.skipif(not HAVE_PETSC, reason="needs mpiexec, mpi4py and petsc4py")


def environment(env=None):
    """The environment of a child process, with `env` on top. A value of None unsets a variable."""
    merged = launch_environment()
    merged["PYTHONPATH"] = ":".join(filter(None, [str(ROOT), merged.get("PYTHONPATH")]))
    merged.update(env or {})
    return {name: str(value) for name, value in merged.items() if value is not None}


def start(command, *, cwd=None, env=None):
    """Start a command with its output captured as text. Pass the process to `finish`."""
    return subprocess.Popen(
        [str(word) for word in command],
        cwd=cwd,
        env=environment(env),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process, timeout=TIMEOUT):
    """Wait for a process. One that hangs is ended, with its ranks, and fails the test."""
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        process.terminate()  # unlike a kill, this lets mpiexec end its ranks
        try:
            stdout, stderr = process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            process.kill()
            stdout = stderr = ""
        pytest.fail(f"{process.args} did not end within {timeout} s\n{stdout}\n{stderr}")
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def run(command, *, timeout=TIMEOUT, cwd=None, env=None):
    return finish(start(command, cwd=cwd, env=env), timeout)


def python_command(*args, ranks=1):
    """`python ARGS`: under mpiexec for several ranks, skipping the test where there is no MPI."""
    if ranks == 1:
        return [sys.executable, *args]
    if not HAVE_MPI:
        pytest.skip("needs mpiexec and mpi4py")
    return python_on_ranks(ranks, args)


def run_python(script_or_code, *args, ranks=1, **options):
    """Run a script (a Path) or a piece of code (a string, which may be indented)."""
    is_script = isinstance(script_or_code, Path)
    program = [script_or_code] if is_script else ["-c", textwrap.dedent(script_or_code)]
    return run(python_command(*program, *args, ranks=ranks), **options)


def run_vempar(*args, ranks=1, **options):
    return run(python_command("-m", "vempar", *args, ranks=ranks), **options)


def solve_json(*args, ranks=1, **options):
    """The report of `vempar solve --json ARGS`, which must succeed."""
    result = run_vempar("solve", "--json", *args, ranks=ranks, **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@contextmanager
def loops(compiled):
    """Work with the kernels, or in NumPy alone, whatever earlier tests have loaded."""
    from vempar import kernels
    from vempar.partition import SerialCommunicator

    if compiled:
        kernels.load(SerialCommunicator())
    with patch.object(kernels, "_kernels", kernels._kernels if compiled else {}):
        yield


both_ways = pytest.mark.parametrize("compiled", [False, True], ids=["numpy", "compiled"])
