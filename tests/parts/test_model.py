"""A model that solves again, and `solve` on a problem file."""

from dataclasses import replace

import numpy as np
import pytest

import vempar
from vempar import Dirichlet, Neumann, Problem, Robin
from vempar.models import terms

BOUNDARY = {"xmin": Dirichlet(1), "xmax": Robin(2, ambient=0)}
PROBLEM = Problem("1 + y", source=1, boundary=BOUNDARY)
# Each change, and whether the matrix must be built for it, after the one before.
CHANGES = [
    ({}, True),
    ({"source": "x*z"}, False),
    ({"boundary": {"xmin": Dirichlet("y"), "xmax": Robin(2, ambient=5), "zmin": Neumann(1)}}, False),
    ({"boundary": {**BOUNDARY, "xmax": Robin(3, ambient=0)}}, True),
    ({"boundary": {**BOUNDARY, "xmin": Dirichlet(1, where="x == 0 and y < 0.5")}}, True),
    ({"diffusion": 4}, True),
    ({"reaction": 4}, True),
    ({"source": 2}, True),
    ({"source": None, "exact": "x*y"}, False),
]


def assert_each_solve_is_that_of_a_new_model(monkeypatch, **options):
    built, stiffness = [], terms.stiffness
    monkeypatch.setattr(terms, "stiffness", lambda *arguments: built.append(1) or stiffness(*arguments))
    with vempar.Model("random:12", PROBLEM, **options) as model:
        for changes, needs_matrix in CHANGES:
            built.clear()
            found = model.solve(**changes)
            assert bool(built) == needs_matrix, changes
            expected = vempar.solve("random:12", replace(PROBLEM, **changes), **options)
            np.testing.assert_allclose(found.function.dofs, expected.function.dofs, atol=1e-11)
            assert found.fluxes == pytest.approx(expected.fluxes, abs=1e-10)
            assert found.estimate() == pytest.approx(expected.estimate(), rel=1e-7)
            assert found.report.keys() == expected.report.keys()


def test_each_solve_is_that_of_a_new_model(monkeypatch):
    assert_each_solve_is_that_of_a_new_model(monkeypatch, backend="scipy")


@pytest.mark.mpi
def test_each_solve_is_that_of_a_new_model_across_ranks(monkeypatch):
    assert_each_solve_is_that_of_a_new_model(monkeypatch, solver="iterative")


def test_a_function_that_is_passed_again_may_have_changed():
    level = [1.0]

    def coefficient(x, y, z):
        return level[0] + 0 * x

    boundary = {"xmin": Neumann(1), "xmax": Robin(coefficient, ambient=0)}
    model, means = vempar.Model("cube:2", Problem(), degree=1), []
    for level[0] in 1.0, 2.0:
        means.append(model.solve(boundary=boundary).mean)
    assert means == pytest.approx([1.5, 1.0])


def test_a_model_goes_on_after_bad_data_and_after_closing():
    model = vempar.Model("cube:2", PROBLEM)
    first = model.solve()
    for changes in {"source": "1/0"}, {"diffusion": "x - 0.5"}, {"sorce": 1}:
        with pytest.raises(vempar.InputError):
            model.solve(**changes)
    model.close()
    assert model.solve().mean == pytest.approx(first.mean, rel=1e-13)
    assert first.probe([0, 0.5, 0.5]).values == pytest.approx([1], abs=0.01)


def test_solve_takes_a_problem_file_under_its_own_arguments(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text('mesh = "cube:2"\ndegree = 3\nexact = "x^3"\nprobes = [[0.5, 0, 0]]\noutput = "u.vtu"\n')
    report = vempar.solve(path).report
    assert (report["degree"], report["probes"]) == (3, pytest.approx([0.125]))
    assert report["files"] == [str(tmp_path / "u.vtu")]
    assert len(vempar.load_mesh(tmp_path / "u.vtu").cells) == 8
    assert vempar.solve(str(path), degree=1, exact="linear").errors["h1"] < 1e-13


def test_the_keywords_of_older_programs():
    from vempar.runtime.progress import Progress

    seen, progress = [], Progress(enabled=False)
    progress.update = lambda label, *_: seen.append(label)
    vempar.solve("cube:2", progress=progress, check_mesh=lambda mesh: seen.append(len(mesh.cells)))
    assert seen.index(8) < seen.index("cell matrices")
