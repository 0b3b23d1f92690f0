"""The dofs of a given function."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from vempar.element.dense import apply, transposed
from vempar.runtime.arrays import Floats, Ints
from vempar.space.cell_batch import CellBatch, Quadrature
from vempar.space.dofs import PADDING
from vempar.space.face_batch import FaceBatch
from vempar.space.polynomial import PiecewisePolynomial
from vempar.space.rules import Rule
from vempar.space.space import VirtualSpace

# From cells (B,) and points (3, B, Q) in or on them, values (B, Q).
Data = Callable[[Ints, Floats], Floats]


def interpolate_on_faces(
    space: VirtualSpace, parts: Iterable[tuple[FaceBatch, Data]], rule: Rule | None = None
) -> Floats:
    """(size,) the dofs of some data on these faces, and 0 elsewhere. Collective.

    Where the data jump between faces, a node takes their mean.
    """
    with space.working_alone():
        found = [(faces.dofs, _face_dofs(faces, data, rule or space.rules.boundary)) for faces, data in parts]
    places, values = (
        np.concatenate([np.zeros(0, int), *(pair[k].ravel() for pair in found)]) for k in (0, 1)
    )
    places, values = places[places != PADDING], values[places != PADDING]
    counts, means = space.dofs.sum(np.bincount(places, minlength=space.dofs.size)), np.zeros(space.dofs.size)
    for _ in range(2):  # the second pass makes the mean of equal values that very value
        gaps = np.bincount(places, values - means[places], space.dofs.size).astype(float)
        means += space.dofs.sum(gaps) / np.maximum(counts, 1)
    return means


def interpolate(space: VirtualSpace, data: Data) -> Floats:
    """(size,) the values at the nodes, and the moments over faces and cells. Collective."""
    batches = space.face_batches(np.arange(len(space.mesh.faces)))
    dofs = interpolate_on_faces(space, ((faces, data) for faces in batches))
    with space.working_alone():
        for batch in space.batches:
            if batch.interior:
                dofs[batch.dofs[:, -batch.interior :]] = _cell_moments(batch, data, space.rules.error)
    return dofs


def interpolate_polynomials(
    space: VirtualSpace, polynomials: PiecewisePolynomial, interiors: bool = True
) -> Floats:
    """(size,) the same for a polynomial in each cell, as a guess: the rules are lean. Collective.

    Without ``interiors``, the cells' moments are left at zero.
    """
    batches = space.face_batches(np.arange(len(space.mesh.faces)))
    dofs = interpolate_on_faces(space, ((faces, polynomials.values) for faces in batches), _lean)
    with space.working_alone():
        for batch in space.batches if interiors else ():
            if batch.interior:
                dofs[batch.dofs[:, -batch.interior :]] = _cell_moments(batch, polynomials.values, _lean)
    return dofs


def _lean(degree: int) -> int:
    """Exact for the moments of a polynomial of the same degree."""
    return 2 * degree - 2


def _face_dofs(faces: FaceBatch, data: Data, rule: Rule) -> Floats:
    at_nodes = data(faces.cells, faces.nodes())
    if faces.degree == 1:
        return at_nodes
    points, weights, q = faces.rule(rule(faces.degree))
    # The high members of q are noisy at high degree. Against a small remainder, the noise does not show.
    moments = at_nodes[:, :1] * np.eye(1, q.shape[1])
    remainder = data(faces.cells, points) - at_nodes[:, :1]
    first = apply(q, weights * remainder)
    moments += first + apply(q, weights * (remainder - apply(transposed(q), first)))
    return np.hstack([at_nodes, faces.elements.moment_dofs(moments)])


def _cell_moments(batch: CellBatch, data: Data, degree: Rule) -> Floats:
    rule = Quadrature(batch, degree(batch.degree))
    moments = rule.moments(data(batch.cells, rule.points))[:, : batch.interior] / batch.volume[:, None]
    return moments if batch.change is None else apply(batch.change.to_dofs, moments)
