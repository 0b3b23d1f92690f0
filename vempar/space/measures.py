"""The true volumes of cells and areas of faces, by the rules that loads are taken with. All is collective."""

from __future__ import annotations

import numpy as np

from vempar.mesh.metric import metric_at
from vempar.runtime.arrays import Floats, Ints
from vempar.space.space import VirtualSpace


def cell_volumes(space: VirtualSpace) -> Floats:
    """(cells,)."""
    volumes = np.empty(len(space.mesh.cells))
    with space.working_alone():
        for batch in space.batches:
            volumes[batch.cells] = batch.integrals[:, 0]
    return volumes


def face_integrals(space: VirtualSpace, faces: Ints, dofs: Floats) -> Floats:
    """(all faces, 2) the true area of these faces, and the integral of a function (size,) over each."""
    terms = np.zeros((len(space.mesh.faces), 2))
    with space.working_alone():
        for batch in space.face_batches(faces):
            if space.mesh.maps is None:  # the first member of q is 1, and the others have a mean of zero
                means = np.einsum("bn,bn->b", batch.elements.l2_projector()[:, 0], dofs[batch.dofs])
                terms[batch.faces] = np.column_stack([batch.areas, batch.areas * means])
                continue
            rule = batch.rule(space.rules.boundary(batch.degree))
            growth = metric_at(space.mesh.maps, batch.cells, rule.points).area(batch.normals)
            weights = rule.weights * batch.areas[:, None] * growth
            terms[batch.faces] = np.sum([weights, weights * batch.trace(rule, dofs)], axis=2).T
    return terms
