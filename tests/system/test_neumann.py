"""Bodies that nothing holds in place."""

import numpy as np
import pytest
from mesh.raw_meshes import build, grid

import vempar
from vempar import Dirichlet, Neumann, Problem


@pytest.mark.parametrize(("mesh", "degree", "tolerance"), [("voronoi:20", 4, 1e-2), ("cube:8", 2, 1e-2)])
def test_a_pure_neumann_problem_is_solved_to_zero_mean(mesh, degree, tolerance):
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
    solution = vempar.solve(mesh, Problem(boundary=boundary))
    values = solution.probe([[0.7, 0.3, 0.3], [2.1, 0.3, 0.3], [3, 0.3, 0.3]]).values
    np.testing.assert_allclose(values, [7, -0.4, 0.5], atol=1e-12)


def test_a_reaction_holds_a_body():
    assert vempar.solve("voronoi:8", Problem(reaction=2, source=6)).mean == pytest.approx(3)


@pytest.mark.mpi
def test_a_floating_body_across_ranks():
    problem = Problem(boundary={"xmin": Neumann(-1), "xmax": Neumann(1)})
    solution = vempar.solve("random:30", problem, solver="iterative")
    np.testing.assert_allclose(solution.point_values, solution.mesh.points[:, 0] - 0.5, atol=1e-10)
