"""The iteration against a dense solver on the same matrices: none is skipped, and none is made up."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigh

import vempar
from vempar import Dirichlet, Problem, Robin
from vempar.algebra import eigen
from vempar.models.modes import modes

modes = partial(modes, estimate=False)


def dense(mesh, degree, problem=None):
    """All finite eigenvalues. The problem is held on the boundaries that it names, if any."""
    V = vempar.Space(mesh, degree)
    held = (
        V.boundary_dofs(*problem.boundary)
        if problem and problem.boundary
        else []
        if problem
        else V.boundary_dofs()
    )
    problem, free = problem or Problem(), np.setdiff1d(np.arange(V.size), held)
    A, M = V.stiffness(problem.diffusion, problem.reaction), V.mass(problem.capacity)
    A, M = (each.to_scipy().toarray()[np.ix_(free, free)] for each in (A, M))
    theta = eigh(M, A + M, eigvals_only=True)[::-1]
    return 1 / theta[theta > 1e-12 * theta[0]] - 1


@settings(max_examples=5)
@given(
    st.sampled_from(["cube:3", "random:12", "cube:2x2x3"]),
    st.integers(1, 24),
    st.sampled_from([(), ("xmin",), ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")]),
    st.sampled_from([{}, {"reaction": 300}, {"diffusion": [1, 2, "1 + x"], "capacity": "1 + y * z"}]),
)
def test_any_count_gives_the_lowest_of_the_dense_spectrum(mesh, count, held, data):
    problem = Problem(boundary=dict.fromkeys(held, Dirichlet(0)), **data)
    found = modes(mesh, problem, count=count, degree=2, backend="scipy").eigenvalues
    assert found == pytest.approx(dense(mesh, 2, problem)[:count], rel=1e-10, abs=1e-10)


def test_six_copies_are_found_with_a_block_of_four():
    found = modes("cube:6", count=18, degree=1).eigenvalues
    assert found == pytest.approx(dense("cube:6", 1)[:18], rel=1e-10)
    assert np.unique(found.round(6), return_counts=True)[1].max() == 6


@pytest.mark.parametrize("held", [True, False])
def test_many_equal_bodies_give_as_many_copies(held, comm):
    slabs = Problem(
        diffusion="where(sin(19 * pi * x) > 0, 1, 0)", boundary={"zmin": Dirichlet(0)} if held else {}
    )
    found = modes("cube:19x1x2", slabs, count=12, degree=2, comm=comm).eigenvalues
    first, second = (np.pi**2 / 4, 5 * np.pi**2 / 4) if held else (0, np.pi**2)
    assert found[:10] == pytest.approx([found[0]] * 10, rel=1e-10, abs=0)
    assert found == pytest.approx([first] * 10 + [second] * 2, rel=0.25, abs=0)


@pytest.mark.parametrize(("mesh", "degree"), [("cube:2", 1), ("voronoi:3", 2), ("cube:1", 3)])
@pytest.mark.parametrize("problem", [None, Problem()], ids=["held", "insulated"])
def test_all_that_the_space_holds_are_found_and_one_more_is_refused(mesh, degree, problem):
    expected = dense(mesh, degree, problem)
    found = modes(mesh, problem, count=len(expected), degree=degree).eigenvalues
    assert found == pytest.approx(expected, rel=1e-8, abs=1e-10)
    with pytest.raises(vempar.InputError, match=f"hold (only|at most) {len(expected)} eigenvalue"):
        modes(mesh, problem, count=len(expected) + 1, degree=degree)


def test_an_eigenvalue_fourteen_decades_below_the_next_spoils_neither(comm):
    leaky = Problem(boundary={"xmin": Robin(1e-13)})
    found = modes("cube:2", leaky, count=5, degree=3, comm=comm).eigenvalues
    assert found[0] == pytest.approx(1e-13, rel=1e-8, abs=0)
    assert found[1:] == pytest.approx(
        modes("cube:2", Problem(), count=5, degree=3, comm=comm).eigenvalues[1:], rel=1e-10
    )


def test_not_converging_shows_the_residuals(monkeypatch):
    monkeypatch.setattr(eigen, "_MOST_RESTARTS", 0)
    with pytest.raises(vempar.SolverError, match=r"did not converge .* residuals are \d\.\de-\d+ at \d"):
        modes("cube:6", Problem(reaction=1e5), count=2, degree=2)
