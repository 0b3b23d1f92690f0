"""Turn what is given as a total into densities, and into loads at points. All is collective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vempar.forms.coefficient import Coefficient
from vempar.mesh.curved.measures import true_bounding_box
from vempar.mesh.mesh import Mesh
from vempar.problem.conditions import BoundCondition
from vempar.problem.definition import Source
from vempar.problem.functions import number, scalar_function, to_node
from vempar.problem.messages import place, quote, unknown
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError
from vempar.space.measures import cell_volumes, face_integrals
from vempar.space.points import cells_holding, line_rule
from vempar.space.space import VirtualSpace


@dataclass(frozen=True, eq=False)
class PointSources:
    """Sources (n,) of these strengths at flat points (3, n) of this rank's cells (n,). A line is many."""

    cells: Ints
    points: Floats
    strengths: Floats


@dataclass(frozen=True, eq=False)
class WithDensities:
    """A source, or none, plus a constant (cells,) in each cell."""

    source: Coefficient | None
    densities: Floats
    tensor = False

    @property
    def varies(self) -> bool:
        return self.source is not None and self.source.varies

    def in_cells(self, cells: Ints) -> Floats:
        return self.densities[cells] + (self.source.in_cells(cells) if self.source else 0)

    def at(self, cells: Ints, points: Floats) -> Floats:
        given = self.source.at(cells, points) if self.source else np.zeros(points.shape[1:])
        return self.densities[cells, None] + given


def spread_inflow(condition: BoundCondition, space: VirtualSpace) -> BoundCondition:
    """The condition, with an even flux for its total if it has one."""
    if condition.total is None:
        return condition
    area = space.comm.sum(float(face_integrals(space, condition.faces, space.one)[:, 0].sum()))
    if not area:
        raise InputError(
            f"{condition.key} has no faces left to take its inflow: they are on cells with K = 0"
        )
    if condition.kind == "floating":
        return condition
    return replace(condition, data=scalar_function(condition.total / area, f"{condition.key}.inflow"))


def bind_sources(
    given: object, source: Coefficient | None, space: VirtualSpace
) -> tuple[Coefficient | None, PointSources | None]:
    """The source with those over regions added, and those at points and along lines."""
    if not isinstance(given, Sequence) or not all(isinstance(each, Source) for each in given):
        raise InputError(f"sources: expected a list of Source(...), not {quote(given)}")
    mesh, concentrated = space.mesh, []
    for index, each in enumerate(given, 1):
        key = f"source[{index}]" if len(given) > 1 else "source"
        kind, total = source_kind(each, key), number(each.total, f"{key}.total")
        if kind == "region":
            source = WithDensities(source, total * _even_density(str(each.region), f"{key}.region", space))
            continue
        corners = _corners(getattr(each, kind), 1 if kind == "at" else 2, f"{key}.{kind}", mesh)
        if kind == "at":
            points, weights = corners[:, 0], np.ones(len(corners))
        else:
            points, weights = line_rule(mesh, corners, space.degrees.highest)
        concentrated.append(_in_cells(points, total * weights / weights.sum(), f"{key}.{kind}", space))
    if not concentrated:
        return source, None
    return source, PointSources(
        *(np.concatenate(parts, axis=-1) for parts in zip(*concentrated, strict=True))
    )


def source_kind(source: Source, key: str) -> str:
    """Which one of ``at``, ``along`` and ``region`` it has. Not collective."""
    kinds = [kind for kind in ("at", "along", "region") if getattr(source, kind) is not None]
    if len(kinds) != 1:
        raise InputError(f"{key} has {' and '.join(kinds) or 'no place'}: give one of at, along and region")
    return kinds[0]


def read_points(given: Any, fewest: int, key: str) -> Floats:
    """(n, 3), from one point or a list of them. Not collective."""
    rows = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(rows, list | tuple) and not any(isinstance(row, list | tuple | np.ndarray) for row in rows):
        rows = [rows] if rows else []
    wanted = "two or more points" if fewest > 1 else "points"
    refusal = InputError(f"{key}: expected {wanted} of three finite numbers, not {quote(given)}")
    if not isinstance(rows, list | tuple) or len(rows) < fewest:
        raise refusal
    if not all(isinstance(row, list | tuple | np.ndarray) and len(row) == 3 for row in rows):
        raise refusal
    nodes = [to_node(entry, key) for row in rows for entry in row]
    if not all(node.is_constant and np.isfinite(node.value) for node in nodes):
        raise refusal
    return np.reshape([node.value for node in nodes], (-1, 3))


def _even_density(region: str, key: str, space: VirtualSpace) -> Floats:
    """(cells,) that of a total of 1."""
    if region not in space.mesh.regions:
        raise InputError(f"{key}: {unknown('region', region, space.mesh.regions)}")
    inside = np.isin(np.arange(len(space.mesh.cells)), space.mesh.regions[region])
    if not (volume := space.comm.sum(float(cell_volumes(space) @ inside))):
        raise InputError(f"{key}: the region {region!r} has no cells that conduct")
    return inside / volume


def _corners(given: Any, count: int, key: str, mesh: Mesh) -> Floats:
    """(n, count, 3) points or segments, by their name or their coordinates."""
    if isinstance(given, str):
        marks = {name: mark for name, mark in mesh.marks.items() if mark.shape[1] == count}
        if given not in marks:
            raise InputError(f"{key}: {unknown('point' if count == 1 else 'curve', given, marks)}")
        corners = marks[given]
    else:
        points = read_points(given, count, key)
        corners = points[:, None] if count == 1 else np.stack([points[:-1], points[1:]], axis=1)
    if count == 2 and not np.ptp(corners, axis=1).any():
        raise InputError(f"{key}: the line has no length")
    return corners


def _in_cells(
    points: Floats, strengths: Floats, key: str, space: VirtualSpace
) -> tuple[Ints, Floats, Floats]:
    """The fields of `PointSources`. The cells that meet at a point share it equally."""
    which, cells = cells_holding(space.locator, points, space.comm)
    counts = space.comm.sum(np.bincount(which, minlength=len(points)))
    if not counts.all():
        low, high = map(place, true_bounding_box(space.mesh))
        raise InputError(
            f"{key}: the point {place(points[counts.argmin()])} is outside the mesh, which lies "
            f"between {low} and {high}"
        )
    flat = space.mesh.flat_points(cells, points[which].T[:, :, None])[:, :, 0]
    return cells, flat, (strengths / counts)[which]
