"""What the conditions on faces show of the error."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vempar.element.dense import dot, transposed
from vempar.problem import BoundCondition, BoundProblem
from vempar.results.energy_estimate.sides import Sides
from vempar.runtime.arrays import Floats, Ints
from vempar.space.face_batch import FaceBatch
from vempar.space.function import VirtualFunction
from vempar.space.polynomial import PiecewisePolynomial

_STEP = 1e-3  # of differences along a face, in its standard deviations
_POINCARE = np.pi**2 / 12  # the least mean square slope of a function of variance 1, on an interval of that


def rule_degree(faces: FaceBatch) -> int:
    """Exact for the square of the error's leading term, and with other points than the solver's."""
    return 2 * faces.degree + 2


def exchanges(u: VirtualFunction, condition: BoundCondition) -> Iterator[tuple[FaceBatch, FaceBatch | None]]:
    """This rank's faces of a condition, each with the other side if it is a contact."""
    if condition.kind != "contact":
        yield from ((faces, None) for faces in u.space.boundary_batches(condition.faces))
        return
    for first, second in u.space.contact_batches(condition.faces):
        yield from ((first, second), (second, first))


def condition_densities(u: VirtualFunction, problem: BoundProblem, sides: Sides) -> Floats:
    """(sides,), and zero where there is no condition. Collective."""
    densities, topology = np.zeros(len(sides.faces)), u.space.topology
    with u.space.working_alone():
        for condition in problem.conditions:
            for faces, other in exchanges(u, condition):
                rule, beside = faces.rule(rule_degree(faces)), sides.of_faces[faces.faces]
                if condition.kind == "neumann":  # a sheet source is part of a jump
                    beside = np.where(topology.on_boundary[faces.faces, None], beside, -1)
                rows, own = np.nonzero(beside >= 0)[0], beside[beside >= 0]
                where = faces.cells, rule.points, faces.normals
                if not condition.holds:
                    a, trace = condition.coefficient(*where), faces.trace(rule, u.dofs)
                    given = condition.value(*where) if other is None else a * other.trace(rule, u.dofs)
                    inflow = given - a * trace
                for places, U in sides.batches(own, rule.weights.shape[1]):
                    some, at = own[places], rows[places]
                    points, weights = (
                        rule.points[:, at],
                        np.broadcast_to(rule.weights, rule.points[0].shape)[at],
                    )
                    if condition.holds:
                        axes = faces.elements.frames.axes[:, :, at]
                        found = _held(U, condition, sides, some, points, weights, axes)
                    else:
                        flux = dot(
                            U.gradients(sides.cells[some], points),
                            sides.conormals(problem.diffusion, some, points),
                        )
                        # The defect is an error of the flux plus a times one of the value. Take the least.
                        depth = sides.heights[some] / (2 * sides.degrees[some] + 3)
                        stiffness = sides.k[some, None] + a[at] * depth[:, None]
                        found = sides.unseen[some] * np.sum(
                            weights * (flux - inflow[at]) ** 2 / stiffness, axis=1
                        )
                    densities[some] = np.abs(found)
    return densities


def _held(
    U: PiecewisePolynomial,
    condition: BoundCondition,
    sides: Sides,
    some: Ints,
    points: Floats,
    weights: Floats,
    axes: Floats,
) -> Floats:
    """(B,) from the tangential gradient of the data less U, along the faces' whitened axes (3, 2, B).

    Differences miss a step between the points, so the variance of the gap gives a lower bound.
    """
    cells, normals = sides.cells[some], sides.normals[:, some]

    def gap(at: Floats) -> Floats:
        return condition.value(cells, at, normals) - U.values(cells, at)

    gaps, inwards = gap(points), np.sum(points * weights, axis=2, keepdims=True) - points
    slopes = np.empty((len(some), 2, points.shape[2]))
    for i, axis in enumerate(axes.swapaxes(0, 1)[..., None]):
        steps = _STEP * np.where(dot(inwards, axis) < -_STEP * dot(axis, axis), -1, 1)
        slopes[:, i] = (gap(points + steps * axis) - gaps) / steps
    tangents = axes.transpose(2, 0, 1)
    metric = np.linalg.inv(transposed(tangents) @ np.linalg.solve(sides.K[some], tangents))
    variances = np.sum(weights * (gaps - np.sum(weights * gaps, axis=1, keepdims=True)) ** 2, axis=1)
    return np.maximum(
        np.einsum("bq,biq,biq->b", weights, slopes, metric @ slopes),
        _POINCARE * np.linalg.eigvalsh(metric)[:, 0] * variances,
    )
