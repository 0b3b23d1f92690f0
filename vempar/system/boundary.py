"""The boundary conditions' share in the system."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vempar.element.dense import apply, transposed
from vempar.element.face_frames import FaceFrames, corner_positions
from vempar.element.faces import FaceElements, face_batches
from vempar.element.integrals import weighted_gram
from vempar.element.method import Method
from vempar.element.quadrature import lobatto_rule
from vempar.problem import BoundCondition, BoundProblem
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.system.dofs import Dofs


@dataclass(frozen=True)
class BoundaryFaces:
    """B boundary faces with one condition and the same number of corners.

    Attributes:
        cells: (B,) the cell of each.
        dofs: (B, n).
    """

    condition: BoundCondition
    faces: Ints
    cells: Ints
    signs: Ints
    dofs: Ints
    elements: FaceElements

    @property
    def normals(self) -> Floats:
        """(3, B) outward."""
        return self.elements.frames.normal * self.signs

    def data(self, points: Floats) -> Floats:
        """(B, Q) the condition's right-hand side at points (3, B, Q)."""
        return self.condition.value(self.cells, points, self.normals)

    def dofs_of_one(self) -> Floats:
        """(B, n) the dofs of the constant 1."""
        moments = self.elements.moment_dofs(
            np.eye(1, self.elements.basis.size()).repeat(len(self.faces), axis=0)
        )
        return np.hstack([np.ones((len(moments), self.dofs.shape[1] - moments.shape[1])), moments])

    def test(self, weighted: Floats, q: Floats) -> Floats:
        """(B, n) the integrals against each Π0 φ, from data times the weights (B, Q) of the faces' rule."""
        return (
            apply(transposed(self.elements.l2_projector()), apply(q, weighted))
            * self.elements.frames.area[:, None]
        )


def boundary_faces(dofs: Dofs, problem: BoundProblem, method: Method, *kinds: str) -> Iterator[BoundaryFaces]:
    """This rank's faces with these kinds of condition, in batches."""
    mesh, topology = dofs.mesh, dofs.topology
    for condition in problem.conditions:
        for faces in face_batches(mesh, condition.faces, method.degree) if condition.kind in kinds else ():
            elements = FaceElements.build(FaceFrames.of(mesh, faces), method.degree, method.moments.face)
            cells, signs = topology.face_cells[faces], topology.face_signs[faces]
            yield BoundaryFaces(condition, faces, cells, signs, dofs.of_faces(faces), elements)


@dataclass(frozen=True)
class Constraints:
    """Arrays over the dofs.

    Attributes:
        fixed, values: which dofs are prescribed, and to what; 0 for the others.
        tested: the prescribed dofs at which the constant 1 is not zero. Their residuals give the fluxes.
    """

    fixed: Bools
    values: Floats
    tested: Bools


def dirichlet_constraints(dofs: Dofs, problem: BoundProblem, method: Method) -> Constraints:
    """Interpolate the Dirichlet data. Where it jumps between faces, a node takes their mean. Collective."""
    sums, counts, ones = np.zeros((3, dofs.count + 1))
    with dofs.mesh.comm.agree():
        for batch in boundary_faces(dofs, problem, method, "dirichlet"):
            values = np.hstack([batch.data(_nodes(dofs, batch.faces)), _moments(batch, method)])
            for total, terms in (sums, values), (counts, 1), (ones, np.abs(batch.dofs_of_one())):
                np.add.at(total, batch.dofs.ravel(), np.ravel(terms))
    counts = dofs.sum(counts)
    return Constraints(counts > 0, dofs.sum(sums) / np.maximum(counts, 1), dofs.sum(ones) > 0)


def _nodes(dofs: Dofs, faces: Ints) -> Floats:
    """(3, B, nodes)."""
    corners = dofs.mesh.points[dofs.mesh.faces.values[corner_positions(dofs.mesh, faces)]].transpose(2, 0, 1)
    sides = np.roll(corners, -1, axis=2) - corners
    return (corners[..., None] + sides[..., None] * lobatto_rule(dofs.degree)[0][:-1]).reshape(
        3, len(faces), -1
    )


def _moments(batch: BoundaryFaces, method: Method) -> Floats:
    if method.degree == 1:
        return np.zeros((len(batch.faces), 0))
    points, weights, q = batch.elements.rule(method.boundary_degree)
    data = batch.data(points)
    moments = apply(q, weights * data)
    # The high members of q are noisy at high degree. Against the small remainder, the noise does not show.
    moments += apply(q, weights * (data - apply(transposed(q), moments)))
    return batch.elements.moment_dofs(moments)


@dataclass(frozen=True)
class NaturalTerm:
    """The terms of K ∇u · n + a u = g on B faces.

    Attributes:
        dofs, one: (B, n) the faces' dofs, and their values for the constant 1.
        matrix: (B, n, n) of (a Π0 u, Π0 v), or None if a is zero.
        load: (B, n) of (g, Π0 v).
    """

    faces: Ints
    dofs: Ints
    one: Floats
    matrix: Floats | None
    load: Floats

    def defect(self, values: Floats) -> Floats:
        """(B, n) the load less the matrix times values over the dofs."""
        return self.load if self.matrix is None else self.load - apply(self.matrix, values[self.dofs])


def natural_terms(dofs: Dofs, problem: BoundProblem, method: Method) -> list[NaturalTerm]:
    """The Neumann and Robin conditions on this rank."""
    terms = []
    for batch in boundary_faces(dofs, problem, method, "neumann", "robin"):
        points, weights, q = batch.elements.rule(method.boundary_degree)
        matrix = None
        if batch.condition.kind == "robin":
            a = batch.condition.coefficient(batch.cells, points) * batch.elements.frames.area[:, None]
            P = batch.elements.l2_projector()
            matrix = transposed(P) @ weighted_gram(q, a * weights) @ P
        load = batch.test(weights * batch.data(points), q)
        terms.append(NaturalTerm(batch.faces, batch.dofs, batch.dofs_of_one(), matrix, load))
    return terms
