"""Starting under a real SLURM: one process works anywhere, and several work together or say why not."""

import json
import re
import shlex
import sys

import pytest
from support import run

# Both doors, and PETSc with its options. It prints the ranks of each solve.
ALONE = """
import contextlib, io, json, os
import vempar
from vempar.cli import main

before = dict(os.environ)
reports = [vempar.solve("cube:2", backend="petsc", petsc_options="-ksp_type cg -pc_type jacobi").report]
assert dict(os.environ) == before
with contextlib.redirect_stdout(io.StringIO()) as output:
    assert main(["solve", "cube:2", "--json"]) == 0
reports.append(json.loads(output.getvalue()))
print([report["ranks"] for report in reports])
"""
VEMPAR = [sys.executable, "-m", "vempar"]
# The other tasks would wait some seconds for rank 0's message.
SRUN = ["srun", "--kill-on-bad-exit"]
NO_WORLD = "processes, but each is alone in its own MPI world"


@pytest.fixture
def alone(tmp_path):
    (tmp_path / "alone.py").write_text(ALONE)
    return [sys.executable, str(tmp_path / "alone.py")]


def type_into(slurm, shell, lines, folder):
    """Start an interactive shell on a terminal, and type these lines into it."""
    (folder / "typed").write_text("\n".join([*lines, "exit\n"]))
    terminal = f"script --quiet --command {shlex.quote(shell)} /dev/null <typed"
    return slurm.run("sh", "-c", terminal, cwd=folder, env={"SHELL": "/bin/sh", "HISTFILE": ""}).stdout


@pytest.mark.parametrize("launcher", ["salloc -n4", "srun -n1", "srun -n1 --mpi=pmi2", "srun -n1 --mpi=pmix"])
def test_one_process_in_a_job(slurm, alone, launcher):
    result = slurm.run(*launcher.split(), *alone)
    assert (result.returncode, result.stdout) == (0, "[1, 1]\n"), result.stderr


@pytest.mark.parametrize(
    "shell", ["salloc -n4", "srun -n4 --pty bash --norc", "srun -n4 --mpi=pmix --pty bash --rcfile /dev/null"]
)
def test_one_process_in_an_interactive_shell(slurm, alone, tmp_path, shell):
    screen = type_into(slurm, shell, [f"{shlex.join(alone)} >ranks"], tmp_path)
    assert (tmp_path / "ranks").read_text() == "[1, 1]\n", screen


def test_launchers_inside_an_interactive_shell_still_count(slurm, tmp_path):
    info, doctor = (
        shlex.join([*VEMPAR, "info", "cube:2", "--json"]),
        shlex.join([*VEMPAR, "doctor", "--json"]),
    )
    lines = [
        f'echo "$({info})" >alone',
        f"mpiexec -n 2 {doctor} >together </dev/null",
        f"{shlex.join(SRUN)} --overlap -n2 {info} >apart 2>&1 </dev/null",
    ]
    screen = type_into(slurm, "srun -n4 --pty bash --norc", lines, tmp_path)
    assert '"cells": 8' in (tmp_path / "alone").read_text(), screen
    assert json.loads((tmp_path / "together").read_text())["ranks"] == 2
    assert f"2 {NO_WORLD}" in (tmp_path / "apart").read_text()


def test_a_script_on_a_terminal_is_no_interactive_shell(slurm, tmp_path):
    (tmp_path / "job").write_text(
        f"[ $SLURM_PROCID != 0 ] || {shlex.join(VEMPAR)} info cube:2 2>errors; true"
    )
    type_into(slurm, "srun -n4 --pty bash job", [], tmp_path)
    assert f"4 {NO_WORLD}" in (tmp_path / "errors").read_text()


def test_a_batch_job_ignores_the_step_that_submitted_it(slurm, alone, tmp_path):
    submit = shlex.join(["sbatch", "--output=ranks", "--wrap", shlex.join(alone)])
    slurm.run("srun", "-n2", "sh", "-c", f"[ $SLURM_PROCID != 0 ] || {submit}", cwd=tmp_path)
    slurm.drain()
    assert (tmp_path / "ranks").read_text() == "[1, 1]\n"


@pytest.fixture(scope="module")
def needs_pmix():
    if not re.search("Open MPI|OpenRTE", run(["mpiexec", "--version"]).stdout):
        pytest.skip("other MPIs can form a world without PMIx")


@pytest.mark.parametrize(
    "command",
    [
        ["-n4", *VEMPAR],
        ["-n4", "--mpi=pmi2", *VEMPAR],
        ["-n4", sys.executable, "-m", "vempar.launcher", "1", "-m", "vempar"],  # as scripts/run does
    ],
    ids=["none", "pmi2", "launcher"],
)
def test_tasks_that_cannot_form_a_world_do_not_solve(slurm, needs_pmix, command):
    result = slurm.run(*SRUN, *command, "solve", "cube:2")
    assert result.returncode != 0
    assert result.stdout == ""
    assert result.stderr.count(f"vempar: error: the launcher started 4 {NO_WORLD}") == 1
    assert "MPI_Init" not in result.stderr


def test_the_doctor_explains_tasks_that_cannot_form_a_world(slurm, needs_pmix):
    result = slurm.run(*SRUN, "-n2", *VEMPAR, "doctor", "--json")
    (fault,) = json.loads(result.stdout)["faults"]
    assert result.returncode != 0
    assert f"2 {NO_WORLD}" in fault and "--mpi=pmix" in fault
