"""Functions and solutions: evaluated, used as data, pickled, and handed to other libraries."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import DATA

import vempar
from vempar import Dirichlet, Problem
from vempar.partition import SerialCommunicator
from vempar.space.transfer import polynomials_on

POINTS = np.random.default_rng(0).random((20, 3))
DROP = {"xmin": Dirichlet(1), "xmax": Dirichlet(0)}


def function(mesh, degree, expression, **options):
    V = vempar.Space(mesh, degree, **options)
    return vempar.Function(V, V.interpolate(expression))


@pytest.mark.parametrize("basis", ["normalized", "standard", "orthogonal"])
def test_a_polynomial_is_its_own_interpolant(basis):
    u, (x, y, z) = function("random:9", 3, "x*y^2 - z", basis=basis), POINTS.T
    np.testing.assert_allclose(u(POINTS), x * y**2 - z, atol=1e-11)
    np.testing.assert_allclose(u(x.reshape(4, 5), 0.5, 1), (x / 4 - 1).reshape(4, 5), atol=1e-11)
    np.testing.assert_allclose(u.gradient(POINTS).T, [y**2, 2 * x * y, -np.ones(20)], atol=1e-10)
    assert u.integral() == pytest.approx(1 / 6 - 1 / 2, rel=1e-12)


def test_interpolation_converges_at_the_degree():
    coarse, fine = (function(f"cube:{n}", 3, "exp(x + y*z)").errors("exp(x + y*z)") for n in (2, 4))
    assert [np.log2(coarse[norm] / fine[norm]) for norm in ("h1", "l2")] == pytest.approx([3, 4], abs=0.15)


def assert_functions_serve_as_data(k, squared):
    """With k = 1 + x*y, against the same as expressions."""
    for given, written in (k, "1 + x*y"), (squared, "(1 + x*y)^2"):
        found, expected = (
            vempar.solve("random:12", Problem(each, each, each, {"xmin": Dirichlet(each)}), degree=2)
            for each in (given, written)
        )
        np.testing.assert_allclose(found.function.dofs, expected.function.dofs, atol=1e-10)


@pytest.mark.parametrize("mesh", ["random:12", "cube:2"])
def test_a_function_on_any_mesh_serves_as_data(mesh):
    k = function(mesh, 3, "1 + x*y")
    assert_functions_serve_as_data(k, lambda x, y, z: k(x, y, z) ** 2)


@pytest.mark.mpi
def test_a_function_serves_as_data_across_ranks():
    k = function("random:12", 2, "1 + x*y")
    assert_functions_serve_as_data(k, lambda x, y, z: k(x, y, z) ** 2)


@pytest.mark.mpi
def test_a_function_follows_its_cells_to_another_partition():
    u = function("random:30", "2 if x < 0.5 else 5", "x*y")
    V = vempar.Space("random:30", "5 if x < 0.5 else 2")
    assert V.comm.any(not np.array_equal(V.mesh.cell_ids, u.space.mesh.cell_ids))
    np.testing.assert_allclose(V.interpolate(u), V.interpolate("x*y"), atol=1e-11)
    with pytest.raises(vempar.InputError, match="must live on the same mesh"):
        vempar.Space("random:30", 2, seed=1).load(u)
    whole = function("cube:2", 2, "x*y", comm=SerialCommunicator())
    np.testing.assert_allclose(V.load(whole), V.load("x*y"), atol=1e-12)


def test_a_solution_survives_pickling_though_its_problem_could_not(tmp_path):
    solution = vempar.solve("random:9", Problem(lambda x, y, z: 1 + x, boundary=DROP), degree=[2, 3, 4] * 3)
    copy = pickle.loads(pickle.dumps(solution))
    assert (copy.report, str(copy), copy.estimate()) == (solution.report, str(solution), solution.estimate())
    np.testing.assert_array_equal(copy.probe(POINTS).values, solution.probe(POINTS).values)
    copy.write(tmp_path / "copy.vtu")
    V, u = copy.function.space, copy.function.dofs
    assert V.dot(u, V.stiffness("1 + x") @ u) == pytest.approx(solution.energy, rel=1e-12)


@pytest.mark.mpi
def test_pickling_is_refused_on_several_ranks():
    solution = vempar.solve("cube:3", degree=1)
    with pytest.raises(vempar.InputError, match="cannot be pickled"):
        pickle.dumps(solution)


def test_from_pyvista_and_back():
    pyvista = pytest.importorskip("pyvista")
    grid = pyvista.ImageData(dimensions=(3, 2, 2), spacing=(0.5, 1, 1))
    grid.cell_data["k"] = [1.0, 3.0]
    sides = {"in": Dirichlet(1, where="x == 0"), "out": Dirichlet(0, where="x == 1")}
    solution = vempar.solve(grid, Problem({"field": "k"}, boundary=sides))
    back = solution.to_pyvista()
    assert isinstance(back, pyvista.UnstructuredGrid)
    assert back.volume == pytest.approx(1)
    np.testing.assert_allclose(
        back.point_data["solution"], np.interp(back.points[:, 0], [0, 0.5, 1], [1, 0.25, 0]), atol=1e-12
    )
    assert {"k", "degree", "estimate", "gradient"} <= set(back.cell_data)
    assert vempar.solve(back, Problem({"field": "k"}, boundary=sides)).fluxes["out"] == pytest.approx(1.5)


def test_a_plot_without_a_path_is_a_figure_that_a_notebook_shows():
    figure = function("cube:2", 1, "3*x").plot(plane="z=0.4")
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.axes[0].images[0].get_clim() == pytest.approx((0, 3), abs=1e-12)


def assert_the_picture_shows_the_well(solution):
    figure = solution.plot(plane="y=0")
    if solution.mesh.comm.rank == 0:
        assert figure.axes[0].images[0].get_clim() == pytest.approx((1.9e7, 2e7), rel=2e-4)
        outlines = figure.axes[0].collections[-1]
        at_well = [np.abs(segment[:, 0]).max() < 0.3 for segment in outlines.get_segments()]
        assert np.any(at_well)
        assert outlines.get_colors()[at_well, 3].max() < 0.05


def test_the_picture_shows_a_well_narrower_than_a_pixel():
    assert_the_picture_shows_the_well(vempar.solve(DATA / "cases" / "well.toml"))


@pytest.mark.mpi
def test_the_picture_shows_the_well_across_ranks():
    assert_the_picture_shows_the_well(vempar.solve(DATA / "cases" / "well.toml"))


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_a_mesh_that_was_moved_a_little_is_another_mesh_in_any_unit(unit):
    mesh = vempar.load_mesh("cube:2")
    u = function(replace(mesh, points=mesh.points * unit), 1, "x")
    same, moved = (replace(mesh, points=mesh.points * unit * factor) for factor in (1 + 1e-12, 0.999))
    assert polynomials_on(same, u) is not None
    assert polynomials_on(moved, u) is None
