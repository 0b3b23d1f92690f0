import os
import pty
import sys
import time

import pytest
from support import needs_mpi, run_python, run_vempar

import vempar
from vempar.cli.parser import COMMANDS, parse
from vempar.runtime import progress
from vempar.runtime.errors import InputError


def loaded_by(*arguments, env=None):
    """The output of the command, the packages that it imported, and the threads that it left BLAS."""
    code = """
        import contextlib, os, sys
        from vempar.cli import main
        with contextlib.suppress(SystemExit):
            assert main(sys.argv[1:]) == 0
        print(os.environ["OMP_NUM_THREADS"], *sys.modules, file=sys.stderr)
    """
    result = run_python(code, *arguments, env=env)
    assert result.returncode == 0, result.stderr
    threads, *modules = result.stderr.split()
    return result.stdout, modules, threads


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_does_not_load_numpy(command):
    output, modules, _ = loaded_by(*command, "--help")
    assert output.startswith(" ".join(["usage: vempar", *command]))
    assert "numpy" not in modules


def test_one_process_in_a_batch_job_does_not_start_mpi():
    batch_job = {"SLURM_JOB_ID": 1, "SLURM_NTASKS": 8, "SLURM_PROCID": 0}
    output, modules, _ = loaded_by("info", "cube:2", "--json", env=batch_job)
    assert '"cells": 8' in output
    assert "mpi4py" not in modules


@pytest.mark.parametrize(("given", "expected"), [(None, "1"), ("3", "3")])
def test_blas_has_one_thread_unless_the_user_chooses(given, expected):
    assert loaded_by("--version", env={"OMP_NUM_THREADS": given})[2] == expected


@needs_mpi
def test_the_version_is_printed_once():
    assert run_vempar("--version", ranks=2).stdout == f"vempar {vempar.__version__}\n"


def test_what_follows_two_dashes_goes_to_petsc():
    args = parse(["solve", "cube:2", "--json", "--", "-ksp_rtol", "1e-3", "--help"])
    assert args.json
    assert args.petsc_options == ["-ksp_rtol", "1e-3", "--help"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give a command: solve"),
        ("slove cube:2", "did you mean 'solve'"),
        ("solve cube:2 --degre=3", "did you mean '--degree'"),
        ("solve cube:2 --degree two", "whole number from 1"),
        ("solve cube:2 -ksp_monitor", "go after '--'"),
        ("solve cube:2 -pc_type gamg", "go after '--'"),
        ("solve", "required: MESH"),
        ("info cube:2 -- -ksp_monitor", "takes no PETSc options"),
    ],
)
def test_mistakes_on_the_command_line_are_explained(line, message):
    with pytest.raises(InputError, match=message):
        parse(line.split())


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.001)
    monkeypatch.delenv("VEMPAR_PROGRESS", raising=False)
    monkeypatch.setenv("TERM", "xterm")


def test_progress_shows_on_a_terminal(impatient, monkeypatch):
    screen, terminal = pty.openpty()
    with os.fdopen(terminal, "w") as stream, os.fdopen(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stream)
        with progress.Progress() as line:
            line.update("cells", 1, 4)
            assert b"cells 25%" in shown.read(100)


@pytest.mark.parametrize(("setting", "shown"), [("", False), ("0", False), ("1", True)])
def test_progress_shows_through_a_pipe_only_on_request_and_is_erased(
    impatient, monkeypatch, capsys, setting, shown
):
    monkeypatch.setenv("VEMPAR_PROGRESS", setting)
    with progress.Progress() as line:
        line.update("iteration", 7)
        time.sleep(0.3)
    written = capsys.readouterr().err
    assert written.endswith("iteration 7\r\x1b[K") if shown else written == ""


def test_a_name_with_accents_is_printed_in_any_locale(tmp_path):
    assert run_vempar("convert", "cube:1", tmp_path / "mesh.json").returncode == 0
    text = (tmp_path / "mesh.json").read_text()
    (tmp_path / "mesh.json").write_text(text.replace("xmin", "entrée"), "utf-8")
    result = run_vempar("info", tmp_path / "mesh.json", env={"PYTHONIOENCODING": "ascii"})
    assert r"entr\xe9e" in result.stdout
