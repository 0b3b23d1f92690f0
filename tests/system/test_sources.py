"""What a source puts in: reported, balanced by the fluxes, and checked by a finer rule."""

import numpy as np
import pytest
from support import DATA, solve_json

import vempar
from vempar import Dirichlet, Neumann, Problem, Robin

HELD = {"xmin": Dirichlet(0)}


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_finer_plate_is_no_worse(ranks):
    fine, coarse = (
        solve_json(DATA / "cases" / "plate.toml", "--mesh", mesh, ranks=ranks)["mean"] * np.pi**3 / 2 - 1
        for mesh in ("cube:23x22x1", "cube:22x22x1")
    )
    assert abs(fine) < 2.5e-3
    assert abs(fine) <= 1.01 * abs(coarse)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_source_narrower_than_the_cells_is_warned_of(ranks):
    report = solve_json(DATA / "cases" / "narrow_source.toml", ranks=ranks)
    (warning,) = report["warnings"]
    assert f"the source is not resolved: it puts in {report['total_source']:.4g}" in warning
    assert report["fluxes"]["all"] == pytest.approx(report["total_source"], rel=1e-9)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (
            Problem(source="1 if hypot(x - 0.31, y - 0.2, z) < 1e-3 else 0", boundary=HELD),
            "source is zero at every",
        ),
        (
            Problem(boundary={**HELD, "xmax": Neumann("exp(-1e3 * hypot(y - 0.3, z - 0.4)^2)")}),
            r"boundary\.xmax\.neumann is not resolved",
        ),
    ],
)
def test_other_data_that_the_rules_miss(problem, message):
    with pytest.warns(vempar.VemparWarning, match=message):
        vempar.solve("cube:2", problem)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_fluxes_balance_the_source_and_the_reaction(degree):
    boundary = {"xmin": Dirichlet("y"), "ymin": Robin("1 + x", ambient="z"), "zmax": Neumann("x")}
    solution = vempar.solve("random:20", Problem("1 + z", 3, "6*x*y", boundary), degree=degree)
    assert solution.report["total_source"] == pytest.approx(1.5, rel=1e-12)
    assert sum(solution.fluxes.values()) == pytest.approx(1.5 - 3 * solution.integral, rel=1e-10)
    assert solution.fluxes["zmax"] == pytest.approx(-0.5, rel=1e-12)
    assert solution.report["warnings"] == []


@pytest.mark.parametrize("basis", ["normalized", "hybrid"])
def test_each_side_gets_its_own_flux_where_conditions_meet(basis):
    """Of u = x^2 + 2y - 3z with K = 2, through four sides that share edges."""
    boundary = {
        "xmax": Dirichlet(),
        "ymax": Dirichlet(),
        "zmax": Robin(4),
        "ymin": Neumann(),
        "zmin": Robin(1),
    }
    problem = Problem(2, boundary=boundary, exact="x^2 + 2*y - 3*z")
    fluxes = vempar.solve("random:20", problem, degree=3, basis=basis).fluxes
    expected = {"xmin": 0, "xmax": -4, "ymin": 4, "ymax": -4, "zmin": -6, "zmax": 6}
    assert fluxes == pytest.approx(expected, abs=1e-9)
