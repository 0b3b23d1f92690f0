"""A member of a virtual element space."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vempar.element.dense import apply, transposed
from vempar.element.integrals import MonomialSampler
from vempar.element.monomials import dimension
from vempar.mesh.metric import metric_at
from vempar.runtime.arrays import Floats, Ints
from vempar.space.polynomial import PiecewisePolynomial
from vempar.space.rules import Rule, with_curvature
from vempar.space.space import VirtualSpace

_POINTS_IN_CACHE = 48_000  # with the dozen arrays that a pass keeps on them


class Projections(NamedTuple):
    """All that can be computed of a virtual function inside this rank's cells.

    Attributes:
        energy, l2: its energy projection Π∇ and its L2 projection Π⁰, in flat coordinates.
        integrals, volumes, diameters: (cells,).
    """

    energy: PiecewisePolynomial
    l2: PiecewisePolynomial
    integrals: Floats
    volumes: Floats
    diameters: Floats


class VirtualFunction:
    """A space and the values (size,) of its dofs on this rank, which do not change. Nothing is collective."""

    def __init__(self, space: VirtualSpace, dofs: Floats) -> None:
        self.space, self.dofs = space, dofs

    @cached_property
    def projections(self) -> Projections:
        count, degree = len(self.space.mesh.cells), self.space.degrees.highest
        coefficients = np.zeros((2, count, dimension(3, degree)))
        centroid, whitening = np.empty((count, 3)), np.empty((count, 3, 3))
        integrals, volumes, diameters = np.empty((3, count))
        for batch in self.space.batches:
            cells, C, in_q = batch.cells, batch.C, batch.project(self.dofs[batch.dofs])
            for rows, each in zip(coefficients, in_q, strict=True):
                rows[cells, : each.shape[1]] = apply(transposed(C), each)
            centroid[cells], whitening[cells] = batch.centroid.T, batch.whitening
            integrals[cells] = np.sum(in_q[1] * batch.integrals, axis=1)
            volumes[cells], diameters[cells] = batch.integrals[:, 0], batch.diameter
        energy, l2 = (PiecewisePolynomial(degree, each, centroid, whitening) for each in coefficients)
        return Projections(energy, l2, integrals, volumes, diameters)

    def gradients(self, cells: Ints, points: Floats) -> Floats:
        """(3, B, Q) the true gradient of the energy projection, at flat points (3, B, Q) of cells (B,)."""
        flat = self.projections.energy.gradients(cells, points)
        return metric_at(self.space.mesh.maps, cells, points).gradients(flat)


def sample_cells(
    space: VirtualSpace, frames: PiecewisePolynomial, rule: Rule
) -> Iterator[tuple[Ints, Floats, MonomialSampler]]:
    """All cells in batches (B,), with a rule's flat points (3, B, Q) and the monomials of ``frames``."""
    for schedule in space.schedules:
        degree = with_curvature(rule(schedule.degree), space.mesh.maps if schedule.curved else None)
        built = None
        cost = space.family.rule_sizes(degree) * (schedule.degree + 2)  # about the monomials on the surface
        for models, cells in schedule.runs(cost, cost):
            if models is not built:
                cones, built = space.family.rule(models, frames.centroid[models].T, degree), models
                sampler = MonomialSampler(cones, frames.whitening[models], schedule.degree)
            step = max(_POINTS_IN_CACHE // cones.size, 1)
            for part in (slice(start, start + step) for start in range(0, len(cells), step)):
                some = sampler.part(part)
                yield cells[part], some.rule.points(frames.centroid[cells[part]].T), some
