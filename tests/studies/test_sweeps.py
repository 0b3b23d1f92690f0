"""`vempar study` on sweeps of the user's own."""

import csv
import json
import shutil
import time

import pytest
from support import DATA, finish, needs_petsc, python_command, run_vempar, start

import vempar
from vempar.cli import main
from vempar.studies import store
from vempar.studies.plan import DEFAULTS, Case, Settings


def study(*arguments, cwd, **options):
    result = run_vempar("study", "--json", *arguments, cwd=cwd, **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=needs_petsc)])
def test_a_refinement_gives_rates_tables_and_plots(tmp_path, ranks):
    content = study("cube:8,4", "--degree", "1-2", "--condition-number", cwd=tmp_path, ranks=ranks)
    finest = content["cases"][-1]
    assert (finest["mesh"], finest["degree"], finest["ranks"]) == ("cube:8", 2, ranks)
    assert [finest["h1_rate"], finest["l2_rate"]] == pytest.approx([2, 3], abs=0.1)
    alone = vempar.solve("cube:8", condition_number=True)
    assert finest["h1"] == pytest.approx(alone.errors["h1"], rel=1e-9)
    assert finest["condition_number"] == pytest.approx(alone.report["condition_number"], rel=1e-3)

    folder = tmp_path / "study"
    rows = list(csv.DictReader((folder / "study.csv").read_text().splitlines()))
    assert [float(row["h1"]) for row in rows] == [case["h1"] for case in content["cases"]]
    assert {(folder / name).read_bytes()[:4] for name in content["plots"]} == {b"\x89PNG", b"%PDF"}
    assert (folder / "study.html").read_text().count("data:image/png;base64") == len(content["plots"]) // 2


def test_a_killed_study_resumes_and_other_settings_are_not_mixed_in(tmp_path):
    sweep = ("random:8", "--degree", "1-7")
    job = start(python_command("-m", "vempar", "study", *sweep), cwd=tmp_path)
    while len(list(tmp_path.glob("study/cases/[!.]*.json"))) < 2 and job.poll() is None:
        time.sleep(0.01)
    job.kill()
    finish(job)
    resumed = study(*sweep, cwd=tmp_path)
    assert resumed["reused"] >= 2
    assert resumed["reused"] + resumed["solved"] == 7
    other = study("random:8", "--seed", 1, cwd=tmp_path)
    assert other["reused"] == 0
    assert other["cases"][0]["h1"] == pytest.approx(vempar.solve("random:8", seed=1).errors["h1"])


def test_a_changed_file_or_a_damaged_case_is_solved_again(tmp_path):
    shutil.copy(DATA / "rand_27.json", tmp_path / "mesh.json")
    first = study("mesh.json", cwd=tmp_path)
    (saved,) = tmp_path.glob("study/cases/*.json")
    saved.write_text(saved.read_text().replace('"h1": 0.', '"h1": 9.'))
    assert study("mesh.json", cwd=tmp_path)["cases"][0]["h1"] == first["cases"][0]["h1"]
    shutil.copy(DATA / "cvt_27.json", tmp_path / "mesh.json")
    assert study("mesh.json", cwd=tmp_path)["cases"][0]["dofs"] != first["cases"][0]["dofs"]


@needs_petsc
def test_a_breakdown_is_a_result(tmp_path):
    content = study("cube:1,4", "--solver", "iterative", "--", "-ksp_max_it", "2", cwd=tmp_path)
    solved, broken = content["cases"]
    assert (solved["breakdown"], broken["h1"]) == (None, None)
    assert "did not converge" in broken["breakdown"]


def test_the_text_of_users_stays_text(tmp_path):
    name = "=1+1 <script>$x^{$.json"
    shutil.copy(DATA / "cvt_27.json", tmp_path / name)
    study(name, "--degree", 1, 2, cwd=tmp_path)
    assert "<script>" not in (tmp_path / "study/study.html").read_text()
    assert f",'{name}," in (tmp_path / "study/study.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cube:2", "absent.vtu"], "absent.vtu"),
        (["cube:2", "--exact", "sine", "log(x - 1)"], "must be finite"),
        (["cube:2", "--degree", "3-1"], "a range goes upwards"),
        (["paper", "--degree", "2"], "sets --degree itself"),
    ],
)
def test_bad_input_is_refused_before_the_first_case(tmp_path, arguments, message):
    result = run_vempar("study", *arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_lost_digits_stand_in_the_cases_line_and_are_counted_once(tmp_path, capsys):
    sweep = ["study", "random:3", "-p", "1", "10", "11", "--basis", "standard", "-o", str(tmp_path)]
    sweep += ["--stabilization", "s2", "--exact", "linear"]
    assert main(sweep) == 0
    *cases, summary = capsys.readouterr().err.splitlines()
    assert ["digits were lost" in line for line in cases] == [False, True, True]
    assert all(line.startswith("[") for line in cases)
    assert summary.startswith("vempar: warning: study.csv lists warnings for 2 of 3 cases")
    rows = csv.DictReader((tmp_path / "study.csv").read_text().splitlines())
    assert ["digits were lost" in row["warnings"] for row in rows] == [False, True, True]
    assert main(sweep) == 0
    assert capsys.readouterr().err.splitlines()[1:] == [summary]


def test_a_meshs_warning_is_given_once(tmp_path, capsys):
    mesh = DATA / "cases" / "two_blocks_apart.msh"
    with pytest.warns(vempar.VemparWarning):
        (warning,) = vempar.load_mesh(mesh).warnings
    assert main(["study", str(mesh), "-p", "1", "--basis", "standard,hybrid", "-o", str(tmp_path)]) == 0
    assert capsys.readouterr().err.count(warning) == 1


def test_the_case_of_a_later_revision_is_not_trusted(tmp_path, monkeypatch):
    case, outcome = Case("sine", DEFAULTS, "cube:1", 1), store.Outcome(breakdown="none")
    store.Store(tmp_path, Settings()).save(case, "mesh", outcome)
    assert store.Store(tmp_path, Settings()).load(case, "mesh") == (store.REVISION, outcome)
    monkeypatch.setattr(store, "REVISION", store.REVISION - 1)
    assert store.Store(tmp_path, Settings()).load(case, "mesh") is None
