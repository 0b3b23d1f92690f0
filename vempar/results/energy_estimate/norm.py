"""The energy norm: ∫ K ∇v · ∇v + ∫ c v² + ∮ a v² on Robin faces + ∮ a [v]² on contacts.

As in the weak form, gradients are those of a cell's energy projection, and values those of the L2 projections
on cells and on faces.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vempar.element import monomials
from vempar.element.dense import dot
from vempar.forms.coefficient import apply_diffusion
from vempar.problem import BoundProblem
from vempar.problem.exact import Exact
from vempar.results.energy_estimate.conditions import exchanges, rule_degree
from vempar.results.energy_estimate.interiors import Interiors, spread
from vempar.runtime.arrays import Floats, Ints
from vempar.space.cell_batch import Quadrature
from vempar.space.function import VirtualFunction

_STEP = 1e-6  # in face widths, to either side of a contact


class _Surface(NamedTuple):
    """B faces of cells (B,), with flat points (3, B, Q), outward normals (3, B) and widths (B,).

    Attributes:
        weights: (B, Q) a times the area. Each side of a contact has half.
        values: (B, Q) u, or its jump across a contact.
    """

    contact: bool
    cells: Ints
    points: Floats
    normals: Floats
    widths: Floats
    weights: Floats
    values: Floats


def solution_square(u: VirtualFunction, problem: BoundProblem, interiors: Interiors) -> float:
    """The least square of the norm of u - m, over all constants m. Collective."""
    comm, square = u.space.comm, interiors.energies.sum()
    parts = [(interiors.masses, interiors.means, interiors.spreads)]
    with u.space.working_alone():
        for surface in _surfaces(u, problem):
            if surface.contact:
                square += np.sum(surface.weights * surface.values**2)
            else:
                parts.append(spread(surface.weights, surface.values))
    masses, means, spreads = np.concatenate(parts, axis=1)
    mass, moment = comm.sum(np.array([masses.sum(), masses @ means]))
    return comm.sum(float(square + spreads.sum() + masses @ (means - moment / (mass or 1)) ** 2))


def error_squares(u: VirtualFunction, exact: Exact, problem: BoundProblem, finer: int) -> Floats:
    """(cells,) the square of the norm of exact - u, in each cell and on its faces. Collective."""
    space, mesh, squares = u.space, u.space.mesh, np.zeros(len(u.space.mesh.cells))
    with space.working_alone():
        for batch in space.batches:
            cells, rule = batch.cells, Quadrature(batch, space.rules.error(batch.degree) + finer)
            values, slopes = exact.value_and_gradient(mesh.positions(cells, rule.points))
            lower = monomials.dimension(3, batch.degree - 1)
            flat = rule.evaluate(u.projections.energy.gradient_coefficients(cells)[:, :, :lower])
            misses = slopes - rule.metric.gradients(flat.swapaxes(0, 1))
            density = dot(misses, apply_diffusion(problem.diffusion.at(cells, rule.points), misses))
            if problem.reaction:
                found = rule.evaluate(u.projections.l2.coefficients[cells, None, : batch.polynomials])[:, 0]
                density += problem.reaction.at(cells, rule.points) * (values - found) ** 2
            squares[cells] = np.sum(rule.weights * rule.metric.volume * density, axis=1)
        for surface in _surfaces(u, problem):
            places = mesh.positions(surface.cells, surface.points)
            if surface.contact:
                step = (_STEP * surface.widths * surface.normals)[:, :, None]
                inside, outside = (
                    _limit(exact, places, mesh.positions(surface.cells, surface.points + each))
                    for each in (-step, step)
                )
            misses = (inside - outside if surface.contact else exact.value(places)) - surface.values
            np.add.at(squares, surface.cells, np.sum(surface.weights * misses**2, axis=1))
    return np.abs(squares)


def _limit(exact: Exact, places: Floats, near: Floats) -> Floats:
    """The exact solution at ``places``, as seen from ``near``."""
    values, slopes = exact.value_and_gradient(near)
    return values + dot(slopes, places - near)


def _surfaces(u: VirtualFunction, problem: BoundProblem) -> Iterator[_Surface]:
    """The Robin faces and the sides of contacts that have their cell on this rank."""
    for condition in problem.conditions:
        for faces, other in exchanges(u, condition) if condition.kind in ("robin", "contact") else ():
            rule = faces.rule(rule_degree(faces))
            own = u.space.topology.face_sides[faces.faces].max(axis=1) >= 0
            where, values = (faces.cells, rule.points, faces.normals), faces.trace(rule, u.dofs)
            weights = condition.coefficient(*where) * rule.weights * (faces.areas * own)[:, None]
            if other is not None:
                weights, values = weights / 2, values - other.trace(rule, u.dofs)
            yield _Surface(other is not None, *where, np.sqrt(faces.areas), weights, values)
