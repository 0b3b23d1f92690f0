"""The serendipity element, which meshes of tetrahedra get."""

import numpy as np
import pytest
from mesh.raw_meshes import tetrahedra
from parts.test_operators import assert_exact_integrals
from system.test_accuracy import full_polynomial

import vempar
from vempar import Dirichlet, Neumann, Problem, Robin


@pytest.mark.parametrize("degree", range(1, 9))
def test_the_dofs_are_those_of_continuous_polynomials_and_pass_the_patch_test(degree):
    solution = vempar.solve(tetrahedra(2), degree=degree, exact=full_polynomial(degree))
    assert (solution.report["element"], solution.report["dofs"]) == ("serendipity", (2 * degree + 1) ** 3)
    assert max(solution.errors.values()) < 1e-11


def assert_patch_test_with_every_term(K, degree, **options):
    boundary = {"xmin": Dirichlet(), "ymax": Robin("1 + x"), "zmin": Neumann()}
    problem = Problem(K, 2, boundary=boundary, exact=full_polynomial(degree))
    solution = vempar.solve(tetrahedra(2), problem, degree=degree, **options)
    assert max(solution.errors.values()) < 1e-11
    assert solution.report["solver"]["iterations"] < 35


@pytest.mark.parametrize(
    "K", [3, "1 + x", [[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]], ["1 + y", 1, 2]], ids=str
)
@pytest.mark.parametrize("degree", [1, 3, 4])
def test_the_patch_test_with_every_term(K, degree):
    assert_patch_test_with_every_term(K, degree)


@pytest.mark.mpi
@pytest.mark.parametrize("operator", ["assembled", "factored"])
def test_the_patch_test_across_ranks(operator):
    assert_patch_test_with_every_term("1 + x", 4, solver="iterative", operator=operator)


@pytest.mark.parametrize("degree", [2, 5])
def test_forms_are_exact_on_polynomials(degree):
    assert_exact_integrals(vempar.Space(tetrahedra(2), degree))


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_rates_and_the_estimate(degree):
    coarse, fine = (
        vempar.solve(tetrahedra(side, 0), degree=degree, best_approximation=True) for side in (4, 6)
    )
    rates = [np.log(coarse.errors[norm] / fine.errors[norm]) / np.log(1.5) for norm in ("h1", "l2")]
    assert rates == pytest.approx([degree, degree + 1], abs=0.25)
    assert fine.errors["best_h1"] < fine.errors["h1"] < 2.5 * fine.errors["best_h1"]
    assert 0.5 < fine.estimate() / fine.errors["h1"] < 2


@pytest.mark.parametrize("options", [{"basis": "hybrid"}, {"degree": [2] * 47 + [3]}])
def test_the_papers_bases_and_mixed_degrees_keep_the_papers_space(options):
    report = vempar.solve(tetrahedra(2), exact=full_polynomial(2), **options).report
    assert report["element"] == "virtual"
    assert report["errors"]["h1"] < 1e-10
    assert len(vempar.cell_matrices(tetrahedra(1), degree=2).stiffness) == 15
