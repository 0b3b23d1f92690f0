"""scripts/run and scripts/setup. Nothing here installs anything."""

import json
import os
import shutil
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from support import ROOT, finish, needs_mpi, needs_petsc, run, start

from vempar import __version__

RUN, SETUP = ROOT / "scripts" / "run", ROOT / "scripts" / "setup"
LAUNCHER = [sys.executable, "-m", "vempar.launcher"]

is_set_up = pytest.mark.skipif(
    not Path(sys.prefix, "vempar-ready").exists(), reason="needs the environment that scripts/setup makes"
)
THIS_ENVIRONMENT = {"VEMPAR_VENV": sys.prefix, "PYTHONPATH": None}


def stand_ins(folder, **programs):
    """An environment in which these shell scripts come first on PATH."""
    for name, text in programs.items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)
    return {"PATH": f"{folder}:{os.environ['PATH']}"}


@is_set_up
def test_run_works_through_a_link_from_any_folder(tmp_path):
    folder = tmp_path / "my résults"
    folder.mkdir()
    (folder / "partition.py").write_text("raise SystemExit('a file of the user was imported')")
    (folder / "link").symlink_to(RUN)
    result = run(["./link", "-n", 3, "doctor", "--json"], cwd=folder, env=THIS_ENVIRONMENT)
    assert result.stderr == ""
    assert json.loads(result.stdout)["ranks"] == 3


@is_set_up
def test_run_answers_once_however_many_ranks():
    assert run([RUN, "-n2", "--version"], env=THIS_ENVIRONMENT).stdout == f"vempar {__version__}\n"


@is_set_up
def test_an_error_on_several_ranks_is_one_line():
    result = run([RUN, "-n", 2, "solve", "absent.vtu"], env=THIS_ENVIRONMENT)
    assert (result.returncode, result.stdout) == (2, "")
    (line,) = result.stderr.splitlines()
    assert "absent.vtu" in line


@pytest.mark.parametrize(
    "arguments", [["-n"], ["-n", "0", "solve"], ["-n", "two"], ["-n-1"], ["-n", "solve"]]
)
def test_run_refuses_a_bad_rank_count(arguments):
    result = run([RUN, *arguments])
    assert result.returncode == 2
    assert "-n needs a number of ranks" in result.stderr


@needs_mpi
def test_a_killed_rank_is_reported():
    result = run([*LAUNCHER, 2, "-c", "import os; os.kill(os.getpid(), 9)"])
    assert result.returncode != 0
    assert "killed" in result.stderr.lower()


@needs_mpi
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_the_launcher_ends_its_ranks(tmp_path, number):
    code = "import os, time; open(str(os.getpid()), 'w').close(); time.sleep(60)"
    job = start([*LAUNCHER, 2, "-c", code], cwd=tmp_path)
    while len(list(tmp_path.iterdir())) < 2 and job.poll() is None:
        time.sleep(0.05)
    job.send_signal(number)
    assert finish(job, timeout=30).returncode == 128 + number
    for rank in tmp_path.iterdir():
        with suppress(FileNotFoundError):
            assert "zombie" in Path("/proc", rank.name, "status").read_text()


@needs_mpi
@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs CPU affinity")
def test_ranks_are_not_pinned():
    result = run([*LAUNCHER, 1, "-c", "import os; print(sorted(os.sched_getaffinity(0)))"])
    assert json.loads(result.stdout) == sorted(os.sched_getaffinity(0))


def test_a_missing_launcher_is_named():
    result = run([*LAUNCHER, 2, "-c", "pass"], env={"MPIEXEC": "no-such-mpiexec --flag"})
    assert result.returncode == 2
    assert "no-such-mpiexec" in result.stderr


@pytest.fixture
def without_petsc(tmp_path):
    """An environment in which no Python finds petsc4py, for a user who is not root."""
    (tmp_path / "petsc4py.py").write_text("raise ImportError")
    programs = stand_ins(
        tmp_path, **{"id": "echo 1000", "sudo": "exit 1", "apt-get": "exit 1", "pkg-config": "exit 1"}
    )
    unset = dict.fromkeys(("PETSC_DIR", "PETSC_ARCH", "CONDA_PREFIX", "PYTHON"))
    return {**programs, **unset, "PYTHONPATH": tmp_path, "VEMPAR_VENV": tmp_path / "new environment"}


def test_without_the_right_to_install_the_command_is_printed(without_petsc):
    result = run([RUN, "solve", "cube:2", "--json"], env=without_petsc)
    assert (result.returncode, result.stdout) == (1, "")
    assert "sudo apt-get install -y --no-install-recommends petsc-dev python3-petsc4py" in result.stderr
    assert not without_petsc["VEMPAR_VENV"].exists()


def test_a_wrong_petsc_dir_is_not_passed_over(without_petsc, tmp_path):
    result = run([SETUP], env=without_petsc | {"PETSC_DIR": tmp_path})
    assert result.returncode == 1
    assert f"PETSC_DIR is {tmp_path}, which holds no PETSc" in result.stderr


@needs_petsc
def test_setup_leaves_a_folder_that_is_not_its_own(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "thesis.tex").write_text("years of work")
    result = run([SETUP, "--fresh"], env={"VEMPAR_VENV": tmp_path / "folder", "PYTHON": sys.executable})
    assert result.returncode == 1
    assert "something other than a Python environment" in result.stderr
    assert [path.name for path in (tmp_path / "folder").iterdir()] == ["thesis.tex"]


def test_a_changed_project_file_calls_for_set_up(tmp_path):
    checkout = tmp_path / "checkout"
    shutil.copytree(ROOT / "scripts", checkout / "scripts")
    stand_ins(checkout / "scripts", setup="echo setting up >&2")
    (checkout / ".venv" / "bin").mkdir(parents=True)
    stand_ins(checkout / ".venv" / "bin", python="true")
    (checkout / ".venv" / "vempar-ready").write_text(f"{checkout.resolve()}\nold\n")
    for project, expected in (("old\n", ""), ("new\n", "setting up\n")):
        (checkout / "pyproject.toml").write_text(project)
        assert run([checkout / "scripts" / "run", "doctor"], env={"VEMPAR_VENV": None}).stderr == expected
