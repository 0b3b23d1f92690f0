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
from vempar.runtime.launcher import launch_environment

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


@pytest.mark.parametrize("sign", [None, "SLURM_JOB_ID", "PE_HOSTFILE", "SGE_JOB_SPOOL_DIR", "FLUX_URI"])
def test_only_a_workstation_is_kept_from_fast_networks(monkeypatch, sign):
    monkeypatch.setattr(os, "environ", {sign: "1"} if sign else {})
    assert launch_environment().get("OMPI_MCA_pml") == (None if sign else "ob1")


@pytest.mark.parametrize("arguments", [[], ["two", "-c", "pass"], ["0", "-c", "pass"]])
def test_the_launcher_refuses_a_bad_rank_count(arguments):
    result = run([*LAUNCHER, *arguments])
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)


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


def test_an_active_environment_is_not_made_anew_from_itself(without_petsc):
    (programs := without_petsc["VEMPAR_VENV"] / "bin").mkdir(parents=True)
    (programs.parent / "vempar-ready").touch()
    stand_ins(programs, python3="true")  # which passes for one with PETSc
    active = without_petsc | {"PATH": f"{programs}:{without_petsc['PATH']}"}
    for python, message in (None, "found no PETSc"), (programs / "python3", "to be made anew"):
        assert message in run([SETUP, "--fresh"], env=active | {"PYTHON": python}).stderr
    assert (programs / "python3").exists()


def stand_in_python(folder, version):
    """A Python of this version, without petsc4py, that writes down what pip is asked for."""
    script = f"""case "$*" in
        *petsc4py.lib*) exit 1 ;;
        *"version_info < (3, 11)"*) exit {int(version == "3.10")} ;;
        *version_info*) echo {version} ;;
        "-m venv"*) mkdir "$3/bin" && cp "$0" "$3/bin/python" ;;
        "-m pip"*) echo "$*" >>"{folder}/pip.log"; exit 1 ;;
    esac"""
    stand_ins(folder, stand_in=script)
    return folder / "stand_in"


def set_up_for_petsc(folder, env, petsc, python):
    (folder / "include").mkdir()
    parts = zip(("MAJOR", "MINOR", "SUBMINOR"), petsc.split("."), strict=True)
    (folder / "include/petscversion.h").write_text(
        "".join(f"#define PETSC_VERSION_{n} {v}\n" for n, v in parts)
    )
    (folder / "lib/petsc/conf").mkdir(parents=True)
    (folder / "lib/petsc/conf/petscvariables").write_text("CC = mpicc\n")
    return run([SETUP], env=env | {"PETSC_DIR": folder, "PYTHON": stand_in_python(folder, python)})


@pytest.mark.parametrize(
    ("petsc", "tools"),
    [
        ("3.18.5", "cython<3 numpy<2 setuptools<81"),
        ("3.22.5", "cython>=3,<3.1 numpy setuptools<81"),
        ("3.24.4", "cython>=3,<3.3 numpy setuptools<81"),
        ("3.24.5", "cython>=3,<3.3 numpy setuptools"),
    ],
)
def test_the_build_tools_suit_the_version_of_petsc(without_petsc, tmp_path, petsc, tools):
    set_up_for_petsc(tmp_path, without_petsc, petsc, "3.11")
    assert f" {tools} wheel" in (tmp_path / "pip.log").read_text()


@pytest.mark.parametrize(
    ("petsc", "python", "message"),
    [
        ("3.18.5", "3.12", "needs Python 3.11 at the newest"),
        ("3.21.0", "3.13", "needs Python 3.12 at the newest"),
        ("3.15.5", "3.11", "too old"),
        ("3.22.5", "3.10", "not Python 3.11 or later"),
    ],
)
def test_a_python_that_cannot_serve_is_refused_at_once(without_petsc, tmp_path, petsc, python, message):
    result = set_up_for_petsc(tmp_path, without_petsc, petsc, python)
    assert result.returncode == 1
    assert message in result.stderr
    assert not without_petsc["VEMPAR_VENV"].exists()


def test_no_packages_are_installed_for_a_system_python_that_is_too_old(without_petsc, tmp_path):
    setup = shutil.copytree(ROOT / "scripts", tmp_path / "scripts") / "setup"
    setup.write_text(SETUP.read_text().replace("/usr/bin/python3", str(stand_in_python(tmp_path, "3.10"))))
    stand_ins(tmp_path, **{"id": "echo 0", "dpkg": "true", "apt-get": f"touch '{tmp_path}/installed'"})
    result = run([setup], env=without_petsc)
    assert result.returncode == 1
    assert "for Python 3.10, where vempar needs 3.11" in result.stderr
    assert not (tmp_path / "installed").exists()


@is_set_up
def test_the_environment_claims_only_the_name_vempar(tmp_path):
    (tmp_path / "vempar").mkdir()  # as when a script lies beside the clone
    code = """if True:
        from importlib.util import find_spec
        import vempar.partition.route
        print(vempar.__version__, *filter(find_spec, ["partition", "tests", "scripts", "slurm"]))
    """
    assert run([sys.executable, "-c", code], cwd=tmp_path, env=THIS_ENVIRONMENT).stdout == f"{__version__}\n"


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


def test_the_list_of_slow_tests_names_only_tests_that_exist(stale_slow_tests):
    assert stale_slow_tests == []
