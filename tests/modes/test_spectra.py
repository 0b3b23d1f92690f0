"""Eigenvalues and modes against closed forms."""

import runpy
from itertools import product

import numpy as np
import pytest
from curved_meshes import mapped_shell
from scipy.optimize import brentq
from scipy.special import jv, yv
from support import HAVE_PETSC, ROOT

import vempar
from vempar import Contact, Dirichlet, Floating, Problem, Robin
from vempar.algebra import strategy
from vempar.models.modes import modes
from vempar.partition import SerialCommunicator

pytestmark = pytest.mark.filterwarnings("error::vempar.VemparWarning")
CHECK = runpy.run_path(ROOT / "scripts" / "check_modes.py")
ALONG_X = [1, 1e4, 1e4]  # a K with which the lowest modes depend on x alone
ENDS = {"xmin": Dirichlet(0), "xmax": Dirichlet(0)}


def roots(function, count, step=0.05):
    """The first positive ones."""
    k = step * np.arange(1, 1000)
    return np.array(
        [
            brentq(function, a, a + step, xtol=1e-14)
            for a in k[:-1][np.diff(np.sign(function(k))) != 0][:count]
        ]
    )


@pytest.mark.parametrize(
    ("sides", "degree", "cells", "largest"),
    [
        ("Dirichlet", 1, (125, 512), 0.12),
        ("Neumann", 1, (125, 512), 0.04),
        ("Dirichlet", 2, (216, 512), 2.2e-3),
    ],
    ids=["Dirichlet-1", "Neumann-1", "Dirichlet-2"],
)
def test_the_cubes_first_twenty_converge_at_the_rate_2p_on_voronoi_cells(sides, degree, cells, largest):
    """The rate is that of the two terms of the error, taken without their signs, and so of a bound on it."""
    errors, own_rate, rate = CHECK["measured"](sides, cells, degree)
    assert rate == pytest.approx(2 * degree, abs=0.15) and errors[-1] < largest
    if degree == 1:  # where the two terms do not cancel, and those of higher order still add to the rate
        assert 2 < own_rate < 2.5


@pytest.mark.skipif(not HAVE_PETSC, reason="needs petsc4py")
def test_many_solves_take_a_factorization_where_one_would_not(monkeypatch):
    monkeypatch.setattr(strategy, "_SMALL_SYSTEM", 0)
    found = (modes("cube:3", count=1, estimate=False, solver=each) for each in ("auto", "iterative"))
    assert [each.report["solver"]["method"].startswith("CG") for each in found] == [False, True]


def test_the_cubes_first_eigenvalues_reach_six_digits():
    found = modes("voronoi:8", Problem(), count=7, degree=6, estimate=False).eigenvalues
    assert found == pytest.approx(CHECK["exact"]("Neumann")[:7], rel=1e-6, abs=0)


def test_a_shell_has_the_zeros_of_bessel_functions(comm):
    # On a sector with insulated sides, the modes that depend on r alone are among all. Here they are the
    # lowest, since K is large across the radius.
    r2 = "(x^2 + y^2 + z^2)"
    K = [[f"{30 * (a == b)} - 29 * {a} * {b} / {r2}" for b in "xyz"] for a in "xyz"]
    problem = Problem(diffusion=K, boundary={"inner": Dirichlet(0)})
    found = modes(mapped_shell("hexahedron", 4, 2), problem, count=2, degree=4, comm=comm).eigenvalues
    k = roots(lambda k: jv(0.5, k) * yv(1.5, 2 * k) - yv(0.5, k) * jv(1.5, 2 * k), 2)
    assert found == pytest.approx(k**2, rel=1e-3)


def test_a_contact_lowers_the_modes_that_cross_it(comm):
    problem = Problem(diffusion=ALONG_X, boundary={"joint": Contact(3, where="x == 0.5")})
    found = modes("cube:4x1x1", problem, count=4, degree=6, comm=comm).eigenvalues
    odd = roots(lambda k: k * np.sin(k / 2) - 6 * np.cos(k / 2), 2)
    assert found == pytest.approx(np.sort([0, 2 * np.pi, *odd]) ** 2, rel=1e-6, abs=0)


def test_a_periodic_box_has_plane_waves(comm):
    found = modes("cube:3", Problem(periodic=True), count=8, degree=3, comm=comm).eigenvalues
    waves = np.sort([np.dot(k, k) for k in product(range(-1, 2), repeat=3)])[:8]
    assert found == pytest.approx(4 * np.pi**2 * waves, rel=1e-2, abs=0)
    assert found[1:7] == pytest.approx([found[1]] * 6, rel=1e-10)


