"""A problem's stiffness matrices and loads on a batch of cells."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.element import forms
from vempar.element.dense import apply, transposed
from vempar.element.method import Method
from vempar.element.monomials import dimension
from vempar.mesh.mesh import Mesh
from vempar.problem import BoundProblem, Coefficient
from vempar.system.batches import Batch


def entries_per_point(problem: BoundProblem, degree: int) -> int:
    """How much data `local_system` holds at each quadrature point."""
    varies = problem.diffusion.varies or (problem.reaction is not None and problem.reaction.varies)
    return 1 + dimension(3, degree) // 4 if varies else 1


def local_system(mesh: Mesh, batch: Batch, problem: BoundProblem, method: Method) -> tuple[Floats, Floats]:
    """Stiffness matrices (B, n, n), or one that all cells share, and loads (f, Π0 φ) (B, n)."""
    elements, cells = batch.elements, batch.layout.cells
    K, c, f = problem.diffusion, problem.reaction, problem.source
    if f is not None or K.varies or (c is not None and c.varies):
        sampler = batch.sampler(mesh, method.data_degree)
        points = sampler.rule.points(batch.centroid)

    if K.varies:
        diffusion = forms.varying_diffusion(elements, sampler, K.at(cells, points))
    else:
        diffusion = forms.constant_diffusion(elements, _distinct_values(K, cells))
    if c is None:
        reaction = None
    elif c.varies:
        reaction = forms.varying_reaction(elements, sampler, c.at(cells, points))
    else:
        reaction = forms.constant_reaction(elements, _distinct_values(c, cells))
    matrices = forms.stiffness(elements, method.weights, diffusion, reaction)

    if f is None:
        return matrices, np.zeros(batch.layout.real.shape)
    moments = apply(elements.basis.C, sampler.integrate(f.at(cells, points)))
    return matrices, apply(transposed(elements.l2_projector), moments)


def _distinct_values(coefficient: Coefficient, cells: Ints) -> Floats:
    """The cells' values, or just one if all are equal, so that translates keep sharing their matrix."""
    values = coefficient.in_cells(cells)
    return values[..., :1] if (values == values[..., :1]).all() else values
