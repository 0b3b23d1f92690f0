"""General problems solved end to end, against exact solutions."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq
from support import run_vempar, solve_json

import vempar
from vempar import Dirichlet, ExactSolution, Neumann, Problem, Robin
from vempar.formats.source import load_mesh
from vempar.mesh.geometry import cell_centroids

FVCA6_TENSOR = [[1, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 1]]
ALL_KINDS = {"xmin": Dirichlet(), "ymax": Dirichlet(), "xmax": Neumann(), "zmin": Robin("1 + x*y")}
EVERYTHING = Problem(
    diffusion=[["2 + x^2", "x*y/2", "z/3"], ["x*y/2", "1 + exp(y)", 0.2], ["z/3", 0.2, "2 + sin(x*z)"]],
    reaction="1 + z",
    boundary=ALL_KINDS,
    exact="sin(2*x + y) * cos(z - y/2) + exp(x*z)",
)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_rates_with_a_variable_tensor_reaction_and_every_kind_of_boundary(degree):
    coarse, fine = (vempar.solve(f"cube:{n}", EVERYTHING, degree=degree).errors for n in (4, 6))
    assert np.log(coarse["h1"] / fine["h1"]) / np.log(1.5) == pytest.approx(degree, abs=0.15)
    assert np.log(coarse["l2"] / fine["l2"]) / np.log(1.5) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_patch_test_with_a_constant_tensor(degree):
    powers = [each for each in product(range(degree + 1), repeat=3) if sum(each) <= degree]
    polynomial = " + ".join(f"{np.cos(n)} * x^{i} * y^{j} * z^{k}" for n, (i, j, k) in enumerate(powers))
    problem = Problem(FVCA6_TENSOR, reaction=2, boundary=ALL_KINDS | {"zmin": Robin(3)}, exact=polynomial)
    solution = vempar.solve("random:12", problem, degree=degree)
    assert max(solution.errors.values()) < 1e-10
    assert solution.estimate() < 1e-9


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("diffusion", [{"soft": 1, "hard": 1e6}, "where(x < 0.5, 1, 1e6)"])
def test_two_layers(degree, diffusion):
    cubes = load_mesh("cube:4")
    soft = cell_centroids(cubes)[:, 0] < 0.5
    mesh = replace(cubes, regions={"soft": np.flatnonzero(soft), "hard": np.flatnonzero(~soft)})
    flux = 1 / (0.5 + 0.5e-6)
    exact = f"where(x < 0.5, {flux} * x, 1 + {flux} * (x - 1) / 1e6)"
    problem = Problem(diffusion, boundary={"xmin": Dirichlet(0), "xmax": Dirichlet(1)}, exact=exact)
    solution = vempar.solve(mesh, problem, degree=degree)
    assert max(solution.errors.values()) < 1e-8
    assert [solution.fluxes["xmin"], solution.fluxes["xmax"]] == pytest.approx([flux, -flux], rel=1e-8)
    assert solution.estimate() < 1e-8


def test_the_iterative_solver_copes_with_jumps_between_random_cells():
    K = np.random.default_rng(0).choice([1, 1e6], 200)
    problem = Problem({"field": K}, boundary={"xmin": Dirichlet(1), "xmax": Dirichlet(0)})
    iterative, direct = (vempar.solve("random:200", problem, solver=name) for name in ("iterative", "direct"))
    assert iterative.report["solver"]["iterations"] < 100
    np.testing.assert_allclose(iterative.point_values, direct.point_values, atol=1e-7)
    assert iterative.fluxes["xmax"] == pytest.approx(direct.fluxes["xmax"], rel=1e-8)


@pytest.mark.parametrize("name", ["vmesh_1", "dkershaw08", "checkerboard_2x2x2", "gdual_5x5x5_french"])
def test_fvca6_test_1_converges_with_the_degree(shared, name):
    problem = Problem(FVCA6_TENSOR, exact="1 + sin(pi*x) * sin(pi*(y + 1/2)) * sin(pi*(z + 1/3))")
    mesh = load_mesh(shared / f"meshes/public/fvca6/{name}.msh")
    errors = np.array([vempar.solve(mesh, problem, degree=p).errors["h1"] for p in (1, 2, 3)])
    assert (errors[1:] < 0.6 * errors[:-1]).all()


def test_callables_give_what_expressions_give():
    written = Problem(
        "1 + x", "y", boundary={"xmin": Dirichlet(), "top": Robin(2, where="z == 1")}, exact="exp(x)"
    )
    called = Problem(
        diffusion=lambda x, y, z: 1 + x,
        reaction=lambda x, y, z: y,
        source=lambda x, y, z: (y - 2 - x) * np.exp(x),
        boundary={
            "xmin": Dirichlet(lambda x, y, z: 1),
            "top": Robin(lambda x, y, z: 2, lambda x, y, z: np.exp(x), where=lambda x, y, z: z == 1),
        },
        exact=ExactSolution(lambda x, y, z: np.exp(x), lambda x, y, z: (np.exp(x), 0, 0)),
    )
    first, second = (vempar.solve("voronoi:8", problem) for problem in (written, called))
    assert second.errors == pytest.approx(first.errors, rel=1e-9)
    assert second.errors["h1"] < 0.02


def test_a_plate_with_convection_against_its_series():
    """A plate of 0.6 x 1, held at 100 along y = 0, insulated along x = 0 and cooled on the other edges."""
    biot = 750 / 52
    brackets = [(n * np.pi / 0.6, (n + 0.5) * np.pi / 0.6 - 1e-9) for n in range(40)]
    m = np.array([brentq(lambda m: m * np.tan(0.6 * m) - biot, *bracket) for bracket in brackets])
    amplitudes = 400 * np.sin(0.6 * m) / (1.2 * m + np.sin(1.2 * m))
    decay = (m * np.cosh(0.8 * m) + biot * np.sinh(0.8 * m)) / (m * np.cosh(m) + biot * np.sinh(m))
    cubes = load_mesh("cube:10x10x1")
    cooled = Robin(750, 0)
    problem = Problem(52, boundary={"ymin": Dirichlet(100), "xmax": cooled, "ymax": cooled})
    solution = vempar.solve(replace(cubes, points=cubes.points * [0.6, 1, 0.6]), problem, degree=4)
    value = solution.probe([0.6, 0.2, 0.05]).values[0]
    assert value == pytest.approx(np.sum(amplitudes * np.cos(0.6 * m) * decay), rel=5e-3)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_problem_file_under_flags(tmp_path, ranks):
    """u = 1 + 4 x - x^2, which takes degree 2."""
    (tmp_path / "bar.toml").write_text(
        'mesh = "voronoi:10"\ndegree = 1\nprobes = [[0.5, 0.2, 1], [2, 0, 0]]\n'
        "[equation]\ndiffusion = 3\nsource = 6\n[boundary.xmin]\ndirichlet = 1\n"
        '[boundary.end]\nwhere = "x > 0.999"\nrobin = { coefficient = 2, ambient = 7 }\n'
    )
    report = solve_json(tmp_path / "bar.toml", "--degree", 2, ranks=ranks)
    assert report["probes"] == [pytest.approx(2.75), None]
    assert [report["fluxes"][name] for name in ("xmin", "end", "ymin")] == pytest.approx([12, -6, 0])
    assert report["mean"] == pytest.approx(8 / 3)
    assert report["energy"] == pytest.approx(28)
    assert report["estimate"] < 1e-9


def test_data_that_are_nan_on_one_rank_give_one_message(tmp_path):
    (tmp_path / "bad.toml").write_text(
        'mesh = "cube:4"\nequation.source = "sqrt(2.7 - x - y - z)"\nboundary.xmin.dirichlet = 0\n'
    )
    result = run_vempar("solve", tmp_path / "bad.toml", ranks=3)
    assert result.returncode != 0
    assert result.stderr.count("equation.source must be finite, but is NaN at (") == 1
    assert "Traceback" not in result.stderr
