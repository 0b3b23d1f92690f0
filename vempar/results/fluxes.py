"""The flux through the boundary, from the residual, so that it balances the source.

At a dof on the boundary, the residual of the cells' equations is the inflow weighted by that dof's basis
function. It does not say through which of the dof's faces that comes. So each face first takes what can be
told of it alone, and the little that is left is divided by area among the faces on which u is held.
"""

from __future__ import annotations

import numpy as np

from vempar.element.dense import apply, dot, transposed
from vempar.forms.coefficient import apply_diffusion
from vempar.problem import BoundCondition, BoundProblem
from vempar.runtime.arrays import Bools, Floats
from vempar.space.dofs import PADDING, add_at
from vempar.space.face_batch import FaceBatch
from vempar.space.function import VirtualFunction

# Of a h / k. Beyond it a Robin face is as good as held, and a (u - ambient) has lost six digits.
_STIFF = 1e6


def boundary_fluxes(u: VirtualFunction, problem: BoundProblem, residual: Floats) -> dict[str, float]:
    """The outward flux of -K ∇u through each named boundary. Collective.

    Args:
        residual: (size,) the cells' matrix times u, less the load of the source.
    """
    space, parts = u.space, []
    told, claims = np.zeros((2, space.dofs.size))
    with space.working_alone():
        for condition in problem.conditions if problem.boundaries else ():
            for faces in space.boundary_batches(condition.faces):
                inflow, held = _own_inflow(u, problem, condition, faces)
                claim = (held * faces.areas)[:, None] * (faces.dofs != PADDING)
                add_at(told, faces.dofs, inflow)
                add_at(claims, faces.dofs, claim)
                parts.append((faces, inflow, claim))
    left, claims = residual - space.dofs.sum(told), space.dofs.sum(claims)
    per_claim = np.divide(left, claims, out=np.zeros(len(left)), where=claims > 0)
    fluxes = np.zeros(len(space.mesh.faces))
    for faces, inflow, claim in parts:
        fluxes[faces.faces] = -np.sum(
            space.one[faces.dofs] * (inflow + claim * per_claim[faces.dofs]), axis=1
        )
    totals = space.comm.sum(np.array([fluxes[faces].sum() for faces in problem.boundaries.values()]))
    return dict(zip(problem.boundaries, (totals + 0.0).tolist(), strict=True))


def _own_inflow(
    u: VirtualFunction, problem: BoundProblem, condition: BoundCondition, faces: FaceBatch
) -> tuple[Floats, Bools]:
    """∮ K ∇u · n Π⁰φ (B, n), and (B,) whether u is held, so that the polynomial had to tell it."""
    held = np.full(len(faces.faces), condition.kind == "dirichlet")
    rule = faces.rule(2 * faces.degree if held.all() else u.space.rules.boundary(faces.degree))
    where = faces.cells, rule.points, faces.normals
    if condition.kind == "neumann":
        return faces.test(rule, condition.value(*where)), held
    conormals = apply_diffusion(problem.diffusion.at(faces.cells, rule.points), faces.normals[:, :, None])
    inflow = dot(conormals, u.projections.energy.gradients(faces.cells, rule.points))
    if condition.kind == "robin":
        a, k = condition.coefficient(*where), dot(conormals, faces.normals[:, :, None])
        trace = apply(transposed(rule.q), apply(faces.elements.l2_projector(), u.dofs[faces.dofs]))
        held = (a * np.sqrt(faces.areas[:, None]) > _STIFF * k).any(axis=1)
        inflow = np.where(held[:, None], inflow, condition.value(*where) - a * trace)
    return faces.test(rule, inflow), held
