"""The flux through the boundary and through surfaces inside, from the residual, so that all of it balances.

At a dof on a surface, the residual of the equations of the cells on one side is the inflow weighted by that
dof's basis function. It does not say through which of the dof's faces that comes. So each face first takes
what can be told of it alone, and the little that is left is divided by area among the faces for which that
was only a guess.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vempar.element.dense import dot
from vempar.forms.coefficient import apply_diffusion, flat_diffusion, from_inside
from vempar.problem import BoundCondition, BoundProblem
from vempar.results.accounts import Accounts
from vempar.results.surfaces import Surface
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.space.dofs import PADDING, add_at
from vempar.space.face_batch import FaceBatch, FaceRule
from vempar.space.function import VirtualFunction
from vempar.space.space import VirtualSpace

# Of a h / k. Beyond it a Robin face is as good as held, and a (u - ambient) has lost six digits.
_STIFF = 1e6


class Residual(NamedTuple):
    """The cells' matrices times u, less the load of the sources.

    Attributes:
        total: (size,).
        by_cell: makes the terms of that sum, as cells (B,), dofs (B, n) and values (B, n). It is called only
            if there are surfaces inside the mesh.
    """

    total: Floats
    by_cell: Callable[[], Iterable[tuple[Ints, Ints, Floats]]]


class _Inflows(NamedTuple):
    """Into the cells (B,) on one side (B,) of faces (B,), through each of the faces' dofs (B, n).

    Attributes:
        claims: (B, n) on what is left over at the dof: the face's area if its amounts are a guess, else 0.
    """

    faces: Ints
    sides: Ints
    cells: Ints
    dofs: Ints
    amounts: Floats
    claims: Floats

    @classmethod
    def of(cls, space: VirtualSpace, faces: FaceBatch, tested: Floats, guessed: Bools) -> _Inflows:
        """From ∮ K ∇u · n Π⁰φ (B, n), for the faces whose cell on that side is here."""
        sides = (faces.signs < 0).astype(int)
        claims = (guessed * faces.areas)[:, None] * (faces.dofs != PADDING)
        inflows = cls(faces.faces, sides, faces.cells, faces.dofs, tested * space.one[faces.dofs], claims)
        return inflows.take(space.topology.face_sides[faces.faces, sides] >= 0)

    def take(self, chosen: Bools) -> _Inflows:
        return self._replace(**{name: each[chosen] for name, each in self._asdict().items()})


def surface_fluxes(
    u: VirtualFunction, problem: BoundProblem, residual: Residual, surfaces: Mapping[str, Surface]
) -> dict[str, float]:
    """The flux of -K ∇u out through each boundary, or through each surface in its direction. Collective.

    The faces with a condition are settled first, so that naming a surface changes no other flux.
    """
    if not surfaces:
        return {}
    space, cut = u.space, np.zeros(len(u.space.mesh.faces), bool)
    with space.working_alone():
        parts = [part for condition in problem.conditions for part in _of_condition(u, problem, condition)]
    parts = _settled(parts, residual, Accounts(space, cut))
    found = _totals(
        _outflows(parts, space), {name: each for name, each in surfaces.items() if not each.direction}, space
    )

    through = {name: each for name, each in surfaces.items() if each.direction}
    if not through:
        return found
    for surface in through.values():
        cut[surface.faces] = True
    cut[space.mesh.twins] = False
    if space.comm.any((cut := space.topology.face_sharing.max(cut)).any()):
        with space.working_alone():
            parts = [
                *(part.take(~cut[part.faces]) for part in parts),
                *_guesses(u, problem, np.flatnonzero(cut)),
            ]
        parts = _settled(parts, residual, Accounts(space, cut))
    # Where surfaces cross, the two sides of a face differ by their guesses.
    along = space.topology.face_sharing.sum(_outflows(parts, space) @ [0.5, -0.5])
    # The matrix has the area of a contact's first side, which glued curved cells may not share.
    along[space.mesh.twins] = 2 * along[space.mesh.twins[:, :1]]
    return found | _totals(np.outer(along, [1, -1]), through, space)


def _settled(parts: list[_Inflows], residual: Residual, accounts: Accounts) -> list[_Inflows]:
    """With what the residual has over their sum handed to those that claim it."""
    one, (left, claims) = accounts.space.one, np.zeros((2, accounts.size))
    rows = [accounts.of(part.cells, part.dofs) for part in parts]
    for part, places in zip(parts, rows, strict=True):
        add_at(left, places, -part.amounts)
        add_at(claims, places, part.claims)
    with accounts.space.working_alone():
        for cells, dofs, values in residual.by_cell() if accounts.divided.any() else ():
            add_at(left, accounts.of(cells, dofs), values * one[dofs] * accounts.divided[dofs])
    left, claims = accounts.sum(left), accounts.sum(claims)
    left[: len(one)] += residual.total * one
    per_claim = np.divide(left, claims, out=np.zeros(len(left)), where=claims > 0)
    return [
        part._replace(amounts=part.amounts + part.claims * per_claim[places], claims=0 * part.claims)
        for part, places in zip(parts, rows, strict=True)
    ]


def _outflows(parts: list[_Inflows], space: VirtualSpace) -> Floats:
    """(faces, 2) from the cell behind each face, and from that before it."""
    outflows = np.zeros((len(space.mesh.faces), 2))
    for part in parts:
        outflows[part.faces, part.sides] = -part.amounts.sum(axis=1)
    return outflows


def _totals(outflows: Floats, surfaces: Mapping[str, Surface], space: VirtualSpace) -> dict[str, float]:
    sums = {
        name: outflows[each.faces, each.sides] @ each.weights
        for name, each in surfaces.items()
        if each.weights is not None
    }
    return dict(zip(sums, (space.comm.sum(np.array(list(sums.values()))) + 0.0).tolist(), strict=True))


def _of_condition(u: VirtualFunction, problem: BoundProblem, condition: BoundCondition) -> Iterator[_Inflows]:
    space = u.space
    if condition.holds:
        yield from _guesses(u, problem, condition.faces)
    elif condition.kind == "contact":
        for pair in space.contact_batches(condition.faces):
            for own, other in pair, pair[::-1]:
                rule = own.rule(space.rules.boundary(own.degree))
                a = condition.coefficient(pair[0].cells, rule.points, pair[0].normals)
                inflow = a * (other.trace(rule, u.dofs) - own.trace(rule, u.dofs))
                yield _Inflows.of(space, own, own.test(rule, inflow), np.zeros(len(a), bool))
    else:
        for faces in space.boundary_batches(condition.faces):
            yield _Inflows.of(space, faces, *_by_condition(u, problem, condition, faces))


def _guesses(u: VirtualFunction, problem: BoundProblem, faces: Ints) -> Iterator[_Inflows]:
    """From the polynomials of the cells on each side."""
    space = u.space
    for batch in space.boundary_batches(faces):
        rule, sides = batch.rule(2 * batch.degree), space.topology.face_sides[batch.faces]
        for far in (0, 1) if (sides >= 0).all(axis=1).any() else (0,):
            cells = sides[np.arange(len(sides)), (batch.signs < 0) ^ far]
            seen = replace(
                batch, cells=np.where(cells < 0, batch.cells, cells), signs=batch.signs * (1 - 2 * far)
            )
            inflow = _by_polynomial(u, problem, seen, rule)[0]
            yield _Inflows.of(space, seen, seen.test(rule, inflow), np.ones(len(cells), bool))


def _by_condition(
    u: VirtualFunction, problem: BoundProblem, condition: BoundCondition, faces: FaceBatch
) -> tuple[Floats, Bools]:
    """∮ K ∇u · n Π⁰φ (B, n) on Neumann or Robin faces, and (B,) whether the polynomial had to tell it."""
    rule = faces.rule(u.space.rules.boundary(faces.degree))
    where = faces.cells, rule.points, faces.normals
    if condition.kind == "neumann":
        return faces.test(rule, condition.value(*where)), np.zeros(len(faces.faces), bool)
    (guess, k), a = _by_polynomial(u, problem, faces, rule), condition.coefficient(*where)
    held = (a * np.sqrt(faces.areas[:, None]) > _STIFF * k).any(axis=1)
    inflow = np.where(held[:, None], guess, condition.value(*where) - a * faces.trace(rule, u.dofs))
    return faces.test(rule, inflow), held


def _by_polynomial(
    u: VirtualFunction, problem: BoundProblem, faces: FaceBatch, rule: FaceRule
) -> tuple[Floats, Floats]:
    """K ∇u · n and n · K n, each (B, Q), from the cells' polynomials."""
    U, normals = u.projections.energy, faces.normals[:, :, None]
    K, inward = flat_diffusion(problem.diffusion, u.space.mesh.maps, faces.cells), U.centroid[faces.cells].T
    conormals = apply_diffusion(
        from_inside(K, faces.cells, rule.points, inward[:, :, None] - rule.points), normals
    )
    return dot(conormals, U.gradients(faces.cells, rule.points)), dot(conormals, normals)