def test_robin_with_mixed_degrees_and_a_reaction(comm):
    problem = Problem(diffusion=ALONG_X, reaction=5, boundary={"xmin": Dirichlet(0), "xmax": Robin(2)})
    found = modes("cube:4x1x1", problem, count=2, degree="where(x < 0.5, 5, 6)", comm=comm).eigenvalues
    assert found == pytest.approx(5 + roots(lambda k: k * np.cos(k) + 2 * np.sin(k), 2) ** 2, rel=1e-6)


@pytest.mark.parametrize(("others", "first"), [({"xmin": Dirichlet(0)}, 0.25), ({}, 0)])
def test_a_floating_end_is_level_and_passes_nothing(others, first, comm):
    spectrum = modes("cube:2", Problem(boundary={"xmax": Floating(), **others}), count=3, degree=4, comm=comm)
    assert spectrum.eigenvalues[0] == pytest.approx(first * np.pi**2, rel=1e-6, abs=0)
    # The modes across y and z see that end as held.
    assert spectrum.eigenvalues[2] == pytest.approx((2 if others else 1.25) * np.pi**2, rel=1e-3)


def test_a_good_conductor_acts_as_a_mass(comm):
    problem = Problem(diffusion="where(x < 0.5, 1, 1e12)", boundary={"xmin": Dirichlet(0)})
    found = modes("cube:4x1x1", problem, count=2, degree=6, comm=comm).eigenvalues
    assert found == pytest.approx(roots(lambda k: k * np.sin(k / 2) - 2 * np.cos(k / 2), 2) ** 2, rel=1e-6)


def test_units_change_nothing(comm):
    plain = modes("voronoi:8", Problem(boundary=ENDS), count=3, degree=3, comm=comm)
    problem = Problem(diffusion=400, capacity=1e6, scale=1e-6, boundary=ENDS)
    tiny, point = modes("voronoi:8", problem, count=3, degree=3, comm=comm), np.array([[0.3, 0.2, 0.4]])
    assert tiny.eigenvalues == pytest.approx(4e8 * plain.eigenvalues, rel=1e-10)
    assert tiny.estimates == pytest.approx(plain.estimates, rel=1e-4)
    assert [u(1e-6 * point)[0] for u in tiny.modes] == pytest.approx(
        [1e6 * u(point)[0] for u in plain.modes], rel=1e-5
    )


def test_modes_are_orthonormal_in_m_and_solve_the_equation(comm):
    spectrum = modes("voronoi:8", Problem(capacity="1 + x"), count=5, degree=3, comm=comm)
    V, X = spectrum.modes[0].space, [u.dofs for u in spectrum.modes]
    A, M = V.stiffness(), V.mass("1 + x")
    assert np.array([[V.dot(x, M @ y) for x in X] for y in X]) == pytest.approx(np.eye(5), abs=1e-10)
    for value, x in zip(spectrum.eigenvalues, X, strict=True):
        assert A @ x == pytest.approx(value * (M @ x), abs=1e-6)


@pytest.mark.parametrize("method", [{"solver": "direct"}, {"solver": "iterative"}], ids=str)
def test_modes_depend_on_neither_the_ranks_nor_the_solver(method, comm):
    """Three of the four belong to one eigenvalue."""
    points, options = np.random.default_rng(0).random((5, 3)), {"count": 4, "degree": 3}
    alone = modes("cube:3", **options, backend="scipy", solver="iterative", comm=SerialCommunicator())
    other = modes("cube:3", **options, **method, comm=comm)
    assert other.eigenvalues == pytest.approx(alone.eigenvalues, rel=1e-10)
    for u, v in zip(alone.modes, other.modes, strict=True):
        assert v(points) == pytest.approx(u(points), abs=1e-6)
    assert other.modes[0](points) == pytest.approx(8**0.5 * np.sin(np.pi * points).prod(axis=1), abs=0.05)


def test_the_estimates_cover_the_errors_and_a_coarse_mesh_is_warned_of():
    with pytest.warns(vempar.VemparWarning, match="does not resolve"):
        spectrum = modes("voronoi:27", count=7, degree=2)
    errors = np.abs(spectrum.eigenvalues / CHECK["exact"]("Dirichlet")[:7] - 1)
    assert (errors < spectrum.estimates).all() and spectrum.estimates.max() < 30 * errors.max()


@pytest.mark.skipif(not HAVE_PETSC, reason="needs petsc4py")
def test_loose_solves_are_an_error_and_not_a_wrong_answer():
    with pytest.raises(vempar.SolverError, match=r"not accurate enough.*residuals"):
        modes("voronoi:27", count=2, degree=3, solver="iterative", petsc_options="-ksp_rtol 1e-2")
