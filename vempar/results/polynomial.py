"""A function that is one polynomial in each cell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vempar.element import monomials
from vempar.element.integrals import MonomialSampler
from vempar.element.quadrature import ConeRule
from vempar.runtime.arrays import Floats, Ints
from vempar.system.batches import Schedule


@dataclass(frozen=True, eq=False)
class PiecewisePolynomial:
    """Polynomials on this rank's cells, in the monomials of ``whitening @ (x - centroid)``.

    Attributes:
        coefficients: (cells, N).
        centroid: (cells, 3).
        whitening: (cells, 3, 3).
    """

    degree: int
    coefficients: Floats
    centroid: Floats
    whitening: Floats
    schedule: Schedule

    def values(self, cells: Ints, points: Floats) -> Floats:
        """(B, Q) at points (3, B, Q) of cells (B,)."""
        return (self.coefficients[cells, None] @ self._monomials(cells, points, self.degree))[:, 0]

    def gradients(self, cells: Ints, points: Floats) -> Floats:
        """(3, B, Q) at points (3, B, Q) of cells (B,)."""
        return (self.gradient_coefficients(cells) @ self._monomials(cells, points, self.degree - 1)).swapaxes(
            0, 1
        )

    def gradient_coefficients(self, cells: Ints) -> Floats:
        """(B, 3, monomials of one degree less)."""
        whitened = np.tensordot(self.coefficients[cells], monomials.derivatives(3, self.degree), 1)
        return self.whitening[cells].swapaxes(1, 2) @ whitened

    def sample(self, rule_degree: int) -> Iterator[tuple[Ints, MonomialSampler]]:
        """All cells in batches, with their monomials on a rule whose apex is ``centroid[cells].T``."""
        cost = 6 * self.schedule.rule_sizes(rule_degree)
        built = None
        for models, cells in self.schedule.runs(cost, cost):
            if models is not built:
                rule, built = (
                    ConeRule.on_cells(self.schedule.mesh, models, self.centroid[models].T, rule_degree),
                    models,
                )
                sampler = MonomialSampler(rule, self.whitening[models], self.degree)
            yield cells, sampler

    def _monomials(self, cells: Ints, points: Floats, degree: int) -> Floats:
        whitened = self.whitening[cells] @ (points.swapaxes(0, 1) - self.centroid[cells, :, None])
        return monomials.vandermonde(whitened.swapaxes(0, 1), degree).swapaxes(0, 1)
