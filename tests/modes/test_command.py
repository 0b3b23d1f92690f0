"""`vempar modes`, and what it refuses."""

import json

import numpy as np
import pytest
from support import ROOT

import vempar
from vempar.cli import main
from vempar.models.modes import modes

ROD = 'mesh = "cube:4x1x1"\ndegree = 4\n{top}\n[equation]\ndiffusion = [1, 1e3, 1e3]\n{rest}\n'


def rod(folder, top="", rest=""):
    (folder / "rod.toml").write_text(ROD.format(top=top, rest=rest))
    return str(folder / "rod.toml")


def test_a_file_under_flags_gives_json_probes_a_file_of_all_modes_and_a_picture(tmp_path, capsys):
    pyvista = pytest.importorskip("pyvista")
    path = rod(tmp_path, "probes = [[0.25, 0.5, 0.5], [2, 0, 0]]", "capacity = 2")
    files = [str(tmp_path / name) for name in ("rod.vtu", "rod.csv")]
    line = ["--plot", files[1], "--line", "0,0.5,0.5:1,0.5,0.5", "--mode", "2"]
    assert main(["modes", path, "--count", "3", "-p", "6", "--json", "-o", files[0], *line]) == 0
    out, err = capsys.readouterr()
    report, k = json.loads(out), np.pi * np.arange(3)
    assert (err, report["degree"], report["files"]) == ("", 6, files)
    assert report["eigenvalues"] == pytest.approx(k**2 / 2, rel=1e-7, abs=0)
    assert [outside for _, outside in report["probes"]] == [None] * 3
    assert [abs(u) for u, _ in report["probes"]] == pytest.approx([0.5**0.5, 0.5**0.5, 0], abs=1e-4)
    grid, sign = pyvista.read(files[0]), np.sign(report["probes"][1][0])
    assert grid.point_data["mode_2"] == pytest.approx(sign * np.cos(np.pi * grid.points[:, 0]), abs=1e-4)
    assert {"mode_1", "mode_3"} < set(grid.point_data.keys())
    table = np.loadtxt(files[1], delimiter=",", skiprows=1, encoding="utf-8")
    assert table[:, -1] == pytest.approx(sign * np.cos(np.pi * table[:, 1]), abs=1e-4)


def test_the_solution_that_a_file_asks_for_is_not_overwritten(tmp_path, capsys):
    path, solution = rod(tmp_path, 'output = "rod.vtu"'), tmp_path / "rod.vtu"
    solution.write_text("a day's work")
    assert modes(path, count=1, degree=1).report["files"] == [str(tmp_path / "rod_modes.vtu")]
    for flags, name in ([], "rod_modes.vtu"), (["-o", str(tmp_path / "a.vtu")], "a.vtu"):
        assert main(["modes", path, "--count", "1", "-p", "1", "--json", *flags]) == 0
        assert json.loads(capsys.readouterr().out)["files"] == [str(tmp_path / name)]
    assert solution.read_text() == "a day's work" and (tmp_path / "rod_modes.vtu").exists()


def test_pieces_hold_every_mode(tmp_path, comm):
    pyvista = pytest.importorskip("pyvista")
    folder = comm.broadcast(tmp_path)
    spectrum = modes("cube:2", vempar.Problem(), count=2, degree=3, comm=comm)
    for name in "all.pvtu", "all.vtu":
        spectrum.write(folder / name)
        grid = pyvista.read(folder / name)
        assert grid.n_cells == 8 and grid.point_data["mode_1"] == pytest.approx(1)
        assert np.ptp(grid.point_data["mode_2"]) > 2


def test_data_are_said_to_be_ignored_and_change_nothing(tmp_path):
    conditions = (
        "[boundary.xmin]\ndirichlet = {0}\n[boundary.xmax]\nrobin = {{ coefficient = 1, ambient = {0} }}"
    )
    plain = modes(rod(tmp_path, rest=conditions.format(0)), count=2)
    driven = rod(
        tmp_path, rest=f"source = 3\n{conditions.format(20)}\n[[source]]\ntotal = 1\nat = [0.5, 0.5, 0.5]"
    )
    names = r"equation.source, \[\[source\]\], boundary.xmin.dirichlet, boundary.xmax.robin.ambient"
    with pytest.warns(vempar.VemparWarning, match=names):
        spectrum = modes(driven, count=2)
    assert spectrum.eigenvalues == pytest.approx(plain.eigenvalues, rel=1e-12)
    assert (len(plain.report["warnings"]), len(spectrum.report["warnings"])) == (0, 1)


@pytest.mark.parametrize(
    ("top", "rest", "flags", "named"),
    [
        ("tolerance = 1e-3", "", [], "tolerance"),
        ("", "[time]\nend = 1\ninitial = 0", [], "time"),
        ("", 'capacity = "1 + u"', [], "capacity"),
        ("", 'reaction = "1 + t"', [], "reaction"),
        ("", '[boundary.xmin]\nneumann = "-u"', [], "xmin"),
        ("", "[boundary.xmin]\nradiation = { emissivity = 1, ambient = 300 }", [], "radiation"),
        ("", "capacity = 0", [], "capacity"),
        ("", "", ["--exact", "sine"], "exact"),
        ("", "", ["--count", "0"], "count"),
        ("", "", ["--count", "500"], "at most 140 eigenvalues"),
        ("", "", ["--mode", "2"], "--plot"),
        ("", "", ["--count", "2", "--mode", "3", "--plot", "a.png"], "from 1 to 2"),
        ("", "", ["--samples", "2"], "--output"),
        ("", "", ["-o", "modes.pvd"], "modes.pvd"),
    ],
)
def test_refusals_name_their_cause(top, rest, flags, named, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rod(tmp_path, top, rest)
    assert main(["modes", "rod.toml", *flags]) == 2
    out, err = capsys.readouterr()
    assert out == "" and named in err and err.count("\n") == 1


@pytest.mark.parametrize("options", [{"tolerance": 1e-3}, {"solvr": "direct"}, {"count": 2.5}])
def test_options_that_the_function_cannot_take(options):
    with pytest.raises(vempar.InputError, match=next(iter(options))):
        modes("cube:2", **{"count": 1} | options)


def test_the_example_cools_nearly_as_a_lump(capsys):
    """A uniform temperature gives an upper bound, and one that is close since the Biot number is small."""
    assert main(["modes", str(ROOT / "examples" / "modes.toml"), "--count", "1", "-p", "2"]) == 0
    out, err = capsys.readouterr()
    V = vempar.Space(ROOT / "examples" / "heat_sink.json", degree=1)
    lumped = V.dot(V.load(40, on="z > 0"), V.one) / V.dot(V.load(2.43e6), V.one)
    (rate,) = (float(line.split()[1]) for line in out.splitlines() if line.startswith("1 "))
    assert err == "" and 0.95 * lumped < rate < lumped
