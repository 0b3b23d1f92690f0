"""The solver on curved cells: reference values, rates, and the true geometry in every result."""

import numpy as np
import pytest
from curved_meshes import SECTOR, gmsh_shell, mapped_shell, sphere_in_box
from curved_problems import R, shell_errors, sphere_error, sphere_problem
from support import DATA

import vempar
from vempar import Dirichlet, Floating, Inflow, Problem, Robin, Source, load_mesh


@pytest.mark.parametrize(("degree", "ngsolve"), [(4, 24.90713), (6, 24.90095)])
def test_gmshs_shell_gives_the_flux_of_ngsolve(degree, ngsolve):
    """The values are from scripts/benchmarks/peers/ngsolve_curved.py."""
    with pytest.warns(vempar.VemparWarning, match="folded"):
        report = vempar.solve(DATA / "cases" / "shell.toml", degree=degree).report
    assert report["fluxes"]["outer"] == pytest.approx(ngsolve, rel=5e-4)
    radii = np.linalg.norm(report["probe_points"], axis=1)
    assert report["probes"] == pytest.approx(2 / radii - 1, abs=5e-3)
    assert np.linalg.norm(report["probe_gradients"], axis=1) == pytest.approx(2 / radii**2, rel=0.05)


@pytest.mark.parametrize("shape", ["tetra", "hexahedron"])
@pytest.mark.parametrize("degree", [2, 3, 4])
def test_shells_of_order_p_converge_at_the_rate_p(shape, degree):
    """A few cells resolve a small piece of the shell. scripts/check_curved.py refines whole sectors."""
    counts = (3, 4) if degree == 2 else (2, 3)
    errors = [shell_errors(mapped_shell(shape, degree, n, (1, 1.3), angle=0.4), degree, 1.3) for n in counts]
    assert np.log(np.divide(*errors)) / np.log(counts[1] / counts[0]) == pytest.approx([degree] * 2, abs=0.2)


def test_gmshs_curved_cells_are_as_accurate_as_its_flat_ones(tmp_path):
    """With the maps that Gmsh's inner nodes give, they are less so the finer the mesh."""
    curved, flat = (
        vempar.solve(gmsh_shell(tmp_path / "a.msh", "tetra", order, 1 / 3), exact=f"1 / {R}", degree=4)
        for order in (4, 1)
    )
    assert curved.errors["h1"] < 1.05 * flat.errors["h1"]


def test_totals_means_and_the_estimate_see_the_true_shape(comm):
    boundary = {"inner": Floating(SECTOR), "outer": Robin(1, 0.25)}
    solution = vempar.solve(mapped_shell("tetra", 4, 2), Problem(boundary=boundary), degree=4, comm=comm)
    report = solution.report
    assert report["boundaries"]["inner"] == pytest.approx({"area": SECTOR, "mean": 1}, rel=1e-4)
    assert report["boundaries"]["outer"] == pytest.approx({"area": 4 * SECTOR, "mean": 0.5}, rel=1e-4)
    assert report["integral"] == pytest.approx(1.5 * SECTOR, rel=1e-4)
    assert report["mean"] == pytest.approx(1.5 / (7 / 3), rel=1e-4)
    assert report["fluxes"]["outer"] == pytest.approx(SECTOR, rel=1e-9)
    assert np.linalg.norm(report["maximum_at"]) == pytest.approx(1, rel=1e-4)
    assert 0.4 < solution.estimate() / solution.function.errors(f"1 / {R}")["h1"] < 2.5


def test_sources_and_an_inflow_keep_their_totals_on_curved_cells(comm):
    sources = [Source(2, at=[0, 0.1, 1.99]), Source(3, along=[[0, 0, 1.1], [0.5, 0.3, 1.8]])]
    problem = Problem(source=3, boundary={"inner": Inflow(5), "outer": Dirichlet(0)}, sources=sources)
    report = vempar.solve(mapped_shell("tetra", 3, 2), problem, comm=comm).report
    assert report["total_source"] == pytest.approx(5 + 7 * SECTOR, rel=1e-3)
    assert report["fluxes"]["inner"] == pytest.approx(-5, rel=1e-12)
    assert report["fluxes"]["outer"] == pytest.approx(5 + report["total_source"], rel=1e-10)


@pytest.mark.parametrize("degree", [3, "where(x > 0, 3, 4)"])
def test_tensors_reaction_and_manufactured_data_on_both_elements(comm, degree):
    K = [["2 + x", 0.3, 0], [0.3, 1, "0.1*y"], [0, "0.1*y", 1]]
    problem = Problem(
        K, reaction="z", exact="x*y + z^2", boundary={"outer": Robin("1 + x^2"), "inner": Dirichlet()}
    )
    solution = vempar.solve(
        mapped_shell("tetra", 3, 2), problem, degree=degree, best_approximation=True, comm=comm
    )
    assert solution.errors["h1"] < 1.6 * solution.errors["best_h1"] < 1e-2


def test_a_users_own_forms_get_true_points_weights_and_gradients():
    V = vempar.Space(mapped_shell("tetra", 4, 2), degree=4)
    z, one = V.interpolate("z"), V.interpolate(1)
    slope = V.vector(lambda cells: np.einsum("biq,bq->bi", cells.gradients[2], cells.weights))
    height = V.vector(lambda cells: np.einsum("biq,bq->bi", cells.values, cells.points[2] * cells.weights))
    assert V.dot(slope, z) == pytest.approx(7 / 3 * SECTOR, rel=1e-4)
    assert V.dot(height, one) == pytest.approx(V.dot(z, V.mass() @ one), rel=1e-9)
    assert V.dot(one, V.mass(on="outer") @ one) == pytest.approx(4 * SECTOR, rel=1e-4)


@pytest.mark.parametrize("degree", [2, 3])
def test_a_conducting_sphere_converges_at_the_rate_p(tmp_path, degree):
    coarse, fine = (load_mesh(sphere_in_box(tmp_path / "a.msh", degree, h, side=1.4)) for h in (0.2, 0.14))
    gain = sphere_error(coarse, degree) / sphere_error(fine, degree)
    assert 3 * np.log(gain) / np.log(len(fine.cells) / len(coarse.cells)) == pytest.approx(degree, abs=0.2)


def test_a_sphere_with_a_contact_resistance(tmp_path):
    problem, within, _ = sphere_problem(10, resistance=0.5)
    solution = vempar.solve(sphere_in_box(tmp_path / "ball.msh", 3, 0.5), problem, degree=3)
    slope = float(within.split()[0])
    assert solution.report["flux_directions"]["interface"] == "from sphere to matrix"
    assert solution.fluxes["interface"] == pytest.approx(-10 * slope * np.pi / 4, rel=1e-3)
    assert solution.probe([0.5, 0.3, 0.2]).gradients[0] == pytest.approx([slope, 0, 0], abs=1e-4)


def test_a_folded_cell_does_not_keep_a_tolerance_from_being_met():
    with pytest.warns(vempar.VemparWarning, match="folded"):
        report = vempar.solve(DATA / "cases" / "shell.toml", degree=3, tolerance=3e-2, max_dofs=15_000).report
    assert report["converged"]
    assert report["fluxes"]["outer"] == pytest.approx(24.901, rel=2e-3)  # NGSolve's limit on that file
