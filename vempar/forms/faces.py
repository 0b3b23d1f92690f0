"""The terms of the weak form that are integrals over faces, from the condition K ∇u · n + a u = g."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vempar.element.dense import apply, transposed
from vempar.element.integrals import weighted_gram
from vempar.forms.matrices import LocalMatrices
from vempar.runtime.arrays import Floats, Ints
from vempar.space.face_batch import FaceBatch

# From the faces' cells (B,), points (3, B, Q) on the faces and their outward normals (3, B), values (B, Q).
FaceData = Callable[[Ints, Floats, Floats], Floats]


def transfer(faces: FaceBatch, a: FaceData, rule_degree: int) -> LocalMatrices:
    """∮ a Π⁰u Π⁰v."""
    H, P = _gram(faces, a, rule_degree), faces.elements.l2_projector()
    return LocalMatrices(full=transposed(P) @ H @ P, of_one=apply(transposed(P), H[:, 0]))


def contact(first: FaceBatch, second: FaceBatch, a: FaceData, rule_degree: int) -> LocalMatrices:
    """∮ a [Π⁰u] [Π⁰v], of the jumps between two sides, on the dofs of the first and then of the second."""
    jump = np.concatenate([first.elements.l2_projector(), -second.elements.l2_projector()], axis=2)
    return LocalMatrices(full=transposed(jump) @ _gram(first, a, rule_degree) @ jump)


def inflow(faces: FaceBatch, g: FaceData, rule_degree: int) -> Floats:
    """(B, n) ∮ g Π⁰v."""
    rule = faces.rule(rule_degree)
    return faces.test(rule, g(faces.cells, rule.points, faces.normals))


def _gram(faces: FaceBatch, a: FaceData, rule_degree: int) -> Floats:
    """(B, M, M) ∮ a q q'."""
    rule = faces.rule(rule_degree)
    return weighted_gram(
        rule.q, a(faces.cells, rule.points, faces.normals) * rule.weights * faces.areas[:, None]
    )
