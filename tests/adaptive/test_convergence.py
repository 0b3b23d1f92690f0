"""How many dofs the loop takes, and whether the true error then meets the tolerance."""

from itertools import pairwise

import numpy as np
import pytest
from corners import CUBES, ROOT_OF_RADIUS, UNIT_SOURCE, adapted, tetrahedra, voronoi
from support import ROOT

import vempar
from vempar import Dirichlet, Problem
from vempar.mesh.geometry import cell_boxes

pytestmark = pytest.mark.filterwarnings("error::vempar.VemparWarning")

# From `scripts/benchmarks/peers/ngsolve_fichera.py energy 5 4`, with 199,981 dofs. It is a lower bound, and
# `energy 3 3` is 1.2e-4 of it lower still.
FICHERA_ENERGY = 0.3979685


def test_the_fichera_corner():
    solution = adapted(CUBES, ROOT_OF_RADIUS, 1e-3)
    dofs = [step["dofs"] for step in solution.report["steps"]]
    assert solution.errors["h1"] < 1e-3 and dofs[-1] < 22_000
    assert sum(dofs) < 2.5 * dofs[-1]


@pytest.mark.parametrize("cells", [voronoi, tetrahedra])
def test_other_cells_converge_faster_than_any_one_degree_could(cells, tmp_path):
    solution = adapted(cells(tmp_path / "corner.json"), ROOT_OF_RADIUS, 1e-2)
    before, last = solution.report["steps"][-2:]
    assert solution.errors["h1"] < 1.5e-2 and last["dofs"] < 9000
    # On uniform meshes the power is 1/3.
    assert last["estimate"] / before["estimate"] < before["dofs"] / last["dofs"]


def test_the_example_with_singular_edges():
    solution = vempar.solve(ROOT / "examples" / "fichera.toml")
    assert solution.report["converged"] and solution.report["dofs"] < 40_000
    assert abs(solution.energy / FICHERA_ENERGY - 1) < 2e-2**2
    low, high = cell_boxes(solution.mesh)
    assert np.max((high - low).max(axis=1) / (high - low).min(axis=1)) > 10


def test_a_smooth_solution_needs_no_cuts_and_no_more_dofs_than_one_degree():
    report = adapted("voronoi:8", Problem(exact="sine"), 1e-3).report
    assert report["cells"] == 8 and report["errors"]["h1"] < 1.5e-3
    too_low = vempar.solve("voronoi:8", degree=6)
    assert too_low.errors["h1"] > 1e-3
    assert report["dofs"] < 1.5 * vempar.Space("voronoi:8", 7).size


def test_a_boundary_layer_is_sliced_in_one_direction():
    solution = adapted("cube:1", Problem(reaction=1e6, boundary={"xmin": Dirichlet(1)}), 1e-3)
    assert solution.fluxes["xmin"] == pytest.approx(-1e3, rel=1e-5)
    low, high = cell_boxes(solution.mesh)
    assert np.all((high - low)[:, 1:] == 1)


def test_a_singularity_of_the_data_alone_is_found():
    solution = adapted("cube:1", ROOT_OF_RADIUS, 1e-2)
    assert solution.errors["h1"] < 1.5e-2 and solution.report["dofs"] < 3000
    assert len(solution.report["steps"]) < 7


def test_a_polynomial_is_done_at_once():
    report = adapted("voronoi:8", Problem(exact="x^2 - y*z"), 1e-9, probes=[[0.5, 0.5, 0.5]]).report
    assert report["converged"] and len(report["steps"]) == 1
    assert report["probe_changes"] == [None] and set(report["flux_changes"].values()) == {None}


def test_the_ranks_decide_alike(comm):
    from vempar.partition import SerialCommunicator

    seen = []
    spread = adapted(CUBES, UNIT_SOURCE, 6e-2, comm=comm, on_step=seen.append)
    assert seen == spread.report["steps"]
    assert all(after["estimate"] < before["estimate"] for before, after in pairwise(seen))
    if comm.size > 1:
        alone = adapted(CUBES, UNIT_SOURCE, 6e-2, comm=SerialCommunicator())
        assert spread.report["dofs"] == pytest.approx(alone.report["dofs"], rel=0.1)
        assert spread.energy == pytest.approx(alone.energy, rel=6e-2**2)
        assert seen[-1]["imbalance"] < 0.1
