"""A problem's stiffness matrices and loads on a batch of cells."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.element import forms
from vempar.element.dense import apply
from vempar.element.method import Method
from vempar.element.monomials import dimension
from vempar.mesh.mesh import Mesh
from vempar.problem import BoundProblem, Coefficient
from vempar.system.batches import Batch, Schedule


def data_degree(problem: BoundProblem, method: Method) -> int:
    return method.data_degree(source_only=problem.reaction is None and not problem.diffusion.varies)


def local_systems(
    schedule: Schedule, problem: BoundProblem, method: Method
) -> Iterator[tuple[Batch, Floats, Floats]]:
    """Batch by batch, stiffness matrices (B, n, n), or one that all cells share, and loads (f, Π0 φ) (B, n)."""
    varies = problem.diffusion.varies or (problem.reaction is not None and problem.reaction.varies)
    entries_per_point = 3 + dimension(3, method.degree) * varies
    for batch in schedule.batches(
        method, entries_per_point * schedule.rule_sizes(data_degree(problem, method))
    ):
        yield batch, *_local_system(schedule.mesh, batch, problem, method)


def _local_system(mesh: Mesh, batch: Batch, problem: BoundProblem, method: Method) -> tuple[Floats, Floats]:
    elements, cells = batch.elements, batch.layout.cells
    K, c, f = problem.diffusion, problem.reaction, problem.source
    if f is not None or K.varies or (c is not None and c.varies):
        sampler = batch.sampler(mesh, data_degree(problem, method))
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
    return matrices, elements.test_with_l2_projections(moments)


def _distinct_values(coefficient: Coefficient, cells: Ints) -> Floats:
    """The cells' values, or just one if all are equal, so that translates keep sharing their matrix."""
    values = coefficient.in_cells(cells)
    return values[..., :1] if (values == values[..., :1]).all() else values
