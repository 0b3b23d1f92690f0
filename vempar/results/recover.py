"""From the values of the dofs to a `Solution` and the numbers that describe it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from vempar.element.dense import apply
from vempar.element.monomials import dimension
from vempar.problem import BoundProblem
from vempar.problem.exact import Exact
from vempar.results.fluxes import dirichlet_fluxes, natural_fluxes
from vempar.results.norms import best_approximations, measure_errors
from vempar.results.polynomial import PiecewisePolynomial
from vempar.results.solution import Solution
from vempar.runtime.arrays import Floats
from vempar.runtime.progress import Progress
from vempar.system.discrete import DiscreteProblem, Solved


def recover(discrete: DiscreteProblem, solved: Solved, problem: BoundProblem) -> Solution:
    """The solution, with its integral, mean, energy and fluxes in the report. Collective."""
    mesh, assembly, degree = discrete.dofs.mesh, solved.assembly, discrete.method.degree
    coefficients = np.empty((2, len(mesh.cells), dimension(3, degree)))
    means = np.empty(len(mesh.cells))
    while assembly.recoveries:
        recovery = assembly.recoveries.pop()
        *polynomials, means[recovery.cells] = recovery.polynomials(solved.values)
        coefficients[:, recovery.cells] = polynomials
    point_values = solved.values[: len(mesh.points)].copy()
    if floating := discrete.floating:
        shifts = floating.means(means * assembly.volume)
        point_values -= shifts[floating.of_points]
        coefficients[:, :, 0] -= shifts[floating.of_cells]
        means -= shifts[floating.of_cells]

    energy, l2 = (
        PiecewisePolynomial(degree, each, assembly.centroid, assembly.whitening, discrete.schedule)
        for each in coefficients
    )
    integral, volume = mesh.comm.sum(np.array([means @ assembly.volume, assembly.volume.sum()])).tolist()
    report = {
        "integral": integral,
        "mean": integral / volume,
        "energy": _energy(discrete, solved),
        "fluxes": _fluxes(discrete, solved, energy),
    }
    return Solution(mesh, discrete.dofs.topology, problem, degree, point_values, energy, l2, report=report)


def compare(
    solution: Solution, discrete: DiscreteProblem, best: bool, progress: Progress
) -> dict[str, Any] | None:
    """The relative errors, if the exact solution is known. Also fills ``cell_errors``. Collective."""
    exact, method = solution.problem.exact, discrete.method
    if exact is None:
        return None
    l2 = solution.l2_projection
    if floating := discrete.floating:  # the exact solution's mean need not be zero
        with solution.mesh.comm.agree():
            integrals = _integrals(exact, l2, method.error_degree)
        l2 = replace(l2, coefficients=l2.coefficients.copy())
        l2.coefficients[:, 0] += floating.means(integrals)[floating.of_cells]
    errors = measure_errors(solution.energy_projection, l2, exact, method.error_degree, progress)
    solution.cell_errors = errors.cells
    if not best:
        return {"h1": errors.h1, "l2": errors.l2}
    with solution.mesh.comm.agree():
        closest = best_approximations(l2, exact, method)
    least = measure_errors(*closest, exact, method.error_degree, progress)
    return {"h1": errors.h1, "l2": errors.l2, "best_h1": least.h1, "best_l2": least.l2}


def _integrals(exact: Exact, cells_of: PiecewisePolynomial, rule_degree: int) -> Floats:
    integrals = np.empty(len(cells_of.centroid))
    for cells, sampler in cells_of.sample(rule_degree):
        values = exact.value(sampler.rule.points(cells_of.centroid[cells].T))
        integrals[cells] = np.sum(sampler.rule.weights * values, axis=1)
    return integrals


def _energy(discrete: DiscreteProblem, solved: Solved) -> float:
    """That of the cells: the system's, less the Robin terms."""
    robin = 0.0
    for term in discrete.terms:
        if term.matrix is not None:
            robin += float(np.vdot(solved.values[term.dofs], apply(term.matrix, solved.values[term.dofs])))
    return solved.energy - discrete.equations.comm.sum(robin)


def _fluxes(discrete: DiscreteProblem, solved: Solved, polynomial: PiecewisePolynomial) -> dict[str, float]:
    dofs, boundaries = discrete.dofs, discrete.problem.boundaries
    if not boundaries:
        return {}
    fluxes = dirichlet_fluxes(dofs, discrete.problem, discrete.method, solved.residuals, polynomial)
    fluxes += natural_fluxes(discrete.terms, solved.values, len(fluxes))
    totals = dofs.mesh.comm.sum(np.array([fluxes[faces].sum() for faces in boundaries.values()]))
    return dict(zip(boundaries, (totals + 0.0).tolist(), strict=True))
