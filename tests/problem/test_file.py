"""The problem file: what it says is what is read, and what is wrong with it is named."""

import numpy as np
import pytest

from vempar.problem import Dirichlet, Neumann, Problem, Robin
from vempar.problem.file import read_problem_file
from vempar.runtime.errors import InputError

PART = """\
mesh = "meshes/part.msh"  # 20 °C
degree = 3
output = "part.vtu"
probes = [[0.6, 0.2, "1/20"]]

[equation]
diffusion = { steel = 52, foam = [0.04, 0.04, "1 + x^2"] }
source = { field = "q" }

[boundary.inlet]
dirichlet = 100

[boundary.heater]
where = "x > 0.999"
neumann = 5

[boundary.skin]
robin = { coefficient = 750, ambient = 20 }
"""


def read(folder, text, encoding="utf-8", newline="\n"):
    path = folder / "part.toml"
    path.write_text(text, encoding, newline=newline)
    return read_problem_file(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_whole_file(tmp_path, encoding, newline):
    file = read(tmp_path, PART, encoding, newline)
    assert file.problem == Problem(
        diffusion={"steel": 52, "foam": [0.04, 0.04, "1 + x^2"]},
        source={"field": "q"},
        boundary={"inlet": Dirichlet(100), "heater": Neumann(5, "x > 0.999"), "skin": Robin(750, 20)},
    )
    assert file.mesh == str(tmp_path / "meshes/part.msh")
    assert file.options == {"degree": 3, "output": str(tmp_path / "part.vtu")}
    np.testing.assert_array_equal(file.probes, [[0.6, 0.2, 0.05]])


def test_generators_and_absolute_paths_stay_and_windows_paths_work(tmp_path):
    assert read(tmp_path, 'mesh = "cube:4"').mesh == "cube:4"
    assert read(tmp_path, 'mesh = "/data/part.msh"').mesh == "/data/part.msh"
    assert read(tmp_path, r"mesh = 'meshes\part.msh'").mesh == str(tmp_path / "meshes/part.msh")


def test_data_from_the_exact_solution(tmp_path):
    text = 'exact = "x*y"\nboundary.a.neumann = "exact"\nboundary.b.robin.coefficient = 2'
    assert read(tmp_path, text).problem == Problem(exact="x*y", boundary={"a": Neumann(), "b": Robin(2)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "sets nothing"),
        ("format = 2", "reads format 1"),
        ("degre = 3", "degre: unknown key 'degre'; did you mean 'degree'"),
        ("degree = 2.5", "degree: expected a whole number"),
        ("degree = true", "degree: expected a whole number"),
        ("degree = 2\ndegree = 3\n", "line 2"),
        ("diffusion = 3", r"diffusion: this key belongs in \[equation\]"),
        ("[equation]\ndegree = 3", "equation.degree: this key belongs at the top"),
        ("[equation]\ndifusion = 3", "equation.difusion: .*did you mean 'diffusion'"),
        ("[equation]\ndiffusion = 0,5\n", r"line 2.*Write numbers as in 0.5"),
        ("[equation]\ndiffusion = '0,5'", "equation.diffusion = '0,5'"),
        ("[equation]\nsource = { steel = 'sine(x)' }", "equation.source.steel = .*did you mean 'sin'"),
        ("[equation]\nsource = 2020-01-02", "equation.source: expected a number"),
        ("equation = 1", "equation: expected a table"),
        ("[boundary]\ndirichlet = 0", r"boundary.dirichlet: this key belongs in a \[boundary.NAME\]"),
        ("[[boundary]]\ndirichlet = 0", "boundary: expected a table"),
        ("[boundary.a]\nDirichlet = 0", "boundary.a.Dirichlet: .*did you mean 'dirichlet'"),
        ("[boundary.a]\nwhere = 'x > 0'", "boundary.a has no condition"),
        ("[boundary.a]\nwhere = 1\nneumann = 0", "boundary.a.where: expected a condition"),
        ("[boundary.a]\ndirichlet = 0\nneumann = 1", "boundary.a has dirichlet and neumann"),
        ("[boundary.a]\nrobin = 5", "boundary.a.robin: expected { coefficient"),
        ("[boundary.a]\nrobin = { coefficient = 1, ambiant = 0 }", "robin.ambiant: .*did you mean 'ambient'"),
        ("probes = [[0, 0]]", "probes: expected points of three"),
        ("probes = [[0, 0, nan]]", "probes: expected points of three"),
        ("probes = [[0, 0, 'x']]", "probes: expected points of three"),
        ('mesh = "meshes\\tank.msh"', "Write paths with /"),
        ('mesh = "meshes\\part.msh"', "Write paths with /"),
        ("mesh = \N{LEFT DOUBLE QUOTATION MARK}a\N{RIGHT DOUBLE QUOTATION MARK}", "U.201C"),
        pytest.param("probes = " + "[" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_refusals_name_the_file_and_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=f"part.toml: .*{message}"):
        read(tmp_path, text)
