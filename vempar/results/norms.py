"""Errors against an exact solution, and those of the best cellwise polynomial."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.algebra.floating import FloatingBodies
from vempar.element import monomials
from vempar.element.dense import apply, transposed
from vempar.element.integrals import squares
from vempar.mesh.metric import any_curved, metric_at
from vempar.problem.exact import Exact
from vempar.runtime.arrays import Floats
from vempar.runtime.progress import announce
from vempar.space.cell_batch import Quadrature
from vempar.space.function import VirtualFunction, sample_cells
from vempar.space.polynomial import PiecewisePolynomial
from vempar.space.space import VirtualSpace


@dataclass(frozen=True)
class Errors:
    """The paper's relative errors, and (cells,) the absolute H1 error in each of this rank's cells."""

    h1: float
    l2: float
    cells: Floats


def measure_errors(u: VirtualFunction, exact: Exact, floating: FloatingBodies | None = None) -> Errors:
    """|exact - Π∇u|₁ / |exact|₁ and ‖exact - Π⁰u‖ / ‖exact‖, or absolute where a norm is zero. Collective.

    On a floating body, u is first given the exact solution's mean.
    """
    l2 = u.projections.l2
    if floating:
        means = floating.sum_cells(_integrals(u.space, l2, exact)) / floating.volumes
        l2 = replace(l2, coefficients=l2.coefficients.copy())
        l2.coefficients[:, 0] += np.append(means, 0)[floating.of_cells]
    return _distances(u.space, u.projections.energy, l2, exact)


def best_errors(u: VirtualFunction, exact: Exact) -> Errors:
    """Those of the cellwise polynomials that are closest to the exact solution, in H1 and in L2. Collective.

    They are found as corrections to u, which keeps their last digits. In a curved cell they are those that
    are closest on its flat shape.
    """
    space, near = u.space, u.projections.l2
    in_h1, in_l2 = near.coefficients.copy(), near.coefficients.copy()
    with space.working_alone():
        for cells in space.cells():
            batch, rule = cells.batch, Quadrature(cells.batch, space.rules.error(cells.degree))
            C, size, lower = batch.C, batch.polynomials, monomials.dimension(3, batch.degree - 1)
            values, slopes = exact.value_and_gradient(space.mesh.positions(batch.cells, rule.points))
            if batch.maps:
                slopes = np.einsum("ji...,j...->i...", batch.maps.jacobians(batch.cells, rule.points), slopes)

            moments = rule.moments(values - rule.evaluate(near.coefficients[batch.cells, None, :size])[:, 0])
            in_l2[batch.cells, :size] += apply(transposed(C), apply(np.linalg.inv(batch.gram()), moments))

            misses = slopes.swapaxes(0, 1) - rule.evaluate(
                near.gradient_coefficients(batch.cells)[:, :, :lower]
            )
            misses = batch.whitening @ misses / batch.volume[:, None, None]
            moments = np.array([rule.monomial_moments(misses[:, k])[:, :lower] for k in range(3)])
            against = np.einsum("akc,kbc->ba", monomials.derivatives(3, batch.degree), moments, optimize=True)
            inverse = np.linalg.inv(cells.elements.G[:, 1:, 1:])
            in_h1[batch.cells, :size] += apply(transposed(C[:, 1:]), apply(inverse, apply(C[:, 1:], against)))
    return _distances(space, replace(near, coefficients=in_h1), replace(near, coefficients=in_l2), exact)


def _distances(
    space: VirtualSpace, energy: PiecewisePolynomial, l2: PiecewisePolynomial, exact: Exact
) -> Errors:
    integrals, done = np.zeros((4, len(space.mesh.cells))), 0
    gradients = energy.gradient_coefficients(np.arange(len(space.mesh.cells)))
    with space.working_alone():
        for cells, points, sampler in sample_cells(space, energy, space.rules.error):
            degree = space.degrees.cells[cells[0]]
            size, lower = monomials.dimension(3, degree), monomials.dimension(3, degree - 1)
            u, slopes = exact.value_and_gradient(space.mesh.positions(cells, points))
            fields = gradients[cells, :, :lower], l2.coefficients[cells, None, :size]
            if any_curved(space.mesh.maps, cells):
                metric = metric_at(space.mesh.maps, cells, points)
                flat, values = (sampler.evaluate(each).swapaxes(0, 1) for each in fields)
                weights = sampler.rule.weights * metric.volume
                found = squares(metric.gradients(flat), slopes, weights), squares(values, u[None], weights)
            else:
                found = sampler.distances(fields[0], slopes), sampler.distances(fields[1], u[None])
            integrals[:, cells] = np.vstack(found)
            announce("errors", done := done + len(cells), len(space.mesh.cells))
    # Signed weights can leave a sum of rounding errors below zero.
    h1_miss, h1_norm, l2_miss, l2_norm = np.sqrt(np.abs(space.comm.sum(integrals.sum(axis=1)))).tolist()
    return Errors(h1_miss / (h1_norm or 1), l2_miss / (l2_norm or 1), np.sqrt(np.abs(integrals[0])))


def _integrals(space: VirtualSpace, frames: PiecewisePolynomial, exact: Exact) -> Floats:
    """(cells,). Collective."""
    integrals = np.empty(len(space.mesh.cells))
    with space.working_alone():
        for cells, points, sampler in sample_cells(space, frames, space.rules.error):
            weights = sampler.rule.weights * metric_at(space.mesh.maps, cells, points).volume
            integrals[cells] = np.sum(weights * exact.value(space.mesh.positions(cells, points)), axis=1)
    return integrals
