"""One cell's matrices, as the literature names them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from vempar.element import monomials
from vempar.element.bases import BASES
from vempar.element.cells import CellElements
from vempar.element.dense import invert_lower
from vempar.formats.source import load_mesh
from vempar.forms import cells as forms
from vempar.forms.stabilizations import Stabilization, choose_stabilization
from vempar.mesh.distribute import select_cells
from vempar.mesh.mesh import Mesh
from vempar.partition import SerialCommunicator
from vempar.problem.coefficients import bind_diffusion
from vempar.runtime import choices
from vempar.runtime.arrays import Floats
from vempar.space.families import Polyhedral
from vempar.space.space import VirtualSpace


@dataclass(frozen=True)
class CellMatrices:
    """The matrices of a cell K with n basis functions φ, for the N polynomials m of the chosen basis.

    The dofs are the values at the vertices, those inside the edges, the face moments, and the cell moments.

    Attributes:
        G: (N, N) ∫ ∇m · ∇m', and B: (N, n) ∫ ∇m · ∇φ. In both, row 0 is the mean that fixes the constant.
        D: (n, N) the dofs of m, so that G = B D.
        H: (N, N) ∫ m m', and C: (N, n) ∫ m φ.
        energy_projector: (N, n) G⁻¹ B, and l2_projector: (N, n) H⁻¹ C, as coefficients of m.
        stiffness: (n, n).
        nodes: (vertex and edge dofs, 3) where those dofs take their values.
    """

    G: Floats
    B: Floats
    D: Floats
    H: Floats
    C: Floats
    energy_projector: Floats
    l2_projector: Floats
    stiffness: Floats
    nodes: Floats
    _elements: CellElements = field(repr=False)
    _members: Floats = field(repr=False)

    def polynomials(self, points: ArrayLike) -> Floats:
        """(points, N) the polynomials m at points (points, 3)."""
        basis = self._elements.basis
        whitened = basis.whitening[0] @ (np.reshape(points, (-1, 3)).T - self._elements.frames.centroid)
        return (self._members @ basis.C[0] @ monomials.vandermonde(whitened, basis.degree)).T


def cell_matrices(
    mesh: Mesh | str | Path,
    cell: int = 0,
    *,
    degree: int = choices.DEFAULT_DEGREE,
    basis: str = "normalized",
    stabilization: str | Stabilization = "balanced",
) -> CellMatrices:
    """The Poisson problem's matrices on one of this rank's cells.

    Not collective: a named mesh is loaded whole.

    >>> cell = vempar.cell_matrices("random:27", 5, degree=3, basis="standard")
    >>> np.allclose(cell.G, cell.B @ cell.D), cell.G.shape
    (True, (20, 20))
    """
    degree = choices.whole_number("the degree", degree, 1, choices.MAX_DEGREE)
    _, weigh = choose_stabilization(stabilization)
    if not isinstance(mesh, Mesh):
        mesh = load_mesh(mesh, comm=SerialCommunicator())
    index = choices.whole_number("the cell", cell, 0, len(mesh.cells) - 1)
    mesh = replace(select_cells(mesh, np.array([index])), comm=SerialCommunicator())
    space, only = VirtualSpace(mesh, np.array([degree]), basis, choose_family=Polyhedral), np.array([0])
    elements = space.family.general_builder(only, degree, closed_form=False)(only)
    cells = space.with_elements(only, elements)
    l2_projector = cells.batch.l2_projector()[0]

    members = BASES[space.basis].cell(elements.basis)
    members = np.eye(elements.basis.size())[None] if members is None else members
    to_m, from_m, volume = members[0], invert_lower(members)[0], elements.basis.measure[0]
    B, G = volume * elements.for_chosen_dofs(elements.energy.B)[0], volume * elements.energy.G[0]
    mean = B[0] / volume
    B[0] = 0
    B, G, D = to_m @ B, to_m @ G @ to_m.T, elements.D[0] @ to_m.T
    B[0], G[0] = mean, mean @ D
    return CellMatrices(
        G=G,
        B=B,
        D=D,
        H=volume * to_m @ to_m.T,
        C=volume * to_m @ l2_projector,
        energy_projector=from_m.T @ elements.projector[0],
        l2_projector=from_m.T @ l2_projector,
        stiffness=forms.stiffness(cells, bind_diffusion(1, mesh), None, weigh).dense()[0],
        nodes=elements.frames.nodes[0].T + elements.frames.centroid.T,
        _elements=elements,
        _members=to_m,
    )
