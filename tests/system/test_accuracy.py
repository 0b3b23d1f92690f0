"""Poisson's problem against reference values, patch tests and convergence rates."""

import csv
from itertools import product

import numpy as np
import pytest
from element.awkward_cells import linear_maps, u_with_its_plug
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA

import vempar
from vempar.runtime.choices import BASES, MAX_DEGREE, STABILIZATIONS

RAND_27, CVT_27 = DATA / "rand_27.json", DATA / "cvt_27.json"
REFERENCE = list(csv.DictReader((DATA / "reference_errors.csv").read_text().splitlines()))


def full_polynomial(degree, length=1.0):
    powers = [each for each in product(range(degree + 1), repeat=3) if sum(each) <= degree]
    term = "{} * (x/{length})^{} * (y/{length})^{} * (z/{length})^{}"
    return " + ".join(term.format(np.cos(n), *each, length=length) for n, each in enumerate(powers))


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(list(row.values())[:4]))
def test_reference_errors(row):
    mesh, degree = row["mesh"] if ":" in row["mesh"] else DATA / row["mesh"], int(row["degree"])
    method = {"degree": degree, "basis": row["basis"], "stabilization": row["stabilization"]}
    precise = vempar.solve(mesh, **method, quadrature_degree=2 * degree + 13, best_approximation=True)
    default = vempar.solve(mesh, **method)
    assert default.report["dofs"] == int(row["dofs"])
    for norm in "h1", "l2":
        assert precise.errors[norm] == pytest.approx(float(row[norm]), rel=1e-6, abs=0)
        assert precise.errors[f"best_{norm}"] == pytest.approx(float(row[f"best_{norm}"]), rel=1e-5, abs=0)
        assert default.errors[norm] == pytest.approx(float(row[norm]), rel=5e-3, abs=0)


@pytest.mark.parametrize("degree", [*range(1, 7), 8, 10, 12])
def test_patch_test_on_random_cells(degree):
    """The bound is that of docs/method.md."""
    assert vempar.solve(RAND_27, degree=degree, exact="linear").errors["h1"] < 2e-12


def test_patch_test_at_the_highest_degree():
    assert vempar.solve("cube:2", degree=MAX_DEGREE, exact="linear").errors["h1"] < 1e-10


def test_patch_test_with_tiny_faces(shared):
    mesh = shared / "meshes/public/rf/voro_small0_8.ele"
    assert vempar.solve(mesh, degree=3, exact="linear").errors["h1"] < 1e-11


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_a_full_polynomial_on_non_convex_prisms(shared, degree):
    mesh = shared / "meshes/public/rf/prism1_5.ele"
    assert vempar.solve(mesh, degree=degree, exact=full_polynomial(degree)).errors["h1"] < 1e-11


@pytest.mark.parametrize("degree", [1, 2, 3, 5, 8])
def test_a_full_polynomial_on_cells_that_are_not_star_shaped(degree):
    errors = vempar.solve(u_with_its_plug(), degree=degree, exact=full_polynomial(degree, 3)).errors
    assert max(errors.values()) < 1e-11


@pytest.mark.parametrize(("basis", "stabilization"), list(product(BASES, STABILIZATIONS)))
def test_a_full_polynomial_with_every_variant(basis, stabilization):
    solution = vempar.solve(
        "voronoi:6", degree=3, exact=full_polynomial(3), basis=basis, stabilization=stabilization
    )
    assert max(solution.errors.values()) < 1e-9


@settings(max_examples=15)
@given(linear_maps(), st.integers(0, 100), st.integers(1, 4))
def test_a_full_polynomial_on_any_image_of_a_random_mesh(linear, seed, degree):
    mesh = vempar.load_mesh("random:6", seed=seed)
    lists = ([rows[k] for k in range(len(rows))] for rows in (mesh.faces, mesh.cells))
    image = vempar.mesh_from_arrays(mesh.points @ linear.T, *lists)
    exact = full_polynomial(degree, np.abs(image.points).max())
    assert max(vempar.solve(image, degree=degree, exact=exact).errors.values()) < 1e-10


@pytest.mark.parametrize("degree", [*range(1, 7), 8, 10])
@pytest.mark.parametrize("mesh", [RAND_27, CVT_27], ids=lambda path: path.stem)
def test_the_error_is_close_to_the_best_possible(mesh, degree):
    """The bound is that of docs/method.md."""
    errors = vempar.solve(mesh, degree=degree, best_approximation=True).errors
    assert errors["best_h1"] <= errors["h1"] <= 1.08 * errors["best_h1"]


def rates(meshes, degree):
    coarse, fine = (vempar.solve(mesh, degree=degree, best_approximation=True).report for mesh in meshes)
    step = np.log(fine["cells"] / coarse["cells"]) / 3
    return {norm: np.log(error / fine["errors"][norm]) / step for norm, error in coarse["errors"].items()}


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_rates_on_cubes(degree):
    found = rates(("cube:6", "cube:9"), degree)
    assert [found["h1"], found["l2"]] == pytest.approx([degree, degree + 1], abs=0.15)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_rates_on_voronoi_cells_are_those_of_the_best_approximation(degree):
    """Both exceed p on such coarse meshes, whose cells get rounder as fewer of them touch the boundary."""
    found = rates(("voronoi:125", "voronoi:512"), degree)
    assert [found["h1"], found["l2"]] == pytest.approx([found["best_h1"], found["best_l2"]], abs=0.15)
    assert min(found["h1"], found["l2"] - 1) > degree - 0.15


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("mesh", ["cube:8", "random:500", "voronoi:500"])
def test_the_default_rules_hardly_move_the_errors_of_a_fine_mesh(mesh, degree):
    precise = vempar.solve(mesh, degree=degree, quadrature_degree=2 * degree + 4)
    assert vempar.solve(mesh, degree=degree).errors == pytest.approx(precise.errors, rel=2e-3)


@pytest.mark.parametrize(
    "exact",
    ["sin(3*pi*x) * cos(2*pi*y + z)", "exp(-12*x) * cos(y + z)", "hypot(x, y, z)^0.6"],
    ids=["oscillating", "boundary layer", "corner"],
)
@pytest.mark.parametrize("degree", [1, 2, 4])
def test_balanced_is_no_worse_than_the_d_recipe(exact, degree):
    balanced, recipe = (
        vempar.solve("random:64", degree=degree, exact=exact, stabilization=name).errors["h1"]
        for name in ("balanced", "d-recipe")
    )
    assert balanced <= recipe
