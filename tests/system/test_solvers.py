"""The linear solve, on both backends."""

from dataclasses import replace

import numpy as np
import pytest
from support import needs_petsc, solve_json

import vempar
from vempar import Dirichlet, Problem
from vempar.algebra import strategy
from vempar.space.congruence import congruence_classes

both_backends = pytest.mark.parametrize("backend", ["scipy", pytest.param("petsc", marks=needs_petsc)])
TO_1E_10 = ["-ksp_rtol", "1e-10", "-ksp_norm_type", "unpreconditioned"]
SMOOTH = "exp(x) * cos(2*y) + sin(z + x*y)"


@both_backends
@pytest.mark.parametrize(("degree", "basis"), [(1, "normalized"), (4, "normalized"), (3, "hybrid")])
def test_the_iterative_solver_does_not_show_in_the_error(backend, degree, basis):
    direct, iterative = (
        vempar.solve("random:40", degree=degree, basis=basis, solver=name, backend=backend)
        for name in ("direct", "iterative")
    )
    assert iterative.report["solver"]["method"].startswith("CG")
    assert direct.report["solver"]["iterations"] == 1
    assert iterative.errors == pytest.approx(direct.errors, rel=1e-9)


@needs_petsc
@pytest.mark.parametrize(
    ("mesh", "degree", "ranks"), [("random:24", 8, 1), ("random:200", 4, 2), ("random:200", 4, 8)]
)
def test_at_most_35_iterations(mesh, degree, ranks):
    solver = solve_json(mesh, "-p", degree, "--solver", "iterative", "--", *TO_1E_10, ranks=ranks)["solver"]
    assert solver["iterations"] <= 35
    assert solver["residual"] < 2e-10


@both_backends
@pytest.mark.parametrize("source", ["cube:5", "voronoi:60"])
def test_cells_of_aspect_ratio_1000(backend, source):
    mesh = vempar.load_mesh(source)
    mesh = replace(mesh, points=mesh.points * [1, 1, 1e-3])
    solution = vempar.solve(mesh, degree=3, exact="x^3 - x*y + y*z", solver="iterative", backend=backend)
    assert solution.errors["h1"] < 1e-8


@both_backends
@pytest.mark.parametrize(("solver", "last"), [("auto", ("Cholesky", "LU", "SuperLU")), ("iterative", "CG")])
def test_a_slow_solve_goes_on_with_something_stronger(monkeypatch, backend, solver, last):
    expected = vempar.solve("random:30", degree=3, exact=SMOOTH).errors
    monkeypatch.setattr(strategy, "_SMALL_SYSTEM", 0)
    monkeypatch.setattr(strategy, "_PATIENCE", 2)
    solution = vempar.solve("random:30", degree=3, exact=SMOOTH, solver=solver, backend=backend)
    assert solution.report["solver"]["method"].startswith(last)
    assert solution.errors == pytest.approx(expected, rel=1e-9)


@needs_petsc
def test_options_hold_for_one_solve_only():
    with pytest.raises(vempar.SolverError, match="did not converge after 2 iterations"):
        vempar.solve("random:30", solver="iterative", petsc_options="-ksp_max_it 2")
    assert vempar.solve("random:30", solver="iterative").report["solver"]["residual"] < 1e-12


@needs_petsc
def test_options_from_the_environment():
    report = solve_json("cube:3", "--solver", "iterative", env={"PETSC_OPTIONS": "-pc_type jacobi"})
    assert report["solver"]["method"] == "CG with jacobi"


@needs_petsc
def test_a_method_that_only_claims_to_have_converged_is_found_out():
    with pytest.raises(vempar.SolverError, match="the relative residual is still"):
        vempar.solve("random:30", petsc_options="-ksp_type preonly -pc_type jacobi")


@both_backends
@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("layers", ["x < 0.5", "abs(x - 0.5) < 0.25", "abs(x - 0.5) > 0.25"])
def test_fluxes_keep_their_digits_at_a_contrast_of_1e6(backend, solver, layers):
    problem = Problem(f"where({layers}, 1, 1e6)", boundary={"xmin": Dirichlet(0), "xmax": Dirichlet(1)})
    solution = vempar.solve("cube:4", problem, degree=3, solver=solver, backend=backend)
    found = solution.fluxes["xmin"], -solution.fluxes["xmax"], solution.energy
    assert found == pytest.approx([1 / (0.5 + 0.5e-6)] * 3, rel=1e-11)


def test_fluxes_keep_their_digits_with_a_reaction():
    """The hard half stays at 1, and takes in what it consumes and what it passes on to the soft one."""
    problem = Problem(
        "where(x < 0.5, 1, 1e12)",
        reaction="where(x < 0.5, 0, 3)",
        boundary={"xmin": Dirichlet(0), "xmax": Dirichlet(1)},
    )
    assert vempar.solve("cube:4", problem, degree=3).fluxes["xmax"] == pytest.approx(-3.5, rel=1e-6)


@both_backends
@pytest.mark.parametrize("basis", ["normalized", "standard"])
def test_the_condition_number_is_that_of_the_dense_matrix(backend, basis):
    mesh = vempar.load_mesh("voronoi:5")
    V = vempar.Space(mesh, 3, basis=basis)
    free = np.setdiff1d(np.arange(V.size), V.boundary_dofs())
    expected = np.linalg.cond(V.stiffness().to_scipy().toarray()[np.ix_(free, free)])
    report = vempar.solve(mesh, degree=3, basis=basis, backend=backend, condition_number=True).report
    assert report["condition_number"] == pytest.approx(expected, rel=1e-3)


def shapes(mesh):
    V = vempar.Space(mesh, 1)
    return congruence_classes(V.mesh, V.topology, V.degrees)


def test_translates_are_found_from_the_geometry_and_change_nothing(monkeypatch):
    cubes = vempar.load_mesh("cube:4")
    graded = replace(cubes, points=np.column_stack([cubes.points[:, 0] ** 2, cubes.points[:, 1:]]))
    assert len(set(shapes(graded))) == 4
    shared = vempar.solve(graded, degree=4, exact=SMOOTH)
    monkeypatch.setattr("vempar.space.schedule._WORTH_SHARING", np.inf)
    assert vempar.solve(graded, degree=4, exact=SMOOTH).errors == pytest.approx(shared.errors, rel=1e-9)


def test_cells_that_differ_slightly_are_no_translates():
    cubes = vempar.load_mesh("cube:4")
    bent = replace(cubes, points=cubes.points + 1e-10 * cubes.points**2)
    assert len(set(shapes(bent))) == 64


def test_a_system_too_large_for_memory_is_refused_before_the_work(monkeypatch):
    monkeypatch.setattr("vempar.space.size.host_memory", lambda: 1e9)
    with pytest.raises(vempar.InputError, match=r"degree 10 on this mesh needs about .* GB"):
        vempar.solve("random:500", degree=10)


@needs_petsc
def test_a_system_too_large_for_the_integers_is_refused():
    from vempar.algebra.petsc_matrices import check_integer_size

    for sizes in (2**63, 1), (1, 2**63):
        with pytest.raises(vempar.InputError, match="--with-64-bit-indices"):
            check_integer_size(*sizes)
