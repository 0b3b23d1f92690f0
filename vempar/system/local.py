"""A problem's stiffness matrices and loads on a batch of cells."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vempar.element import forms
from vempar.element.dense import apply
from vempar.element.method import Method
from vempar.element.monomials import dimension
from vempar.mesh.mesh import Mesh
from vempar.problem import BoundProblem, Coefficient
from vempar.runtime.arrays import Floats, Ints
from vempar.system.batches import Batch, Schedule

# On this many cells, `ConeRule.on_spans` moves the errors of a smooth solution by at most about 0.5%.
CELLS_OF_A_FINE_MESH = 500


def data_degree(problem: BoundProblem, method: Method) -> int:
    return method.data_degree(source_only=_has_source_only(problem))


def local_systems(
    schedule: Schedule, problem: BoundProblem, method: Method, fine_mesh: bool
) -> Iterator[tuple[Batch, Floats, Floats]]:
    """Batch by batch, the matrices (B, n, n), or one that all cells share, and loads (f, Π0 φ) (B, n)."""
    few_points = (
        fine_mesh and method.degree <= 2 and not method.quadrature_degree and _has_source_only(problem)
    )
    rule_degree = None if few_points else data_degree(problem, method)
    varies = problem.diffusion.varies or (problem.reaction is not None and problem.reaction.varies)
    data = (3 + dimension(3, method.degree) * varies) * schedule.rule_sizes(rule_degree)
    for batch in schedule.batches(method, data, orthonormal=problem.reaction is not None):
        yield batch, *_local_system(schedule.mesh, batch, problem, method, rule_degree)


def _has_source_only(problem: BoundProblem) -> bool:
    """Whether no other data need a rule."""
    return problem.reaction is None and not problem.diffusion.varies


def _local_system(
    mesh: Mesh, batch: Batch, problem: BoundProblem, method: Method, rule_degree: int | None
) -> tuple[Floats, Floats]:
    elements, cells = batch.elements, batch.layout.cells
    K, c, f = problem.diffusion, problem.reaction, problem.source
    if f is not None or K.varies or (c is not None and c.varies):
        sampler = batch.sampler(mesh, rule_degree)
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
