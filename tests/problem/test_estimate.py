"""The a posteriori estimate against true errors."""

from dataclasses import replace

import numpy as np
import pytest

import vempar
from vempar import Dirichlet, Neumann, Problem, Robin
from vempar.formats.source import load_mesh
from vempar.mesh.geometry import cell_centroids
from vempar.partition import SerialCommunicator

MIXED = Problem(
    diffusion=[["1 + x", 0.3, 0], [0.3, 2, "z/2"], [0, "z/2", 1]],
    reaction=3,
    boundary={"xmin": Dirichlet(), "ymin": Neumann(), "zmax": Robin(5)},
    exact="cos(2*x - z) * exp(y)",
)


@pytest.mark.parametrize("degree", range(1, 7))
@pytest.mark.parametrize("mesh", ["cube:3", "voronoi:12"])
@pytest.mark.parametrize("problem", [Problem(exact="sine"), MIXED], ids=["sine", "mixed"])
def test_the_estimate_is_within_a_factor_of_two(problem, mesh, degree):
    solution = vempar.solve(mesh, problem, degree=degree)
    assert 1 / 2 < solution.estimate() / solution.errors["h1"] < 2


def test_each_cell_is_estimated_too():
    solution = vempar.solve("random:100", exact="exp(-20 * ((x - 0.3)^2 + (y - 0.4)^2 + z^2))")
    solution.estimate()
    assert np.corrcoef(solution.cell_estimates, solution.cell_errors)[0, 1] > 0.9


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_the_estimate_is_largest_at_a_fichera_corner(voxel_mesh, degree):
    solid = np.ones((6, 6, 6), bool)
    solid[3:, 3:, 3:] = False
    mesh = voxel_mesh(np.where(solid, solid.cumsum().reshape(solid.shape) - 1, -1))
    solution = vempar.solve(mesh, exact="hypot(x - 3, y - 3, z - 3)^0.5", degree=degree)
    solution.estimate()
    at_corner = (np.abs(cell_centroids(solution.mesh) - 3) < 1).all(axis=1)
    assert solution.cell_estimates[at_corner].min() > solution.cell_estimates[~at_corner].max()


def test_units_do_not_matter():
    def estimate(length, k, u):
        mesh = load_mesh("voronoi:12")
        boundary = {"xmin": Dirichlet(u), "ymax": Robin(2 * k / length, 0), "zmin": Neumann(k * u / length)}
        problem = Problem(f"{k} * (1 + x / {length})", k / length**2, k * u / length**2, boundary)
        return vempar.solve(replace(mesh, points=mesh.points * length), problem).estimate()

    assert estimate(1e-6, 1e-15, 1e7) == pytest.approx(estimate(1, 1, 1), rel=1e-6)


@pytest.mark.parametrize("level", [0, 20])
def test_a_constant_solution_has_no_error(level):
    assert vempar.solve("voronoi:12", Problem(boundary={"xmin": Robin(3, level)})).estimate() < 1e-10


@pytest.mark.mpi
@pytest.mark.parametrize("source", ["cube:1", "cube:4", "random:40"])
def test_the_estimate_does_not_depend_on_the_ranks(source):
    alone, together = vempar.solve(source, MIXED, comm=SerialCommunicator()), vempar.solve(source, MIXED)
    assert together.estimate() == pytest.approx(alone.estimate(), rel=1e-8)
    expected = alone.cell_estimates[np.argsort(alone.mesh.cell_ids)][together.mesh.cell_ids]
    np.testing.assert_allclose(together.cell_estimates, expected, rtol=1e-7)
