"""What one step takes over from the last, and where it looks for singularities."""

import numpy as np
import pytest
from corners import CUBES, UNIT_SOURCE, adapted

import vempar
from vempar import Dirichlet, Problem
from vempar.algebra.operator import Operator
from vempar.forms import cells
from vempar.forms.stabilizations import choose_stabilization
from vempar.mesh.refine import refine
from vempar.models.adaptive import Trial, next_space
from vempar.models.adaptive.singular import Suspects
from vempar.problem import bind_to_space


def stiffness(space, problem, earlier=None, built=None):
    bound, weigh = bind_to_space(problem, space), choose_stabilization("balanced")[1]

    def form(batch):
        if built is not None:
            built.extend(batch.indices)
        return cells.stiffness(batch, bound.diffusion, bound.reaction, weigh)

    return Operator.of_cells(space, form, earlier)


@pytest.mark.parametrize(
    ("mesh", "degree", "problem"),
    [("voronoi:140", 2, Problem()), ("voronoi:70", 3, Problem(["1 + x", 2, 3], reaction=5))],
)
def test_unchanged_cells_keep_their_matrices(mesh, degree, problem, comm):
    old = vempar.Space(mesh, degree, comm=comm)
    before = stiffness(old, problem)
    mesh, parents = refine(old.unopened, np.flatnonzero(old.mesh.cell_ids == 0))
    degrees = old.cell_degrees[parents] + (mesh.cell_ids == 1)
    (new, _), (fresh, _), built = old.successor(mesh, degrees), old.successor(mesh, degrees), []
    new.inherit(old)
    kept = stiffness(new, problem, before, built)
    assert comm.sum(len(built)) < 0.8 * comm.sum(len(mesh.cells))

    x = fresh.interpolate("sin(3 * x + y) * exp(z)")
    assert kept @ x == pytest.approx(stiffness(fresh, problem) @ x, abs=1e-11)
    assert (kept + new.mass()) @ x == pytest.approx((stiffness(fresh, problem) + fresh.mass()) @ x, abs=1e-11)
    assert new.load("x * y") == pytest.approx(fresh.load("x * y"), abs=1e-13)


def test_a_polynomial_is_carried_exactly_to_the_next_space(comm):
    space, polynomial = vempar.Space(CUBES, 2, comm=comm), "x^2 + y * z - 3 * x"
    u, errors = vempar.Function(space, space.interpolate(polynomial)), np.ones((1, len(space.mesh.cells)))
    step = next_space(Trial([u], errors, 0.5, bind_to_space(UNIT_SOURCE, space)), 0.1)
    assert comm.sum(len(step.space.mesh.cells)) > 7
    assert step.starts()[0] == pytest.approx(step.space.interpolate(polynomial), abs=1e-11)


def test_the_iterative_solver_leads_to_the_same_result(comm):
    direct, iterative = (
        adapted(CUBES, UNIT_SOURCE, 6e-2, solver=solver, comm=comm) for solver in ("direct", "iterative")
    )
    assert iterative.report["dofs"] == pytest.approx(direct.report["dofs"], rel=0.1)
    assert iterative.energy == pytest.approx(direct.energy, rel=6e-2**2)
    assert iterative.fluxes["walls"] == pytest.approx(7, rel=1e-8)
    assert iterative.report["solver"]["iterations"] < 60


def powers(mesh, problem, comm):
    """How many edges have each power, and how many corners are at least as strong as 1."""
    space = vempar.Space(mesh, 1, comm=comm)
    found, topology = Suspects.of(space, bind_to_space(problem, space)), space.topology
    edges = np.concatenate(comm.allgather(found.edges[topology.edge_sharing.owned])).round(2)
    corners = found.corners & (found.points < 1) & topology.point_sharing.owned
    return dict(zip(*np.unique(edges[edges < 2], return_counts=True), strict=True)), comm.sum(
        int(corners.sum())
    )


def test_the_powers_of_wedges(comm):
    assert powers(CUBES, UNIT_SOURCE, comm) == ({0.67: 3}, 1)
    half = Problem(boundary={"half": Dirichlet(0, where="x == 0 and y < 0.5")})
    assert powers("cube:1x2x1", half, comm) == ({0.5: 1, 1.0: 3}, 0)
    assert powers("cube:2", Problem("where(x < 0.5, 1, 10)"), comm) == ({}, 0)
    assert powers("cube:2", Problem("where(x < 0.5 and y < 0.5, 1, 10)"), comm) == ({0.6: 2}, 0)
