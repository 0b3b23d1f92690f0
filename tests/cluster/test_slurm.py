"""The batch scripts, submitted to a real SLURM."""

import json
import os
import shutil
import sys

import pytest
from support import ROOT, run_vempar

import vempar

SLURM = ROOT / "slurm"
THIS_PYTHON = {"VEMPAR_PYTHON": sys.executable}


def submit(slurm, script, *arguments, cwd, tasks=2, env=None):
    command = SLURM / "submit", f"--ntasks={tasks}", SLURM / script, *arguments
    return slurm.job(*command, cwd=cwd, env=THIS_PYTHON | (env or {}))


@pytest.mark.parametrize("launcher", ["mpiexec", "srun --mpi=pmix"])
def test_a_solve_with_the_settings_of_a_site(slurm, tmp_path, launcher):
    site = tmp_path / "my site.sh"
    modules = "load_modules() { echo loaded >&2; }"
    site.write_text(f'{(SLURM / "site.sh").read_text()}\nPARTITION=second\nMPIEXEC="{launcher}"\n{modules}\n')
    case = "voronoi:30", "--degree", 3, "--exact", "exp(x) * (y + z)", "--json"
    job = submit(slurm, "solve.sbatch", *case, cwd=tmp_path, env={"VEMPAR_SITE": site})
    assert (job.returncode, job.fields["Partition"]) == (0, "second"), job.stderr
    assert job.stderr.startswith("loaded")
    report = json.loads(job.stdout)
    assert report["ranks"] == 2
    assert report["errors"] == pytest.approx(
        vempar.solve("voronoi:30", degree=3, exact=case[4]).errors, rel=1e-8
    )


def test_plain_sbatch_serves_and_a_failure_fails_the_job(slurm, tmp_path):
    job = slurm.job(
        "sbatch", "--ntasks=2", SLURM / "solve.sbatch", "absent.vtu", cwd=tmp_path, env=THIS_PYTHON
    )
    assert (job.returncode, job.fields["JobState"]) == (2, "FAILED")
    assert job.stderr.count("vempar: error: absent.vtu") == 1


@pytest.mark.parametrize("before_23_02", [True, False])
def test_the_tasks_of_an_array_find_their_folder(slurm, tmp_path, before_23_02):
    folder = shutil.copytree(SLURM, tmp_path / "my.sbatch files")
    script = (folder / "solve.sbatch").rename(folder / "renamed.sh")
    (folder / "job.sh").write_text('vempar_on_all_ranks() { echo "$@"; }')
    env = {}
    if not before_23_02:
        (tmp_path / "squeue").write_text(f'#!/bin/sh\n{shutil.which("squeue")} "$@" | sed "s| a/b.vtu||"\n')
        (tmp_path / "squeue").chmod(0o755)
        env = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    assert slurm.run("sbatch", "--array=1-3", script, "a/b.vtu", cwd=tmp_path, env=env).returncode == 0
    slurm.drain()
    assert [path.read_text() for path in tmp_path.glob("*.out")] == ["solve a/b.vtu\n"] * 3


@pytest.mark.parametrize(("flag", "told"), [("--parsable", True), ("--quiet", False)])
def test_a_series_is_not_called_finished_whatever_sbatch_prints(slurm, tmp_path, flag, told):
    (tmp_path / "site.sh").write_text(f"SBATCH_FLAGS=({flag} --hold)")
    series = "strong", "cube:2", "--ranks", 1, 2, "--slurm", "--site", "site.sh"
    result = run_vempar("scaling", *series, cwd=tmp_path, env=slurm.env)
    queued = sorted(slurm.run("squeue", "--noheader", "--format=%i").stdout.split(), key=int)
    slurm.run("scancel", *queued)
    assert len(queued) == 2
    assert result.stdout.startswith(f"Submitted jobs: {' '.join(queued) if told else 'sbatch did not tell'}")


def test_the_paper_study(slurm, tmp_path):
    # Even the quick study takes minutes, so each process starts by keeping every ninth of its cases.
    (tmp_path / "sitecustomize.py").write_text(
        "from vempar.studies import paper\n"
        "whole = paper.Experiment\n"
        "def thinned(name, title, cases, *rest, **more):\n"
        "    return whole(name, title, cases[::-9], *rest, **more)\n"
        "paper.Experiment = thinned\n"
    )
    arguments = "--quick", "--json", "--output", "paper"
    job = submit(slurm, "paper.sbatch", *arguments, cwd=tmp_path, env={"PYTHONPATH": f"{tmp_path}:{ROOT}"})
    assert job.returncode == 0, job.stderr
    cases = json.loads(job.stdout)["cases"]
    assert len({case["experiment"][0] for case in cases}) == 5
    defaults = [case for case in cases if case["basis"] == "normalized"]
    assert {(case["ranks"], case["breakdown"]) for case in defaults} == {(2, None)}
    assert max(case["h1"] for case in defaults if case["exact"] == "linear") < 1e-10
    assert (tmp_path / "paper" / "study.html").exists()


@pytest.mark.parametrize(("kind", "cells"), [("strong", [40, 40]), ("weak", [40, 80])])
def test_a_series_within_one_job(slurm, tmp_path, kind, cells):
    job = submit(
        slurm, f"{kind}.sbatch", "random:40", "--ranks", 1, 2, "--repeats", 1, "--json", cwd=tmp_path
    )
    assert job.returncode == 0, job.stderr
    rows = json.loads(job.stdout)["rows"]
    assert [(row["ranks"], row["cells"]) for row in rows] == [(1, cells[0]), (2, cells[1])]
    assert rows[1]["h1_error"] == pytest.approx(vempar.solve(f"random:{cells[1]}").errors["h1"], rel=1e-8)


def test_a_series_as_one_job_for_each_count(slurm, tmp_path):
    folder = "$(touch run) `touch run` 'a b'"
    series = "strong", "cube:4", "--ranks", 1, 2, "--repeats", 1, "--slurm", "--output", folder, "--json"
    result = run_vempar("scaling", *series, "--exact", "x * (y + z^3)", cwd=tmp_path, env=slurm.env)
    assert result.returncode == 0, result.stderr
    assert len(json.loads(result.stdout)["jobs"]) == 2
    slurm.drain()
    summary = json.loads(run_vempar("scaling", "gather", folder, "--json", cwd=tmp_path).stdout)
    expected = vempar.solve("cube:4", exact="x * (y + z^3)").errors["h1"]
    assert summary["complete"]
    assert [row["h1_error"] for row in summary["rows"]] == pytest.approx([expected] * 2, rel=1e-8)
    assert not list(tmp_path.rglob("run"))
