"""Bodies that nothing holds in place."""

import numpy as np
import pytest
from mesh.raw_meshes import build, grid

import vempar
from vempar import Dirichlet, Neumann, Problem


@pytest.mark.parametrize(("mesh", "degree", "tolerance"), [("voronoi:20", 4, 1e-2), ("cube:8", 2, 1e-2)])
def test_a_pure_neumann_problem_is_solved_to_zero_mean(mesh, degree, tolerance):
    with pytest.warns(
        vempar.VemparWarning, match=r"the body at \(0.5, 0.5, 0.5\), of volume 1, .* zero mean"
    ):
        solution = vempar.solve(mesh, Problem(source="pi^2 * cos(pi*x)"), degree=degree)
    x = np.array([0.1, 0.4, 0.8])
    assert solution.mean == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(
        solution.probe(np.column_stack([x, x, x])).values, np.cos(np.pi * x), atol=tolerance
    )


def test_data_that_do_not_balance_are_refused():
    with pytest.raises(vempar.InputError, match=r"must integrate to 0 to be compatible, but they give 0\.5"):
        vempar.solve("cube:3", Problem(source=1, boundary={"xmin": Neumann(-0.5)}))


def test_each_body_has_its_own_level():
    mesh = build(grid(2), grid(2, low=(2, 0, 0)))
    boundary = {
        "held": Dirichlet(7, where="x == 0"),
        "in": Neumann(1, where="x == 3"),
        "out": Neumann(-1, where="x == 2"),
    }
    with pytest.warns(vempar.VemparWarning, match=r"the body at \(2.5, 0.5, 0.5\)"):
        solution = vempar.solve(mesh, Problem(boundary=boundary))
    assert (solution.report["bodies"], len(solution.report["warnings"])) == (2, 1)
    values = solution.probe([[0.7, 0.3, 0.3], [2.1, 0.3, 0.3], [3, 0.3, 0.3]]).values
    np.testing.assert_allclose(values, [7, -0.4, 0.5], atol=1e-12)


@pytest.mark.filterwarnings("ignore::vempar.VemparWarning")
def test_errors_disregard_the_level_of_a_floating_body():
    sides = {side: Neumann() for side in ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")}
    solution = vempar.solve("random:9", Problem(boundary=sides, exact="3 + x^2 - y*z"))
    assert max(solution.errors.values()) < 1e-12


@pytest.mark.filterwarnings("ignore::vempar.VemparWarning")
def test_what_quadrature_leaves_of_the_balance_is_spread_and_not_put_on_one_vertex():
    """The rule misses the source's total, which is zero. The solution must stay as symmetric as the data."""
    solution = vempar.solve("cube:2", Problem(source="(x - 0.5)^4 - 1/80"), degree=1)
    assert abs(solution.report["total_source"]) > 1e-5
    assert np.ptp(solution.point_values[solution.mesh.points[:, 0] != 0.5]) < 1e-14


def test_many_floating_bodies_are_counted():
    with pytest.warns(vempar.VemparWarning):
        report = vempar.solve(build(*(grid(1, low=(2 * k, 0, 0)) for k in range(13))), Problem()).report
    assert report["bodies"] == 13
    assert report["warnings"][10:] == ["3 more bodies were set to zero mean"]


def test_a_reaction_holds_a_body():
    assert vempar.solve("voronoi:8", Problem(reaction=2, source=6)).mean == pytest.approx(3)


@pytest.mark.mpi
@pytest.mark.filterwarnings("ignore::vempar.VemparWarning")
def test_a_floating_body_across_ranks():
    problem = Problem(boundary={"xmin": Neumann(-1), "xmax": Neumann(1)})
    solution = vempar.solve("random:30", problem, solver="iterative")
    np.testing.assert_allclose(solution.point_values, solution.mesh.points[:, 0] - 0.5, atol=1e-10)
