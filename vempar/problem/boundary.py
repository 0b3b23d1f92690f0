"""Lay a problem's conditions on the faces of one rank."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vempar.forms.coefficient import Coefficient
from vempar.mesh.adjacency import Adjacency
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import face_keys, face_sides
from vempar.partition import Sharing
from vempar.problem.conditions import BoundCondition, read_condition
from vempar.problem.definition import Condition, Dirichlet, Neumann, Robin
from vempar.problem.exact import Exact
from vempar.problem.messages import quote
from vempar.problem.selection import Selector
from vempar.runtime.arrays import Bools, Ints
from vempar.runtime.errors import InputError


class Boundary(NamedTuple):
    """As the fields of `BoundProblem`."""

    conditions: list[BoundCondition]
    boundaries: dict[str, Ints]
    surfaces: dict[str, Ints]


def bind_boundary(
    given: Mapping[str, Condition],
    mesh: Mesh,
    on_boundary: Bools,
    diffusion: Coefficient,
    exact: Exact | None,
    in_time: bool = False,
) -> Boundary:
    """On a mesh that has been opened along the problem's contacts. Collective.

    For a problem ``in_time`` the same faces are held at all times, even while a Robin coefficient is 0.
    """
    selector, taken_by = Selector(mesh, on_boundary), np.full(len(mesh.faces), -1)
    conditions: list[BoundCondition] = []
    boundaries, surfaces = dict(selector.outer), dict(selector.inner)
    for name, condition in named_conditions(given).items():
        bound = replace(read_condition(condition, f"boundary.{name}", diffusion, exact), maps=mesh.maps)
        is_contact = bound.kind == "contact"
        faces = selector.select(name, None if is_contact else condition.where, inside=is_contact)
        (boundaries if is_contact else surfaces).pop(name, None)
        (surfaces if is_contact else boundaries)[name] = faces
        if is_contact:
            faces = _contacts_among(faces, mesh).ravel()
        with mesh.comm.agree():
            if len(taken := faces[taken_by[faces] >= 0]):
                raise InputError(
                    f"{conditions[taken_by[taken[0]]].key} and {bound.key} give two conditions to the "
                    f"face at {selector.place(taken[0])}"
                )
        taken_by[faces] = len(conditions)
        if is_contact:
            faces = faces[::2]
        elif mesh.comm.any(not on_boundary[faces].all()):
            faces = _inside(bound, name, faces, selector)
        conditions.append(replace(bound, faces=faces))
    rest = np.flatnonzero(on_boundary & (taken_by < 0))
    if exact and mesh.comm.any(len(rest) > 0):
        # The flux leaves an insulated face insulated, but something must fix the level of u.
        level_is_fixed = any(condition.kind in ("dirichlet", "robin") for condition in conditions)
        level_is_fixed |= in_time and any(isinstance(condition, Robin) for condition in given.values())
        bound = read_condition(Neumann() if level_is_fixed else Dirichlet(), "boundary", diffusion, exact)
        conditions.append(replace(bound, faces=rest, maps=mesh.maps))
    return Boundary(conditions, boundaries, surfaces)


def named_conditions(given: object) -> dict[str, Condition]:
    if not isinstance(given, Mapping):
        raise InputError(f"boundary: expected a dict from names to conditions, not {quote(given)}")
    return {str(name): condition for name, condition in given.items()}


def _contacts_among(faces: Ints, mesh: Mesh) -> Ints:
    """The twins (n, 2) that these faces belong to, and their periodic images."""
    chosen = np.isin(mesh.twins, faces).any(axis=1)
    if len(mesh.periods):
        chosen = Sharing(mesh.comm, face_keys(mesh)[mesh.twins[:, 0]], repeated=True).max(chosen)
    return mesh.twins[chosen]


def _inside(condition: BoundCondition, name: str, faces: Ints, selector: Selector) -> Ints:
    """The faces of a condition of which some are inside the mesh, where not every kind has a meaning."""
    mesh, inner = selector.mesh, faces[~selector.on_boundary[faces]]
    if len(mesh.periods):
        unwrapped = Adjacency(mesh, images=False).on_boundary
        selector.refuse(
            inner[unwrapped[inner]], name, "is on a periodic side, which takes no other condition"
        )
    if condition.kind == "robin":
        fault = (
            "is inside the mesh, which has no ambient: give a conductance, or choose outer faces with `where`"
        )
        selector.refuse(inner, name, fault)
    if condition.kind != "neumann":
        return faces
    if isinstance(condition.data, Exact):
        selector.refuse(inner, name, "is inside the mesh, where `exact` gives no flux: give a value")
    return faces[selector.on_boundary[faces] | (face_sides(mesh)[faces, 0] >= 0)]
