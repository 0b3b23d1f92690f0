"""Batches of cells, as forms see them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vempar.element.dense import apply, transposed, unpacked
from vempar.element.integrals import MonomialSampler, weighted_gram
from vempar.element.projectors import MomentChange, l2_projection
from vempar.mesh.maps import CellMaps
from vempar.mesh.metric import Metric, any_curved, metric_at
from vempar.runtime.arrays import Floats, Ints
from vempar.space.families import Elements, Polyhedral
from vempar.space.rules import with_curvature


@dataclass(frozen=True, eq=False)
class CellBatch:
    """What lasts of B cells with n dofs and N polynomials q: enough for loads and for a function's values.

    Translates share one shape. The arrays marked S have a first axis of 1 where all cells agree, else of B.
    Shapes are the flat ones, and the cells are either all curved or all straight.

    Attributes:
        cells: (B,), and models: (S,) the cells whose shapes were computed.
        dofs: (B, n) this rank's numbers, of which the last ``interior`` are the cell moments.
        centroid: (3, B), and model_centroid: (3, S).
        volume, diameter: (S,).
        whitening: (S, 3, 3), and packed_C: the lower triangle of C, as in `PolynomialBasis`.
        projector: (S, N, n) the energy projection Π∇φ of each basis function, in the basis q.
        change: to the cell moments of the chosen basis.
    """

    family: Polyhedral
    degree: int
    cells: Ints
    models: Ints
    dofs: Ints
    centroid: Floats
    model_centroid: Floats
    volume: Floats
    diameter: Floats
    whitening: Floats
    packed_C: Floats
    orthonormal: bool
    projector: Floats
    change: MomentChange | None

    @property
    def C(self) -> Floats:
        """(S, N, N), made anew each time."""
        return unpacked(self.packed_C)

    @property
    def polynomials(self) -> int:
        """N."""
        return self.projector.shape[1]

    @cached_property
    def interior(self) -> int:
        return self.family.dofs_per_entity(self.degree)[3]

    @cached_property
    def maps(self) -> CellMaps | None:
        """The mesh's, if these cells are curved."""
        return self.family.mesh.maps if any_curved(self.family.mesh.maps, self.cells) else None

    @cached_property
    def integrals(self) -> Floats:
        """(B or S, N) of each q over the true cell. In a straight one, all but the first are zero."""
        if self.maps is None:
            return self.volume[:, None] * np.eye(1, self.polynomials)
        rule = Quadrature(self, 2 * self.degree)
        return rule.moments(np.asarray(rule.metric.volume))

    def l2_projector(self) -> Floats:
        """(S, N, n) the L2 projection Π⁰φ of each basis function."""
        count = self.dofs.shape[1]
        moments = np.eye(self.interior, count, count - self.interior)
        if self.change is not None:
            moments = self.change.from_dofs @ moments
        return l2_projection(self.projector, moments, self.change)

    def project(self, values: Floats) -> tuple[Floats, Floats]:
        """Π∇v and Π⁰v, each (B, N) in the basis q, from v's dofs (B, n)."""
        energy, moments = apply(self.projector, values), values[:, values.shape[1] - self.interior :]
        if self.change is not None:
            moments = apply(self.change.from_dofs, moments)
        return energy, l2_projection(energy[:, :, None], moments[:, :, None], self.change)[:, :, 0]

    def test(self, moments: Floats) -> Floats:
        """(B, n) the integrals of a function against each Π⁰φ, from those (B, N) against q."""
        if self.change is not None:
            return apply(transposed(self.l2_projector()), moments)
        low = self.interior
        loads = apply(transposed(self.projector[:, low:]), moments[:, low:])
        loads[:, loads.shape[1] - low :] += moments[:, :low]
        return loads

    def gram(self) -> Floats:
        """(S, N, N) H, the integrals of q q'."""
        if self.orthonormal:
            return self.volume[:, None, None] * np.eye(self.polynomials)
        return Quadrature(self, 2 * self.degree).gram(1.0)


class Quadrature:
    """A rule of Q points on the flat shape of each cell of a batch.

    Attributes:
        weights: (S, Q).
    """

    def __init__(self, batch: CellBatch, degree: int) -> None:
        self._batch = batch
        self._rule = batch.family.rule(batch.models, batch.model_centroid, with_curvature(degree, batch.maps))

    @cached_property
    def _sampler(self) -> MonomialSampler:
        return MonomialSampler(self._rule, self._batch.whitening, self._batch.degree)

    @cached_property
    def points(self) -> Floats:
        """(3, B, Q)."""
        return self._rule.points(self._batch.centroid)

    @cached_property
    def metric(self) -> Metric:
        return metric_at(self._batch.maps, self._batch.cells, self.points)

    @property
    def weights(self) -> Floats:
        return self._rule.weights

    def polynomials(self, size: int | None = None) -> Floats:
        """(S, size, Q) the first members of q at the points; by default all."""
        return self._sampler.evaluate(self._batch.C[:, :size, :size])

    def evaluate(self, coefficients: Floats) -> Floats:
        """(B, k, Q) k polynomials, from their coefficients (B, k, at most N) in the cell's monomials."""
        return self._sampler.evaluate(coefficients)

    def monomial_moments(self, data: Floats) -> Floats:
        """(B, N) the integrals of data (B, Q) times each of the cell's monomials."""
        return self._sampler.integrate(data)

    def moments(self, data: Floats) -> Floats:
        """(B, N) the integrals of data (B, Q) times each q."""
        return apply(self._batch.C, self.monomial_moments(data))

    def gram(self, data: Floats | float) -> Floats:
        """(B or S, N, N) the integrals of data (B, Q) times q q'."""
        return weighted_gram(self.polynomials(), data * self.weights)


class Cells:
    """A batch of B cells of one degree, with n dofs each: the argument of a form.

    A virtual basis function φ is known only through its projections onto polynomials, so those are what a
    form integrates. Cells with fewer dofs are padded with functions that are zero.

    Attributes:
        degree: the cells' degree p.
        indices: (B,) their places among this rank's cells, as for ``mesh.cell_data``.
    """

    def __init__(self, batch: CellBatch, elements: Elements, rule_degree: int) -> None:
        self.batch, self.elements, self._rule_degree = batch, elements, rule_degree
        self.degree, self.indices = batch.degree, batch.cells

    @cached_property
    def quadrature(self) -> Quadrature:
        return Quadrature(self.batch, self._rule_degree)

    @cached_property
    def points(self) -> Floats:
        """(3, B, Q) the points of a rule that is exact to degree 2p."""
        return self.batch.family.mesh.positions(self.indices, self.quadrature.points)

    @property
    def weights(self) -> Floats:
        """(B, Q) the rule's weights."""
        return self._for_each(self.quadrature.weights * self.quadrature.metric.volume)

    @cached_property
    def values(self) -> Floats:
        """(B, n, Q) Π⁰φ, the L2 projection of each basis function onto degree p, at the points."""
        return self._for_each(transposed(self.batch.l2_projector()) @ self.quadrature.polynomials())

    @cached_property
    def gradients(self) -> Floats:
        """(3, B, n, Q) Π⁰∇φ, the L2 projection of each one's gradient onto degree p - 1, at the points."""
        E = self.elements.gradient_projector
        flat = self._for_each(transposed(E) @ self.quadrature.polynomials(E.shape[2])[:, None])
        return self.quadrature.metric.gradients(flat.transpose(1, 2, 0, 3)).swapaxes(1, 2)

    def _for_each(self, array: Floats) -> Floats:
        return np.broadcast_to(array, (len(self.indices), *array.shape[1:]))
