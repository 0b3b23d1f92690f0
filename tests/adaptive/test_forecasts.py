"""Whether a step gets what it expects, and is not misled by a neighbour's error."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from corners import CUBES, UNIT_SOURCE, adapted

import vempar
from vempar.mesh.geometry import cell_centroids
from vempar.mesh.refine import refine
from vempar.models.adaptive.decay import Decay
from vempar.models.adaptive.evidence import SLOW, find_targets
from vempar.models.adaptive.pieces import piece_errors
from vempar.models.adaptive.singular import Suspects
from vempar.problem import bind_to_space
from vempar.results.energy_estimate import energy_error, estimate_energy

BESIDE_A_CORNER = vempar.Problem(exact="((x + 0.1)^2 + (y + 0.1)^2 + (z + 0.1)^2)^0.25")


def decay_of(solution):
    u, problem = solution.function, solution.problem
    return Decay.of([u], estimate_energy(u, problem).cells[None], problem)


def test_a_cells_polynomial_foretells_the_errors_in_its_pieces():
    whole = vempar.solve("cube:1", BESIDE_A_CORNER, degree=8)
    mesh, parents = refine(whole.mesh)
    densities = piece_errors(decay_of(whole), whole.mesh, mesh, np.arange(8), parents, np.zeros(8, bool), 9)
    halved = vempar.solve(mesh, BESIDE_A_CORNER, degree=6)
    true = energy_error(halved.function, halved.problem.exact, halved.problem)
    foretold, found = np.sqrt(densities[:, 6] / 8), true.cells / true.norm
    assert foretold.argmax() == found.argmax() and foretold.min() < foretold.max() / 10
    assert 0.5 < np.linalg.norm(foretold) / np.linalg.norm(found) < 2


def test_halving_a_cell_of_the_highest_degree_beside_a_singularity_lowers_the_error(comm):
    solution = adapted("cube:1", BESIDE_A_CORNER, 5e-4, degree=12, comm=comm)
    steps = solution.report["steps"]
    assert solution.report["converged"] and solution.errors["h1"] < 2 * 5e-4
    assert all(after["estimate"] < before["estimate"] for before, after in pairwise(steps))
    assert steps[-1]["cells"] > 1 and steps[-1]["lowest_degree"] <= steps[-1]["degree"] - 4


def test_an_estimate_that_a_neighbour_has_raised_does_not_slow_the_decay():
    solution = vempar.solve("cube:2x1x1", exact="exp(x + y) * cos(z)", degree=6)
    u, problem, clean = solution.function, solution.problem, decay_of(solution)
    own = estimate_energy(u, problem).cells[0]
    spilt, alike = (Decay.of([u], own * np.array([[100, other]]), problem) for other in (400, 100))
    assert spilt.rates[0] < 2 * clean.rates[0] < alike.rates[0]


@pytest.mark.parametrize(("slow_cells", "believed"), [(1, False), (3, True)])
def test_one_slow_cell_does_not_convict_an_edge(slow_cells, believed):
    space = vempar.Space(refine(vempar.load_mesh(CUBES))[0], 3)
    problem, count = bind_to_space(UNIT_SOURCE, space), len(space.mesh.cells)
    x, y, z = cell_centroids(space.mesh).T
    rates = np.full(count, 0.25)
    rates[np.flatnonzero((x > 0.5) & (np.hypot(y, z) < 0.5))[:slow_cells]] = 0.6
    decay = Decay.of([vempar.Function(space, space.interpolate("x"))], np.ones((1, count)), problem)
    decay = replace(decay, rates=rates, slope=np.tile(np.eye(3), (count, 1, 1)))
    targets = find_targets(space, Suspects.of(space, problem), decay, np.full(count, SLOW))
    assert len(targets.cells) == 3 * believed
