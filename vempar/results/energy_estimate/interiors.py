"""What the insides of the cells show: the residual of the equation, and the solution's own energy."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from vempar.element import monomials
from vempar.element.dense import dot, transposed
from vempar.forms.coefficient import Coefficient, apply_diffusion, flat_density, flat_diffusion
from vempar.problem import BoundProblem
from vempar.runtime.arrays import Floats
from vempar.space.cell_batch import CellBatch, Quadrature
from vempar.space.function import VirtualFunction
from vempar.space.space import VirtualSpace

_NEXT_RULE = 2  # degrees above the solver's rule: the next whose points are all new


@dataclass(frozen=True)
class Interiors:
    """Of each cell, on its flat shape. All are (cells,) but K.

    Attributes:
        K: (cells, 3, 3) the mean conductivity.
        residuals: the mean square of r = f + div s - c u, where s is K ∇U projected onto degree p.
        residual_squares: the square of the error that explains r.
        rough_squares: ∫ |K ∇U - s|² / K, which is large where K jumps inside the cell.
        energies: ∫ K ∇U · ∇U.
        levels: the energy of a change by the size of U within the cell.
        masses, means, spreads: ∫ c, the mean of u for that weight, and ∫ c (u - mean)².
    """

    K: Floats
    residuals: Floats
    residual_squares: Floats
    rough_squares: Floats
    energies: Floats
    levels: Floats
    masses: Floats
    means: Floats
    spreads: Floats

    @classmethod
    def of(cls, u: VirtualFunction, problem: BoundProblem) -> Interiors:
        """Collective."""
        count = len(u.space.mesh.cells)
        found = cls(np.zeros((count, 3, 3)), *np.zeros((len(fields(cls)) - 1, count)))
        with u.space.working_alone():
            for batch in u.space.batches:
                found._measure(u, problem, batch)
        return found

    def _measure(self, u: VirtualFunction, problem: BoundProblem, batch: CellBatch) -> None:
        cells, p = batch.cells, batch.degree
        rule = Quadrature(batch, _rule_degree(u.space, problem, batch))
        flux = self._flux(u, flat_diffusion(problem.diffusion, batch.maps, cells), batch, rule)
        degree = p if flux.shape[2] == batch.polynomials else p - 1
        r = np.zeros((len(cells), 1))
        if degree:
            divergence = np.tensordot(
                batch.whitening @ flux, monomials.derivatives(3, degree), ([1, 2], [1, 0])
            )
            r = rule.evaluate(divergence[:, None])[:, 0]
        if problem.source:
            r = r + flat_density(problem.source, batch.maps, cells).at(cells, rule.points)
        if problem.reaction:
            c = flat_density(problem.reaction, batch.maps, cells).at(cells, rule.points)
            values = rule.evaluate(u.projections.l2.coefficients[cells, None, : batch.polynomials])[:, 0]
            r = r - c * values
            self.masses[cells], self.means[cells], self.spreads[cells] = spread(c * rule.weights, values)

        # On an interval of half-width h, where g is the Legendre polynomial of degree p and r its derivative,
        # r² / g² is p (p + 1) (2p + 1) / 2 times k / h². The whitening of that interval is √3 / h.
        k_over_h2 = (
            np.linalg.eigvalsh(batch.whitening @ self.K[cells] @ transposed(batch.whitening))[:, -1] / 3
        )
        stiffness = p * (p + 1) * (2 * p + 1) / 2 * k_over_h2 + self.masses[cells] / batch.volume
        square = _integral(rule, r**2)
        self.residuals[cells], self.residual_squares[cells] = square / batch.volume, square / stiffness
        at_centroid = u.projections.energy.coefficients[cells, 0]
        self.levels[cells] = (k_over_h2 * batch.volume + self.masses[cells]) * at_centroid**2

    def _flux(self, u: VirtualFunction, K: Coefficient, batch: CellBatch, rule: Quadrature) -> Floats:
        """(B, 3, monomials) the projected flux s. Also fills in what else follows from K."""
        cells, lower = batch.cells, monomials.dimension(3, batch.degree - 1)
        gradient = u.projections.energy.gradient_coefficients(cells)[:, :, :lower]
        slopes = rule.evaluate(gradient).swapaxes(0, 1)
        values = K.at(cells, rule.points) if K.varies else K.in_cells(cells)[..., None]
        flux = apply_diffusion(values, slopes)
        self.energies[cells] = _integral(rule, dot(slopes, flux))
        mean = np.sum(values * rule.weights, axis=-1) / batch.volume if K.varies else values[..., 0]
        self.K[cells] = mean = mean.transpose(2, 0, 1) if K.tensor else mean[:, None, None] * np.eye(3)
        if not K.varies:
            return mean @ gradient
        moments = np.stack([rule.moments(each) for each in flux], axis=1)
        in_q = (
            moments / batch.volume[:, None, None]
            if batch.orthonormal
            else moments @ np.linalg.inv(batch.gram())
        )
        projected = in_q @ batch.C
        rough = flux.swapaxes(0, 1) - rule.evaluate(projected)
        self.rough_squares[cells] = _integral(rule, np.sum(rough * (np.linalg.inv(mean) @ rough), axis=1))
        return projected


def spread(weights: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """(B,) each: the sum of weights (B, Q), the mean of values (B, Q), and the sum of squares about it."""
    masses = weights.sum(axis=1)
    means = np.sum(weights * values, axis=1) / np.where(masses, masses, 1)
    return masses, means, np.abs(np.sum(weights * (values - means[:, None]) ** 2, axis=1))


def _integral(rule: Quadrature, squares: Floats) -> Floats:
    """(B,). Signed weights can leave a sum of rounding errors below zero."""
    return np.abs(np.sum(rule.weights * squares, axis=1))


def _rule_degree(space: VirtualSpace, problem: BoundProblem, batch: CellBatch) -> int:
    """Exact for polynomial data. Other data are seen at points that the solver did not use."""
    p, source, reaction = batch.degree, problem.source, problem.reaction
    if (
        problem.diffusion.varies
        or batch.maps
        or (reaction and any(f and f.varies for f in (source, reaction)))
    ):
        return space.rules.data(p) + _NEXT_RULE
    if source and source.varies:
        return space.rules.source(p) + _NEXT_RULE
    return 2 * p if reaction else 2 * p - 2
