"""The flux through the boundary, from the residual, so that it balances the source."""

from __future__ import annotations

import numpy as np

from vempar.element.method import Method
from vempar.problem import BoundProblem
from vempar.problem.coefficients import apply_diffusion
from vempar.results.polynomial import PiecewisePolynomial
from vempar.runtime.arrays import Floats
from vempar.system.boundary import NaturalTerm, boundary_faces
from vempar.system.dofs import Dofs


def natural_fluxes(terms: list[NaturalTerm], values: Floats, face_count: int) -> Floats:
    """(faces,) the outward flux of -K ∇u through Neumann and Robin faces, for u over the dofs."""
    fluxes = np.zeros(face_count)
    for term in terms:
        fluxes[term.faces] = -np.sum(term.one * term.defect(values), axis=1)
    return fluxes


def dirichlet_fluxes(
    dofs: Dofs, problem: BoundProblem, method: Method, residuals: Floats, polynomial: PiecewisePolynomial
) -> Floats:
    """(faces,) the outward flux of -K ∇u through Dirichlet faces. Collective.

    A dof's residual is the inflow weighted by its basis function, but does not say through which of the
    dof's faces. Each face takes what the cell's polynomial sends through it, and the rest goes by area.
    """
    explained, areas = np.zeros((2, dofs.count + 1))
    parts = []
    with dofs.mesh.comm.agree():
        for batch in boundary_faces(dofs, problem, method, "dirichlet"):
            points, weights, q = batch.elements.rule(2 * method.degree)
            flow = apply_diffusion(
                problem.diffusion.at(batch.cells, points), polynomial.gradients(batch.cells, points)
            )
            inflow = batch.test(weights * np.einsum("ibq,ib->bq", flow, batch.normals), q)
            area = batch.elements.frames.area[:, None]
            np.add.at(explained, batch.dofs.ravel(), inflow.ravel())
            np.add.at(areas, batch.dofs, area)
            parts.append((batch.faces, batch.dofs, batch.dofs_of_one(), inflow, area))
    rest, areas = residuals - dofs.sum(explained), dofs.sum(areas)
    fluxes = np.zeros(len(dofs.mesh.faces))
    for faces, face_dofs, one, inflow, area in parts:
        fluxes[faces] = -np.sum(one * (inflow + rest[face_dofs] * area / areas[face_dofs]), axis=1)
    return fluxes
