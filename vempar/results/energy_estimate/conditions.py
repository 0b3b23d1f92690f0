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
    densities = np.zeros(len(sides.faces))
    with u.space.working_alone():
        for condition in problem.conditions:
            for faces, other in exchanges(u, condition):
                beside = sides.of_faces[faces.faces]
                if condition.kind == "neumann":  # a sheet source is part of a jump
                    beside[~u.space.topology.on_boundary[faces.faces]] = -1
                rows, own = np.nonzero(beside >= 0)[0], beside[beside >= 0]
                points, weights, a, inflow = _sampled(u, condition, faces, other)
                for places, U in sides.batches(own, weights.shape[1]):
                    some, at = own[places], rows[places]
                    where = U, sides, some, points[:, at], weights[at]
                    if condition.holds:
                        densities[some] = _held(condition, *where, faces.elements.frames.axes[:, :, at])
                    else:
                        densities[some] = _open(*where, a[at], inflow[at])
    return np.abs(densities)


def _sampled(
    u: VirtualFunction, condition: BoundCondition, faces: FaceBatch, other: FaceBatch | None
) -> tuple[Floats, Floats, Floats, Floats]:
    """Points (3, B, Q), and (B, Q) each: the weights of the mean, a, and the inflow that is called for."""
    rule = faces.rule(rule_degree(faces))
    where = (faces.cells, rule.points, faces.normals)
    weights = np.broadcast_to(rule.weights, rule.points[0].shape)
    if condition.holds:
        return rule.points, weights, 0 * weights, 0 * weights
    a = condition.coefficient(*where)
    given = condition.value(*where) if other is None else a * other.trace(rule, u.dofs)
    return rule.points, weights, a, given - a * faces.trace(rule, u.dofs)


def _open(
    U: PiecewisePolynomial,
    sides: Sides,
    some: Ints,
    points: Floats,
    weights: Floats,
    a: Floats,
    inflow: Floats,
) -> Floats:
    """(B,) the least error that explains the defect, which is that of the flux plus a times that of u."""
    flux = dot(U.gradients(sides.cells[some], points), sides.conormals(some, points))
    depths = sides.heights[some] / (2 * sides.degrees[some] + 3)
    stiffness = (sides.k[some] / sides.unseen[some])[:, None] + a * depths[:, None]
    return np.sum(weights * (flux - inflow) ** 2 / stiffness, axis=1)


def _held(
    condition: BoundCondition,
    U: PiecewisePolynomial,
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

    gaps, tangents = gap(points), axes.transpose(2, 0, 1)
    spokes = (points - np.sum(points * weights, axis=2, keepdims=True)).swapaxes(0, 1)
    whitened = np.linalg.solve(transposed(tangents) @ tangents, transposed(tangents) @ spokes)
    steps = np.where(whitened > _STEP, -_STEP, _STEP)  # inwards, since the data may end with the face
    slopes = (
        np.stack([gap(points + steps[:, i] * axes[:, i, :, None]) - gaps for i in range(2)], axis=1) / steps
    )
    metric = np.linalg.inv(transposed(tangents) @ np.linalg.solve(sides.K[some], tangents))
    variances = np.sum(weights * (gaps - np.sum(weights * gaps, axis=1, keepdims=True)) ** 2, axis=1)
    return np.maximum(
        np.einsum("bq,biq,biq->b", weights, slopes, metric @ slopes),
        _POINCARE * np.linalg.eigvalsh(metric)[:, 0] * variances,
    )
