"""The command, its files and its refusals."""

import json

import numpy as np
import pytest
from support import DATA

import vempar
from vempar import Problem, homogenize
from vempar.cli import main

LAYERS = np.arange(2).repeat(4).reshape(2, 2, 2) * 85


@pytest.fixture
def sample(tmp_path):
    np.save(tmp_path / "layers.npy", LAYERS)
    (tmp_path / "sample.toml").write_text('mesh = "layers.npy"\n[equation]\ndiffusion = { 0 = 1, 85 = 4 }\n')
    return tmp_path / "sample.toml"


def test_the_command_reports_and_writes(sample, capsys):
    output, picture = sample.with_name("fields.vtu"), sample.with_name("line.csv")
    drawing = ["--plot", str(picture), "--line", "0,0,0:0,2,0", "--direction", "y"]
    assert (
        main(["homogenize", str(sample), "--conditions", "plates", "--json", "-o", str(output), *drawing])
        == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert np.array(report["tensor"]) == pytest.approx(np.diag([1.6, 2.5, 2.5]))
    assert report["files"] == [str(output), str(picture)]
    line = np.loadtxt(picture, delimiter=",", skiprows=1)
    assert line[:, -1] == pytest.approx(line[:, 2], abs=1e-9)

    grid = pytest.importorskip("pyvista").read(output)
    assert grid.point_data["u_x"] == pytest.approx(np.interp(grid.points[:, 0], [0, 1, 2], [0, 1.6, 2]))
    assert np.column_stack([grid.point_data[f"u_{axis}"] for axis in "yz"]) == pytest.approx(
        grid.points[:, 1:]
    )


def test_the_summary(sample, capsys):
    assert main(["homogenize", str(sample), "--tolerance", "1e-4"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["tensor", "1.6", "0", "0"] in lines and ["fractions", "0:", "0.5,", "85:", "0.5"] in lines


def test_a_periodic_field_steps_by_the_period():
    u = homogenize(LAYERS, Problem(diffusion={0: 1, 85: 4})).fields["x"]
    assert np.diff(u([[0, 1, 1], [1, 1, 1], [2, 1, 1]])) == pytest.approx([1.6, 0.4])


def test_the_default_degree_falls_on_many_cells(monkeypatch):
    monkeypatch.setattr("vempar.models.homogenization.run._MANY_CELLS", 7)
    found = homogenize("cube:2")
    assert found.report["degree"] == 1 and "degree 1 (the default for this many cells)" in str(found)


def test_a_mesh_gives_its_own_diffusion_unless_the_problem_does():
    path = DATA / "cases" / "dead_end.vti"
    assert homogenize(path, Problem(scale=2), degree=1).report["conducting_fraction"] == pytest.approx(0.032)
    assert homogenize(path, Problem(diffusion=1.0), degree=1).tensor == pytest.approx(np.eye(3))


def test_a_mesh_that_is_no_box():
    wedge = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]]
    faces = [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]]
    with pytest.warns(vempar.VemparWarning, match="not flat at xmax, ymax"):
        found = homogenize(vempar.mesh_from_arrays(wedge, faces, [list(range(5))]), conditions="plates")
    assert found.tensor == pytest.approx(np.diag([0, 0, 0.5]))
    tip = vempar.mesh_from_arrays(wedge[:4], [[0, 1, 2], [0, 1, 3], [1, 2, 3], [0, 2, 3]], [list(range(4))])
    with pytest.raises(vempar.InputError, match="need a box"):
        homogenize(tip, conditions="linear")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mesh": LAYERS}, r"no diffusion is given.*diffusion = \{ 0 = 1, 85 = 0 \}"),
        ({"mesh": LAYERS + 0.5}, r'diffusion = \{ field = "value" \}'),
        ({"mesh": DATA / "cases" / "dead_end.toml"}, "boundary.a: homogenize sets the outer conditions"),
        ({"problem": Problem(source=1)}, "`source` has no meaning"),
        ({"problem": Problem(reaction="x")}, "`reaction` has no meaning"),
        ({"problem": Problem(exact=0.0)}, "`exact` has no meaning"),
        ({"problem": Problem(sources=[vempar.Source(1, at=[0, 0, 0])])}, "`sources` has no meaning"),
        ({"problem": Problem(periodic=["x", "y"])}, "needs three periods, not 2"),
        ({"problem": Problem(periodic=True), "conditions": "plates"}, "periodic sides do not go with"),
        ({"problem": Problem(periodic=2 * np.eye(3))}, "not periodic under"),
        ({"problem": Problem(time=vempar.Time(1))}, "`time` has no meaning"),
        ({"problem": Problem(diffusion="1 + u")}, "equation.diffusion depends on u"),
        ({"problem": Problem(boundary={"a": vempar.Contact("t", between="cells")})}, "depends on t"),
        ({"problem": 3}, "must be a vempar.Problem"),
        ({"conditions": "plate"}, "plates"),
        ({"tolerance": -1}, "tolerance is a relative error"),
        ({"max_dofs": 10}, "max_dofs needs a tolerance"),
        ({"degree": 0}, "degree"),
        ({"solvr": "direct"}, "did you mean 'solver'"),
    ],
)
def test_refusals(comm, arguments, message):
    with pytest.raises(vempar.InputError, match=message):
        homogenize(**{"mesh": "cube:1", "comm": comm} | arguments)


@pytest.mark.parametrize(
    ("flags", "line", "message"),
    [
        (["--exact", "x"], "", "`exact` has no meaning"),
        ([], "probes = [[0, 0, 0]]", "`probes` has no meaning"),
        (["-o", "fields.txt"], "", ".vtu"),
        (["--direction", "y"], "", "--direction needs --plot"),
    ],
)
def test_the_command_refuses(sample, capsys, flags, line, message):
    sample.write_text(f"{line}\n{sample.read_text()}")
    assert main(["homogenize", str(sample), *flags]) == 2
    assert message in capsys.readouterr().err
