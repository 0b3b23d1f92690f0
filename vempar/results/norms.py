"""Errors against an exact solution, and those of the best cellwise polynomial."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.element import monomials
from vempar.element.dense import apply, transposed
from vempar.element.method import Method
from vempar.problem.exact import Exact
from vempar.results.polynomial import PiecewisePolynomial
from vempar.runtime.arrays import Floats
from vempar.runtime.progress import Progress


@dataclass(frozen=True)
class Errors:
    """The paper's relative errors, and (cells,) the absolute H1 error in each of this rank's cells."""

    h1: float
    l2: float
    cells: Floats


def measure_errors(
    energy: PiecewisePolynomial, l2: PiecewisePolynomial, exact: Exact, rule_degree: int, progress: Progress
) -> Errors:
    """|u - energy|₁ / |u|₁ and ‖u - l2‖ / ‖u‖. An error is absolute where u's norm is zero. Collective."""
    mesh = energy.schedule.mesh
    squares, done = np.zeros((4, len(mesh.cells))), 0
    with mesh.comm.agree():
        for cells, sampler in energy.sample(rule_degree):
            u, slopes = exact.value_and_gradient(sampler.rule.points(energy.centroid[cells].T))
            slope_misses = sampler.evaluate(energy.gradient_coefficients(cells)).swapaxes(0, 1)
            slope_misses -= slopes
            misses = sampler.evaluate(l2.coefficients[cells, None]).swapaxes(0, 1)
            misses -= u
            for row, field in zip(squares, (slope_misses, slopes, misses, u[None]), strict=True):
                row[cells] = apply(sampler.rule.weights[:, None], np.einsum("ibq,ibq->bq", field, field))[
                    :, 0
                ]
            progress.update("errors", done := done + len(cells), len(mesh.cells))
    # Signed weights can leave a sum of rounding errors below zero.
    h1_miss, h1_norm, l2_miss, l2_norm = np.sqrt(np.abs(mesh.comm.sum(squares.sum(axis=1)))).tolist()
    return Errors(h1_miss / (h1_norm or 1), l2_miss / (l2_norm or 1), np.sqrt(np.abs(squares[0])))


def best_approximations(
    near: PiecewisePolynomial, exact: Exact, method: Method
) -> tuple[PiecewisePolynomial, PiecewisePolynomial]:
    """The cellwise polynomials that are closest to u in H1 and in L2.

    They are found as corrections to any ``near`` approximation, which keeps their last digits.
    """
    mesh, derivatives = near.schedule.mesh, monomials.derivatives(3, near.degree)
    in_h1, in_l2 = near.coefficients.copy(), near.coefficients.copy()
    for batch in near.schedule.batches(method, 8 * near.schedule.rule_sizes(method.error_degree)):
        cells, basis, G = batch.layout.cells, batch.elements.basis, batch.elements.energy.G
        sampler, volume = batch.sampler(mesh, method.error_degree), basis.measure[:, None]
        u, slopes = exact.value_and_gradient(sampler.rule.points(batch.centroid))

        moments = sampler.integrate(u - sampler.evaluate(near.coefficients[cells, None])[:, 0]) / volume
        in_l2[cells] += apply(transposed(basis.C), apply(basis.C, moments))

        misses = basis.whitening @ (
            slopes.swapaxes(0, 1) - sampler.evaluate(near.gradient_coefficients(cells))
        )
        moments = np.array([sampler.integrate(misses[:, k])[:, : basis.size(1)] for k in range(3)]) / volume
        energies = apply(basis.C[:, 1:], np.einsum("akc,kbc->ba", derivatives, moments, optimize=True))
        in_h1[cells] += apply(transposed(basis.C[:, 1:]), apply(np.linalg.inv(G[:, 1:, 1:]), energies))
    return replace(near, coefficients=in_h1), replace(near, coefficients=in_l2)
