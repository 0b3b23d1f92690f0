"""The files of a run in time, and going on from them."""

import csv
import json
import shutil
import time
from dataclasses import replace

import numpy as np
import pytest
from support import finish, python_command, solve_json, start

import vempar
from vempar import Contact, Dirichlet, Problem, Robin, Time
from vempar.cli import main

PROBLEM = Problem(
    "1 + y",
    source="3 * t",
    boundary={"xmin": Dirichlet("20 + t"), "xmax": Robin(2, 25), "grains": Contact(30, between="cells")},
    time=Time(0.4, "20 + x", save=[0, 0.1, 0.2], tolerance=1e-3),
)
POINT = [0.4, 0.5, 0.6]
FILE = """mesh = "voronoi:8"
probes = [[0.4, 0.5, 0.6]]
[boundary.xmin]
inflow = 2
[boundary."=1+1 & <b>"]
where = "x == 1"
dirichlet = "sin(3*t)"
[time]
end = 2
initial = 0
save = [0.25, 1]
step = 0.125
"""


def run(path, problem=PROBLEM, mesh="voronoi:6", degree=2, resume=False):
    with vempar.Model(mesh, problem, degree=degree) as model:
        return model.evolve(probes=POINT, output=path, resume=resume).report


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return folder, run(folder / "a & b.pvd")


@pytest.fixture
def copy(finished, tmp_path):
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    return tmp_path / "a & b.pvd"


def test_the_series_plays_in_vtk(finished):
    pyvista = pytest.importorskip("pyvista")
    reader = pyvista.get_reader(finished[0] / "a & b.pvd")
    assert reader.time_values == [0, 0.1, 0.2, 0.4]
    first = reader.read()[0]
    assert first.point_data["solution"] == pytest.approx(20 + first.points[:, 0])
    assert len(list(finished[0].glob("*/state-*"))) == 2


def test_a_finished_run_repeats_its_last_stretch_and_may_be_made_longer(finished, copy):
    whole, again = finished[1], run(copy, resume=True)
    assert again["time"]["resumed_at"] == 0.2
    assert again["history"]["times"][: whole["history"]["times"].index(0.2)] == [
        t for t in whole["history"]["times"] if t < 0.2
    ]
    assert again["history"]["probes"][-1] == pytest.approx(whole["history"]["probes"][-1], abs=1e-4)
    assert again["history"]["stored_heat"][-1] == pytest.approx(again["integral"] - 20.5, rel=1e-8)
    longer = run(copy, replace(PROBLEM, time=replace(PROBLEM.time, end=0.45, step=0.05)), resume=True)
    assert longer["time"]["resumed_at"] == 0.4
    assert copy.read_text().count("<DataSet") == 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": replace(PROBLEM, source=1)}, "is of another problem"),
        ({"degree": 3}, "is of another problem, degree"),
        ({"mesh": "random:6"}, "is of another mesh"),
        ({"mesh": "voronoi:7"}, "is of another mesh"),
    ],
)
def test_another_run_is_not_taken_up_and_nothing_is_lost(copy, changes, message):
    before = {path: path.read_bytes() for path in copy.parent.rglob("*.*")}
    with pytest.raises(vempar.InputError, match=message):
        run(copy, resume=True, **changes)
    assert before == {path: path.read_bytes() for path in copy.parent.rglob("*.*")}


def test_a_mesh_whose_array_has_changed_is_not_taken_up(tmp_path, comm):
    path, mesh = comm.broadcast(tmp_path) / "run.pvd", vempar.load_mesh("cube:2", comm=comm)
    problem = Problem({"field": "k"}, time=Time(2, "x", save=[1], step=1))

    def resumed(k):
        with vempar.Model(replace(mesh, cell_data={"k": k + mesh.cell_ids}), problem, degree=1) as model:
            return model.evolve(output=path, resume=True).report["time"]["resumed_at"]

    assert (resumed(1.0), resumed(1.0)) == (None, 1)
    with pytest.raises(vempar.InputError, match="other degrees, regions or arrays"):
        resumed(2.0)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("state.json", lambda data: data[:50], "is damaged"),
        ("state.json", lambda data: b"[]", "is damaged"),
        ("state.json", lambda data: data.replace(b'"format": 1', b'"format": 2'), "has format 2"),
        ("state.json", lambda data: data.replace(b'"scale"', b'"scael"'), "is damaged"),
        ("state-0002-0.npz", lambda data: data[:300], "is missing or damaged"),
        ("state-0002-0.npz", lambda data: b"", "is missing or damaged"),
    ],
)
def test_damaged_states_get_one_message(copy, name, damage, message):
    (path,) = copy.parent.glob(f"*/{name}")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(vempar.InputError, match=message):
        run(copy, resume=True)


def test_a_run_that_is_killed_goes_on_on_other_ranks(tmp_path, capsys):
    path, series, table = tmp_path / "part.toml", tmp_path / "run.pvd", tmp_path / "history.csv"
    path.write_text(FILE.replace("end = 2", "end = 2000"))
    process = start(python_command("-m", "vempar", "solve", path, "--output", series, "--resume"))
    while not series.exists() and process.poll() is None:
        time.sleep(0.02)
    process.kill()
    assert finish(process).returncode == -9

    path.write_text(FILE)
    resumed = solve_json(path, "--output", series, "--resume", ranks=2)
    assert (
        main(["solve", str(path), "--json", "--history", str(table), "--history", str(tmp_path / "h.png")])
        == 0
    )
    whole = json.loads(capsys.readouterr().out)
    assert resumed["time"]["resumed_at"] in (0.25, 1)
    assert resumed["history"]["times"] == whole["history"]["times"]
    assert resumed["probes"] == pytest.approx(whole["probes"], abs=1e-5)
    assert resumed["fluxes"] == pytest.approx(whole["fluxes"], abs=1e-4)

    names, *rows = csv.reader(table.read_text().splitlines())
    assert names[:2] == ["t", "u(0.4, 0.5, 0.6)"]
    columns = dict(zip(names, np.array(rows, float).T.tolist(), strict=True))
    assert columns["flux =1+1 & <b>"] == whole["history"]["fluxes"]["=1+1 & <b>"]
    assert columns["stored_heat"] == whole["history"]["stored_heat"]
    assert (tmp_path / "h.png").stat().st_size > 10_000
