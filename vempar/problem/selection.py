"""Pick faces by name or by a condition on their centres."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from vempar.mesh.geometry import measure_faces
from vempar.mesh.mesh import GLUED, VOID, Mesh
from vempar.mesh.topology import face_sides
from vempar.problem.expression.parser import parse
from vempar.problem.functions import Formula, from_callable, from_nodes
from vempar.problem.messages import place, quote, unknown
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError

_CENTRE_DIGITS = 12  # of the mesh's size: all that survive the sums that find a centre


class Selector:
    """Picks from a mesh whose outer faces are ``on_boundary`` (faces,). Collective, but for the messages.

    Attributes:
        outer: name to outer faces, for the mesh's names that have some.
        inner: name to faces, for those that have only faces inside the mesh.
    """

    def __init__(self, mesh: Mesh, on_boundary: Bools) -> None:
        self.mesh, self.on_boundary, self.comm = mesh, on_boundary, mesh.comm
        counts = [[on_boundary[faces].sum(), len(faces)] for faces in mesh.boundaries.values()]
        totals = self.comm.sum(np.array(counts, np.int64).reshape(-1, 2))
        self.outer, self.inner = {}, {}
        for (name, faces), (outer, every) in zip(mesh.boundaries.items(), totals, strict=True):
            if outer:
                self.outer[name] = np.unique(faces[on_boundary[faces]])
            elif every:
                self.inner[name] = np.unique(faces)
        self._centres: dict[bool, Floats] = {}

    def select(self, name: str, where: Any, inside: bool = False) -> Ints:
        """The faces of this name, or else those that satisfy ``where``: outer ones, or those ``inside``.

        Where gluing has covered a part of a named boundary, the name means the part that is left, or with
        ``inside`` the part that is covered.
        """
        if where is not None:
            return self.subset(name, "where", self._satisfying(where, name, inside))
        if name not in self.mesh.boundaries:
            reason = unknown("boundary", name, self.mesh.boundaries)
            hints = {GLUED: "It needs glue = true, and parts that touch.", VOID: "It needs cells with K = 0."}
            raise InputError(
                f"boundary.{name}: {reason} {hints.get(name, 'A new name needs a `where` condition.')}"
            )
        if name not in self.outer | self.inner and VOID not in self.mesh.boundaries:
            raise InputError(f"boundary.{name}: the mesh's boundary of this name has no faces")
        faces = np.unique(self.mesh.boundaries[name])
        glued = np.isin(faces, self.mesh.boundaries.get(GLUED, []))
        if name in self.outer and self.comm.any(glued.any()):
            return faces[~self.on_boundary[faces] if inside else ~glued]
        return faces

    def subset(self, name: str, key: str, faces: Ints) -> Ints:
        """These faces, unless the mesh has a surface of this name and they are not all in it."""
        with self.comm.agree():
            if name in self.outer | self.inner and len(
                extra := np.setdiff1d(faces, self.mesh.boundaries[name])
            ):
                raise InputError(
                    f"boundary.{name}.{key} selects the face at {self.place(extra[0])}, which is not in the "
                    f"mesh's own boundary {name!r}: choose a new name"
                )
        return faces

    def refuse(self, faces: Ints, name: str, fault: str) -> None:
        """Raise InputError if any rank passes faces."""
        with self.comm.agree():
            if len(faces):
                raise InputError(f"boundary.{name}: the face at {self.place(faces[0])} {fault}")

    def place(self, face: int) -> str:
        return place(self.mesh.points[self.mesh.faces[face]].mean(axis=0))

    def _satisfying(self, where: Any, name: str, inside: bool) -> Ints:
        key, among = f"boundary.{name}.where", np.flatnonzero(self.on_boundary != inside)
        if inside not in self._centres:
            self._centres[inside] = _centres(self.mesh, among)
        centres = self._centres[inside]
        with self.comm.agree():
            faces = among[read_where(where, key)(centres) == 1]
        if not self.comm.any(len(faces) > 0) and (inside or VOID not in self.mesh.boundaries):
            low = self.comm.min(centres.min(axis=1, initial=np.inf))
            high = self.comm.max(centres.max(axis=1, initial=-np.inf))
            kind = "inner" if inside else "boundary"
            span = f"the centres of the {kind} faces lie between {place(low)} and {place(high)}"
            reason = span if np.isfinite(low).all() else f"the mesh has no {kind} faces"
            raise InputError(f"{key} = {quote(where)} selects no face: {reason}")
        return faces


def select_faces(mesh: Mesh, on_boundary: Bools, parts: Sequence[str | Callable[..., Any]]) -> Ints:
    """The boundary faces that have one of these names, or satisfy one of these conditions. Collective.

    With no parts, all boundary faces.
    """
    found: list[Ints] = [np.zeros(0, np.int64)] if parts else [np.flatnonzero(on_boundary)]
    for part in parts:
        is_name = isinstance(part, str) and (part in mesh.boundaries or not re.search("[<=>]", part))
        name, where = (str(part), None) if is_name else ("(unnamed)", part)
        selector = Selector(mesh, on_boundary)
        found.append(faces := selector.select(name, where))
        selector.refuse(
            faces[~on_boundary[faces]], name, "is inside the mesh. Choose the outer faces with a condition."
        )
    return np.unique(np.concatenate(found))


def read_where(given: str | Callable[..., Any], key: str) -> Formula:
    if callable(given):
        return from_callable(given, (), key, lambda values: ((values != 0) & (values != 1), "must be a bool"))
    if not isinstance(given, str):
        raise InputError(f'{key}: expected a condition, such as "x > 0.5", not {quote(given)}')
    return from_nodes([parse(given, key, condition=True)], (), key)


def _centres(mesh: Mesh, faces: Ints) -> Floats:
    """(3, n), rounded so that x == 0.3 and x >= 1 do not hang on the last bit. Collective."""
    size = mesh.comm.max(float(np.abs(mesh.points).max(initial=0)))
    centres = measure_faces(mesh.points, mesh.faces.take(faces)).centroids.T
    if mesh.maps:
        centres = mesh.positions(face_sides(mesh)[faces].max(axis=1), centres[:, :, None])[:, :, 0]
    return centres.round(_CENTRE_DIGITS - int(np.ceil(np.log10(size)))) + 0.0
