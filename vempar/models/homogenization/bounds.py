"""The bounds of Voigt and Reuss: the energies of a uniform gradient, and of a uniform flux."""

from __future__ import annotations

import numpy as np

from vempar.mesh.metric import metric_at
from vempar.models.homogenization.sample import Sample
from vempar.problem import BoundProblem
from vempar.runtime.arrays import Floats
from vempar.space.cell_batch import Quadrature
from vempar.space.space import VirtualSpace

_FILLED = 1 - 1e-6  # of the volume: the rest is what files and snapping round away


def voigt_and_reuss(sample: Sample, space: VirtualSpace, problem: BoundProblem) -> tuple[Floats, Floats]:
    """(3, 3) each: the mean of K, and the inverse of the mean resistance, with the contacts'. Collective."""
    with space.working_alone():
        totals = _cell_integrals(space, problem)
        totals[1] += _contact_resistance(space, problem)
    conductance, resistance = space.comm.sum(totals)
    voigt = (conductance + sample.dropped) / sample.volume
    if sample.domain.left_out.void_cells or sample.connected < _FILLED or not np.isfinite(resistance).all():
        return voigt, np.zeros((3, 3))
    reuss = np.linalg.inv(resistance / sample.volume)
    return voigt, (reuss + reuss.T) / 2


def _cell_integrals(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(2, 3, 3) of K and of its inverse, over this rank's cells."""
    K, totals = problem.diffusion, np.zeros((2, 3, 3))
    for batch in space.batches:
        if K.varies:
            rule = Quadrature(batch, space.rules.data(batch.degree))
            values, weights = K.at(batch.cells, rule.points), rule.weights * rule.metric.volume
        else:
            values, weights = K.in_cells(batch.cells)[..., None], batch.integrals[:, :1]
        if K.tensor:
            tensors = values.transpose(2, 3, 0, 1)
            totals += (weights[..., None, None] * [tensors, np.linalg.inv(tensors)]).sum(axis=(1, 2))
        else:
            totals += np.multiply.outer([np.sum(weights * values), np.sum(weights / values)], np.eye(3))
    return totals


def _contact_resistance(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(3, 3) ∮ n nᵀ / conductance, over the contacts whose cell behind is this rank's."""
    total = np.zeros((3, 3))
    for contact in (each for each in problem.conditions if each.kind == "contact"):
        for batch in space.boundary_batches(contact.faces[space.topology.face_sides[contact.faces, 0] >= 0]):
            points, weights, _ = batch.rule(space.rules.boundary(batch.degree))
            areas = metric_at(space.mesh.maps, batch.cells, points).area_vectors(batch.normals)
            weights = weights * batch.areas[:, None] / contact.coefficient(batch.cells, points, batch.normals)
            total += (areas[:, None] * areas * weights).sum(axis=(2, 3))
    return total
