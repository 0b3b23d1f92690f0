"""A degree for each cell."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.raw_meshes import build, grid
from support import needs_petsc, solve_json

import vempar
from vempar import Dirichlet, Problem, Robin
from vempar.partition import SerialCommunicator

QUADRATIC = "1 + x - 2*y*z + 3*x^2 - y^2 + x*z"
RANDOM_DEGREES = np.random.default_rng(0).integers(2, 7, 30)


@pytest.mark.parametrize("backend", ["scipy", pytest.param("petsc", marks=needs_petsc)])
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_quadratics_are_reproduced(solver, backend):
    solution = vempar.solve(
        "voronoi:30", degree=RANDOM_DEGREES, exact=QUADRATIC, solver=solver, backend=backend
    )
    assert max(solution.errors.values()) < 1e-11
    assert (solution.report["lowest_degree"], solution.report["degree"]) == (2, 6)
    assert solution.report["solver"]["iterations"] < 50


@pytest.mark.mpi
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_several_ranks_agree_with_one(solver):
    options = {"degree": RANDOM_DEGREES, "solver": solver}
    assert max(vempar.solve("voronoi:30", exact=QUADRATIC, **options).errors.values()) < 1e-11
    alone, together = (
        vempar.solve("voronoi:30", **options, comm=comm) for comm in (SerialCommunicator(), None)
    )
    assert together.errors == pytest.approx(alone.errors, rel=1e-8)
    assert together.estimate() == pytest.approx(alone.estimate(), rel=1e-8)
    assert together.report["dofs"] == alone.report["dofs"]


def test_the_error_lies_between_those_of_the_lowest_and_the_highest_degree():
    low, mixed, high = (
        vempar.solve("voronoi:30", degree=each, best_approximation=True) for each in (2, RANDOM_DEGREES, 4)
    )
    assert high.errors["h1"] < mixed.errors["h1"] < low.errors["h1"]
    assert mixed.errors["l2"] < low.errors["l2"]
    assert mixed.errors["best_h1"] < mixed.errors["h1"] < 2 * mixed.errors["best_h1"]
    assert 0.5 < mixed.estimate() / mixed.errors["h1"] < 2


@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(1, 3), st.sampled_from(["random:7", "cube:2"]))
def test_the_lowest_degree_passes_the_patch_test_with_every_term(seed, lowest, mesh):
    degrees = np.random.default_rng(seed).integers(lowest, lowest + 3, 7 + (mesh == "cube:2"))
    K = [[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]]
    problem = Problem(
        K, 2, boundary={"xmin": Dirichlet(), "ymax": Robin(3)}, exact=f"(1 + x - y + 2*z)^{lowest}"
    )
    assert max(vempar.solve(mesh, problem, degree=degrees, seed=seed).errors.values()) < 1e-11


def test_a_face_takes_the_larger_degree_and_an_edge_the_largest():
    """Two cubes of degrees 1 and 3: 12 vertices, and the second cube's edges, faces and interior."""
    assert vempar.Space("cube:2x1x1", [1, 3]).size == 12 + 12 * 2 + 6 * 3 + 4


def test_translates_of_unlike_neighbours_do_not_share_a_matrix():
    degrees = np.where(np.random.default_rng(1).random(216) < 0.03, 4, 3)
    assert vempar.solve("cube:6", degree=degrees, exact="x^3 - x*y*z").errors["h1"] < 1e-11


@pytest.mark.parametrize(
    "degree",
    [
        {"left": 2, "right": 3},
        "2 if x < 0.5 else 3",
        lambda x, y, z: np.where(x < 0.5, 2, 3),
        {"field": "p"},
        [2, 3],
        np.array([2.0, 3.0]),
    ],
)
def test_every_way_to_give_them(degree):
    plain = vempar.load_mesh("cube:2x1x1")
    rows = ([each[k] for k in range(len(each))] for each in (plain.faces, plain.cells))
    mesh = vempar.mesh_from_arrays(
        plain.points, *rows, regions={"left": [0], "right": [1]}, cell_data={"p": [2, 3]}
    )
    V = vempar.Space(mesh, degree)
    assert V.cell_degrees.tolist() == [2, 3]
    assert list(V.mesh.cell_data) == ["p"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_from_the_problem_file_into_the_output_file(ranks, tmp_path):
    (tmp_path / "a.toml").write_text(f'mesh = "cube:3"\ndegree = "2 + floor(3*x)"\nexact = "{QUADRATIC}"\n')
    assert solve_json("a.toml", "-o", "a.vtu", ranks=ranks, cwd=tmp_path)["errors"]["h1"] < 1e-11
    written = vempar.load_mesh(tmp_path / "a.vtu")
    expected = vempar.Space(written, "2 + floor(3*x)").cell_degrees
    assert written.cell_data["degree"].tolist() == expected.tolist()
    assert set(expected) == {2, 3, 4}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": [2, 3]}, "the array has 2 rows, and the mesh has 8 cells"),
        ({"degree": [[2, 3]] * 8}, "one whole number for each cell"),
        ({"degree": "1 + x"}, r"must be a whole number from 1 to 14, but is 1\.25 at \(0\.25,"),
        ({"degree": [2] * 7 + [15]}, "must be a whole number from 1 to 14, but is 15 in cell 7"),
        ({"degree": {"steel": 2}}, "unknown region 'steel'"),
        ({"degree": 2.5}, "the degree must be a whole number"),
        ({"degree": [2] * 7 + [3], "basis": "hybrid"}, "the hybrid basis needs one degree throughout"),
        ({"degree": [2] * 7 + [4], "quadrature_degree": 6}, "at degree 4, the quadrature degree must be"),
    ],
)
def test_wrong_degrees_are_refused(options, message):
    with pytest.raises(vempar.InputError, match=message):
        vempar.Space(build(grid(2)), **options)
