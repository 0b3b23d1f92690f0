"""Boundary conditions on the faces of one rank."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vempar.forms.coefficient import Coefficient, apply_diffusion
from vempar.mesh.geometry import face_centroids
from vempar.mesh.mesh import Mesh
from vempar.problem.definition import FROM_EXACT, Condition, Dirichlet, Neumann, Robin
from vempar.problem.exact import Exact
from vempar.problem.expression.parser import parse
from vempar.problem.functions import Formula, from_callable, from_nodes, not_negative, scalar_function
from vempar.problem.messages import place, quote, unknown
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError

_CENTRE_DIGITS = 12  # of the mesh's size: all that survive the sums that find a centre


@dataclass(frozen=True, eq=False)
class BoundCondition:
    """u = value on some faces if ``kind`` is "dirichlet", else K grad u . n + a u = value.

    Attributes:
        kind: "dirichlet", "neumann" (a = 0) or "robin".
        faces: this rank's faces that have the condition.
        data: what the user gave for u, the flux or the ambient value, or the solution that gives it.
    """

    kind: str
    faces: Ints
    data: Formula | Exact
    transfer: Formula
    diffusion: Coefficient

    def value(self, cells: Ints, points: Floats, normals: Floats) -> Floats:
        """(B, Q) at points (3, B, Q) on faces of cells (B,), whose outward unit normals are (3, B)."""
        if isinstance(self.data, Formula):
            return self.transfer(points) * self.data(points) if self.kind == "robin" else self.data(points)
        if self.kind == "dirichlet":
            return self.data.value(points)
        u, slopes = self.data.value_and_gradient(points)
        flux = np.einsum("ibq,ib->bq", apply_diffusion(self.diffusion.at(cells, points), slopes), normals)
        return flux + self.transfer(points) * u if self.kind == "robin" else flux

    def coefficient(self, cells: Ints, points: Floats, normals: Floats) -> Floats:
        """a (B, Q), likewise."""
        return self.transfer(points)


def bind_boundary(
    given: Mapping[str, Condition],
    mesh: Mesh,
    on_boundary: Bools,
    diffusion: Coefficient,
    exact: Exact | None,
) -> tuple[list[BoundCondition], dict[str, Ints]]:
    """The conditions, and the faces of every named part of the boundary. Collective."""
    if not isinstance(given, Mapping):
        raise InputError(f"boundary: expected a dict from names to conditions, not {quote(given)}")
    selector = _Selector(mesh, on_boundary)
    conditions = []
    for name, condition in given.items():
        bound = read_condition(condition, f"boundary.{name}", diffusion, exact)
        conditions.append(replace(bound, faces=selector.select(str(name), condition.where)))
    rest = selector.unselected()
    if exact and mesh.comm.any(len(rest) > 0):
        # The flux leaves an insulated face insulated, but something must fix the level of u.
        level_is_fixed = any(condition.kind != "neumann" for condition in conditions)
        bound = read_condition(Neumann() if level_is_fixed else Dirichlet(), "boundary", diffusion, exact)
        conditions.append(replace(bound, faces=rest))
    return conditions, selector.boundaries


def select_faces(mesh: Mesh, on_boundary: Bools, parts: Sequence[str | Callable[..., Any]]) -> Ints:
    """The boundary faces that have one of these names, or satisfy one of these conditions. Collective.

    With no parts, all boundary faces.
    """
    found: list[Ints] = [np.zeros(0, np.int64)] if parts else [np.flatnonzero(on_boundary)]
    for part in parts:
        is_name = isinstance(part, str) and (part in mesh.boundaries or not re.search("[<=>]", part))
        name, where = (part, None) if is_name else ("(unnamed)", part)
        found.append(_Selector(mesh, on_boundary).select(str(name), where))
    return np.unique(np.concatenate(found))


def read_condition(given: object, key: str, diffusion: Coefficient, exact: Exact | None) -> BoundCondition:
    """The condition, as yet on no faces."""
    if not isinstance(given, Condition):
        raise InputError(f"{key}: expected Dirichlet(...), Neumann(...) or Robin(...), not {quote(given)}")
    kind = type(given).__name__.lower()
    if isinstance(given, Robin):
        transfer = scalar_function(given.coefficient, f"{key}.robin.coefficient", not_negative)
        data = _read_data(given.ambient, f"{key}.robin.ambient", exact)
        if transfer.constant == 0:
            kind, data = "neumann", data if data is exact else transfer
    else:
        transfer, data = scalar_function(0, key), _read_data(given.value, f"{key}.{kind}", exact)
    return BoundCondition(kind, np.zeros(0, np.int64), data, transfer, diffusion)


def _read_data(given: object, key: str, exact: Exact | None) -> Formula | Exact:
    if not (isinstance(given, str) and given == FROM_EXACT):
        return scalar_function(given, key)
    if exact is None:
        raise InputError(f"{key} has no value, and there is no exact solution to take it from")
    return exact


def read_where(given: str | Callable[..., Any], key: str) -> Formula:
    if callable(given):
        return from_callable(given, (), key, lambda values: ((values != 0) & (values != 1), "must be a bool"))
    if not isinstance(given, str):
        raise InputError(f'{key}: expected a condition, such as "x > 0.5", not {quote(given)}')
    return from_nodes([parse(given, key, condition=True)], (), key)


class _Selector:
    """Hands out boundary faces, each at most once. Every method but ``unselected`` is collective."""

    def __init__(self, mesh: Mesh, on_boundary: Bools) -> None:
        self.mesh, self.on_boundary, self.comm = mesh, on_boundary, mesh.comm
        self.taken_by = np.full(len(mesh.faces), -1)
        self.names: list[str] = []
        outer = {name: np.unique(faces[on_boundary[faces]]) for name, faces in mesh.boundaries.items()}
        counts = self.comm.sum(np.array([len(faces) for faces in outer.values()], np.int64))
        self.boundaries = {name: outer[name] for name, count in zip(outer, counts, strict=True) if count}
        self._centres: Floats | None = None

    def select(self, name: str, where: Any) -> Ints:
        faces = self._named(name) if where is None else self._satisfying(where, name)
        with self.comm.agree():
            if len(taken := faces[self.taken_by[faces] >= 0]):
                raise InputError(
                    f"boundary.{self.names[self.taken_by[taken[0]]]} and boundary.{name} give two conditions "
                    f"to the face at {self._place(taken[0])}"
                )
        self.taken_by[faces] = len(self.names)
        self.names.append(name)
        self.boundaries[name] = faces
        return faces

    def unselected(self) -> Ints:
        return np.flatnonzero(self.on_boundary & (self.taken_by < 0))

    def _named(self, name: str) -> Ints:
        if name not in self.mesh.boundaries:
            reason = unknown("boundary", name, self.mesh.boundaries)
            raise InputError(f"boundary.{name}: {reason} A new name needs a `where` condition.")
        faces = self.mesh.boundaries[name]
        with self.comm.agree():
            if len(inner := faces[~self.on_boundary[faces]]):
                raise InputError(
                    f"boundary.{name}: the face at {self._place(inner[0])} is inside the mesh, where no "
                    "condition can be set. Choose the outer faces with `where`."
                )
        if name not in self.boundaries:
            raise InputError(f"boundary.{name}: the mesh's boundary of this name has no faces")
        return self.boundaries[name]

    def _satisfying(self, where: Any, name: str) -> Ints:
        key, centres = f"boundary.{name}.where", self._boundary_centres()
        with self.comm.agree():
            faces = np.flatnonzero(self.on_boundary)[read_where(where, key)(centres) == 1]
            if name in self.boundaries and len(extra := np.setdiff1d(faces, self.boundaries[name])):
                raise InputError(
                    f"{key} selects the face at {self._place(extra[0])}, which is not in the mesh's own "
                    f"boundary {name!r}: choose a new name"
                )
        if not self.comm.any(len(faces) > 0):
            low = self.comm.min(centres.min(axis=1, initial=np.inf))
            high = self.comm.max(centres.max(axis=1, initial=-np.inf))
            raise InputError(
                f"{key} = {quote(where)} selects no face: the centres of the boundary faces lie between "
                f"{place(low)} and {place(high)}"
            )
        return faces

    def _boundary_centres(self) -> Floats:
        """(3, boundary faces), rounded so that x == 0.3 and x >= 1 do not hang on the last bit."""
        if self._centres is None:
            size = self.comm.max(float(np.abs(self.mesh.points).max(initial=0)))
            decimals = _CENTRE_DIGITS - int(np.ceil(np.log10(size)))
            self._centres = face_centroids(self.mesh)[self.on_boundary].T.round(decimals) + 0.0
        return self._centres

    def _place(self, face: int) -> str:
        return place(self.mesh.points[self.mesh.faces[face]].mean(axis=0))
