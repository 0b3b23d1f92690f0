"""`vempar scaling` on this machine."""

import json
import shutil
from pathlib import Path

import pytest
from support import needs_petsc, run_vempar

from vempar.studies.scaling.runner import available_ranks
from vempar.studies.scaling.series import grown_mesh

pytestmark = needs_petsc
CASE = ("strong", "cube:4", "--repeats", 2, "--output", "series")


def scaling(*arguments, cwd):
    result = run_vempar("scaling", *arguments, "--json", cwd=cwd)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scaling")
    scaling(*CASE, "--ranks", 1, 2, cwd=folder)
    return folder / "series"


@pytest.fixture
def series(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "series")


def edit_records(series, ranks, change):
    for path in series.glob(f"runs/ranks-{ranks:05d}-*"):
        record = json.loads(path.read_text())
        change(record)
        path.write_text(json.dumps(record))


def test_records_and_outputs(series):
    record = json.loads((series / "runs/ranks-00002-run-2.json").read_text())
    assert record["report"]["ranks"] == record["system"]["hosts"][0]["ranks"] == 2
    assert record["system"]["petsc"]["version"].startswith("3.")
    assert "--solver=iterative" in record["command"]
    assert {path.suffix for path in series.glob("scaling.*")} == {".csv", ".json", ".png", ".pdf"}


@pytest.mark.parametrize(("cores", "expected"), [(2, (1.6, 0.8)), (1, (None, None))])
def test_speed_up_is_claimed_only_with_a_core_for_each_rank(series, cores, expected):
    edit_records(series, 1, lambda record: record["report"]["seconds"].update(total=8))
    edit_records(series, 2, lambda record: record["report"]["seconds"].update(total=5))
    edit_records(series, 2, lambda record: record["system"]["hosts"][0].update(cores=cores))
    row = scaling("gather", series, cwd=series)["rows"][1]
    assert (row["speedup"], row["efficiency"], row["oversubscribed"]) == (*expected, cores == 1)


def test_a_partial_series_is_gathered_and_then_completed(series):
    (series / "runs/ranks-00002-run-2.json").unlink()
    kept = (series / "runs/ranks-00002-run-1.json").read_text()
    text = run_vempar("scaling", "gather", series).stdout
    assert "n = 2: 1 of 2 runs done" in text
    assert scaling(*CASE, "--ranks", 1, 2, cwd=series.parent)["complete"]
    assert (series / "runs/ranks-00002-run-1.json").read_text() == kept


def test_a_series_stored_by_version_0_1_is_resumed(tmp_path):
    shutil.copytree(Path(__file__).with_name("released_series"), tmp_path / "old")
    stored = (tmp_path / "old/runs/ranks-00001-run-1.json").read_text()
    case = "strong", "cube:3", "--degree", 2, "--repeats", 1, "--output", "old"
    summary = scaling(*case, "--ranks", 2, cwd=tmp_path)
    assert [(row["ranks"], row["cells"]) for row in summary["rows"]] == [(1, 27), (2, 27)]
    assert (tmp_path / "old/runs/ranks-00001-run-1.json").read_text() == stored


def test_another_case_does_not_join_a_series(series):
    result = run_vempar("scaling", *CASE, "--degree", 3, cwd=series.parent)
    assert result.returncode == 2
    assert "choose another --output" in result.stderr


def test_a_failed_run_is_recorded_and_reported(tmp_path):
    result = run_vempar("scaling", *CASE, "--ranks", 1, "--", "-ksp_max_it", 1, cwd=tmp_path)
    assert result.returncode == 1
    assert "did not converge" in result.stderr
    assert "one failed" in scaling("gather", "series", cwd=tmp_path)["notes"][0]


def test_a_weak_series_grows_its_mesh():
    assert [grown_mesh(share, 8) for share in ("cube:5", "random:30")] == ["cube:10", "random:240"]


def test_the_default_ranks_are_the_tasks_of_a_job(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "48")
    assert available_ranks() == 48
