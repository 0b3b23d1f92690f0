"""The loop always ends, with its best result and the reason."""

import numpy as np
import pytest
from corners import CUBES, UNIT_SOURCE, adapted

import vempar
from vempar import InputError, SolverError, VemparWarning
from vempar.models.adaptive import Trial, adapt
from vempar.problem import bind_to_space


@pytest.mark.parametrize("most", [50, 900, 2500])
def test_max_dofs(most, comm):
    with pytest.warns(VemparWarning, match=f"0.001 was not met.*max_dofs = {most:,}"):
        report = adapted(CUBES, UNIT_SOURCE, 1e-3, max_dofs=most, comm=comm).report
    first = report["steps"][0]["dofs"]
    assert not report["converged"] and report["estimate"] == min(step["estimate"] for step in report["steps"])
    assert report["dofs"] == first if most < first else most / 2 < report["dofs"] <= most


def test_memory_that_runs_short(comm, monkeypatch):
    spare = 1e7 / comm.size
    monkeypatch.setattr("vempar.space.size.host_memory", lambda: comm.size * (230e6 + spare) / 0.8)
    with pytest.warns(VemparWarning, match="would not fit in the memory"):
        report = adapted(CUBES, UNIT_SOURCE, 1e-3, comm=comm).report
    assert not report["converged"] and 117 < report["dofs"] < 5000


def test_a_set_quadrature_degree_bounds_the_degrees():
    report = adapted("cube:1", vempar.Problem(exact="exp(x + y)"), 1e-3, quadrature_degree=6).report
    assert report["converged"] and report["degree"] == 3 and report["cells"] > 1


def scripted(estimates, closed):
    """A model whose estimates are these in turn. None is a failure, and a space seen before has its own."""
    estimates, seen = iter(estimates), {}

    def solve(step):
        space = step.space
        if space not in seen and seen.setdefault(space, next(estimates)) is None:
            raise SolverError("the solver gave up")
        u, errors = (
            vempar.Function(space, space.interpolate("exp(x)")),
            np.full((1, len(space.mesh.cells)), 1e-3),
        )
        bound = bind_to_space(vempar.Problem(), space)
        return Trial([u], errors, seen[space], bound, close=lambda: closed.append(space))

    return solve


@pytest.mark.parametrize(
    ("estimates", "words"),
    [([0.2, 0.1, None], "the solver gave up"), ([0.11, 0.1] + [0.105] * 9, "stopped falling")],
)
def test_the_best_step_is_returned(estimates, words):
    closed = []
    found = adapt(vempar.Space("cube:1", 1), scripted(estimates, closed), 0.099)
    assert not found.converged and words in found.warnings[0]
    assert found.trial.estimate == 0.1 and found.steps[-1]["dofs"] == found.steps[1]["dofs"]
    assert len(closed) == len(found.steps) - 1


def test_an_estimate_that_is_no_number_does_not_pass_for_a_small_one():
    with pytest.raises(SolverError, match="not finite"):
        adapt(vempar.Space("cube:1", 1), scripted([np.nan], []), 0.1)


def test_the_solver_is_closed_if_the_caller_fails():
    closed = []
    with pytest.raises(ZeroDivisionError):
        adapt(vempar.Space("cube:1", 1), scripted([0.5], closed), 0.1, on_step=lambda step: 1 / 0)
    assert len(closed) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tolerance": 0}, "at least 1e-11"),
        ({"tolerance": 1}, "below 1"),
        ({"tolerance": float("nan")}, "not nan"),
        ({"tolerance": "1e-3"}, "not '1e-3'"),
        ({"tolerance": 0.1, "max_dofs": 0}, "max_dofs"),
        ({"tolerance": 0.1, "basis": "orthogonal"}, "the orthogonal basis needs one degree"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        adapted("cube:1", UNIT_SOURCE, **options)
