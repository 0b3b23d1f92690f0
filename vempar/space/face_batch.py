"""Batches of faces, as boundary forms and interpolation see them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vempar.element.dense import apply, transposed
from vempar.element.faces import FaceElements
from vempar.element.quadrature import lobatto_nodes
from vempar.runtime.arrays import Floats, Ints


class FaceRule(NamedTuple):
    """Points (3, B, Q) on B faces, the weights (B, Q) of the mean, and the basis q (B, M, Q) there."""

    points: Floats
    weights: Floats
    q: Floats


@dataclass(frozen=True, eq=False)
class FaceBatch:
    """B faces that are alike in degree and in their number k of corners, with n dofs each.

    Attributes:
        cells, signs: (B,) a cell that has the face, and +1 where the face's normal points out of it.
        dofs: (B, n) this rank's numbers.
        corners: (3, B, k), and edge_degrees: (B, k).
    """

    faces: Ints
    cells: Ints
    signs: Ints
    dofs: Ints
    corners: Floats
    edge_degrees: Ints
    elements: FaceElements

    @property
    def degree(self) -> int:
        return self.elements.basis.degree

    @property
    def areas(self) -> Floats:
        """(B,)."""
        return self.elements.frames.area

    @property
    def normals(self) -> Floats:
        """(3, B) out of ``cells``."""
        return self.elements.frames.normal * self.signs

    def nodes(self) -> Floats:
        """(3, B, nodes) where the first dofs take their values. Those that only pad are at a corner."""
        sides = np.roll(self.corners, -1, axis=2) - self.corners
        nodes = self.corners[..., None] + sides[..., None] * lobatto_nodes(self.edge_degrees)[0]
        return nodes.reshape(3, len(self.faces), -1)

    def rule(self, degree: int) -> FaceRule:
        return FaceRule(*self.elements.rule(degree))

    def trace(self, rule: FaceRule, dofs: Floats) -> Floats:
        """(B, Q) Π⁰u at the rule's points, from all of this rank's dofs (size,) of u."""
        return apply(transposed(rule.q), apply(self.elements.l2_projector(), dofs[self.dofs]))

    def test(self, rule: FaceRule, data: Floats) -> Floats:
        """(B, n) the integrals of data (B, Q) against each Π⁰φ."""
        moments = apply(rule.q, rule.weights * data)
        return apply(transposed(self.elements.l2_projector()), moments) * self.areas[:, None]
