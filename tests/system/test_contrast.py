"""Materials that differ by up to twenty orders: right to 1e-6, or refused with the contrast named."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, needs_petsc, solve_json

import vempar
from vempar import Dirichlet, Neumann, Problem, Robin

DROP = {"xmin": Dirichlet(1), "xmax": Dirichlet(0)}
every_solver = pytest.mark.parametrize(
    ("backend", "solver"),
    [
        pytest.param(backend, solver, marks=[needs_petsc] * (backend == "petsc"))
        for backend in ("scipy", "petsc")
        for solver in ("direct", "iterative")
    ],
)


def slabs(conductivities):
    """Equal slabs across x, as a function, and the flux and mid-slab values of a unit drop through them."""
    k = np.array(conductivities, float)
    resistances = 1 / (len(k) * k)
    values = (np.cumsum(resistances[::-1])[::-1] - resistances / 2) / resistances.sum()
    return lambda x, y, z: k[np.clip(x * len(k), 0, len(k) - 1).astype(int)], 1 / resistances.sum(), values


def assert_slabs_in_series(conductivities, **options):
    K, flux, values = slabs(conductivities)
    count = len(conductivities)
    solution = vempar.solve(f"cube:{count}x2x2", Problem(K, boundary=DROP), **options)
    found = -solution.fluxes["xmin"], solution.fluxes["xmax"], solution.energy
    assert found == pytest.approx([flux] * 3, rel=1e-7, abs=0)
    middles = [[(k + 0.5) / count, 0.3, 0.6] for k in range(count)]
    assert solution.probe(middles).values == pytest.approx(values, abs=1e-7)


@pytest.mark.parametrize("ranks", [1, 3])
def test_copper_between_sheets_of_glass(ranks):
    report = solve_json(DATA / "cases" / "high_contrast.toml", ranks=ranks)
    assert [report["fluxes"]["xmin"], report["fluxes"]["xmax"]] == pytest.approx([-1.5e-12, 1.5e-12], 1e-8, 0)
    assert report["probes"] == pytest.approx([0.5], rel=1e-8)
    assert report["warnings"] == []


@every_solver
@pytest.mark.parametrize(
    "conductivities",
    [
        (1, 1e14, 1),
        (1, 1e20, 1),
        (1e20, 1, 1e20),
        (1, 1e10, 1e20, 1e10, 1e19, 1, 3e7),
        (1e-150, 1e-130, 2e-150),
    ],
    ids=str,
)
def test_slabs_in_series(backend, solver, conductivities):
    assert_slabs_in_series(conductivities, backend=backend, solver=solver)


@settings(max_examples=15)
@given(st.lists(st.floats(0, 20), min_size=2, max_size=7), st.integers(1, 3))
def test_any_slabs_in_series(decades, degree):
    assert_slabs_in_series(10.0 ** np.array(decades), degree=degree)


@pytest.mark.mpi
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_nested_islands_across_ranks(solver):
    assert_slabs_in_series((1, 1e10, 1e20, 1e10, 1e19, 1, 3e7), solver=solver)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_many_inclusions_approach_perfect_conductors(solver):
    """At a contrast of 1e8 they are perfect to 7 digits, and need no equations of their own."""
    chosen = np.random.default_rng(0).random(7**3) < 0.05
    moderate, extreme = (
        vempar.solve(
            "cube:7", Problem({"field": np.where(chosen, k, 1)}, boundary=DROP), degree=1, solver=solver
        )
        for k in (5e7, 1e20)
    )
    assert extreme.fluxes["xmax"] == pytest.approx(moderate.fluxes["xmax"], rel=1e-6)
    np.testing.assert_allclose(extreme.point_values, moderate.point_values, atol=1e-6)


def test_a_poor_conductor_beside_a_good_one_is_solved_too():
    problem = Problem(
        "1e20 if y < 0.5 else 1", source="0 if y < 0.5 else 2", boundary={"ymin": Dirichlet(0.1)}
    )
    solution = vempar.solve("cube:2", problem, solver="iterative")
    assert solution.probe([0.5, 1, 0.5]).values == pytest.approx([0.35], rel=1e-9)
    assert solution.fluxes["ymin"] == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("coefficient", [1e-18, 1e-9, 1e9, 1e18])
def test_feeble_and_stiff_robin_conditions(coefficient):
    boundary = {"xmin": Neumann(1), "xmax": Robin(coefficient, ambient=5)}
    solution = vempar.solve("voronoi:8", Problem(boundary=boundary))
    assert solution.fluxes["xmax"] == pytest.approx(1, rel=1e-8)
    assert solution.mean == pytest.approx(5.5 + 1 / coefficient, rel=1e-8)


def test_a_feeble_reaction():
    assert vempar.solve("voronoi:8", Problem(reaction=1e-17, source=3)).mean == pytest.approx(3e17, rel=1e-8)


def test_a_small_drop_on_a_large_level():
    boundary = {"xmin": Dirichlet(2.0**40 + 1), "xmax": Dirichlet(2.0**40)}
    assert vempar.solve("voronoi:8", Problem(boundary=boundary)).fluxes["xmax"] == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("basis", ["normalized", "hybrid"])
def test_a_constant_is_accepted_though_it_has_no_flux_to_compare_with(solver, basis):
    problem = Problem("1 + x", boundary={"xmin": Dirichlet(0.1)})
    solution = vempar.solve("random:8", problem, degree=3, solver=solver, basis=basis)
    assert np.abs(solution.point_values - 0.1).max() < 1e-14
    assert solution.report["warnings"] == []


def test_anisotropy_beyond_a_double_is_refused_by_its_contrast():
    with pytest.raises(vempar.SolverError, match=r"ill-conditioned.* contrast of 1\.0e\+16"):
        vempar.solve("cube:3", Problem([1e-16, 1, 1], boundary=DROP), degree=1)


def test_only_a_factorization_in_the_papers_bases_returns_lost_digits():
    method = {"degree": 9, "basis": "standard", "stabilization": "s2", "exact": "linear"}
    with pytest.warns(vempar.VemparWarning, match="digits were lost with the standard basis"):
        solution = vempar.solve("random:8", **method)
    assert solution.errors["h1"] > 1e-7
    assert solution.report["solver"]["residual"] > 1e-10
    assert len(solution.report["warnings"]) == 1
