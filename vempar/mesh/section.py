"""Cut a mesh with a plane: the outlines of its cells there, and the pixels that each cell covers."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from vempar.mesh.geometry import bounding_box, cell_centroids, dot, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.triangulate import triangulate
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_TERM = rf"([+-]?)(?:({_NUMBER})\*?)?([xyz])"
_EQUATION = re.compile(rf"(?P<left>{_TERM}(?:(?=[+-]){_TERM}){{0,2}})(?:=(?P<right>[+-]?{_NUMBER}))?")
_ON_PLANE = 2e-7  # of the mesh's depth, so that single precision does not scatter the points of a flat wall


@dataclass(frozen=True)
class Plane:
    """The points with ``coefficients . (x, y, z) = level``."""

    coefficients: Floats
    level: float

    def __str__(self) -> str:
        return f"{linear_form(self.coefficients)} = {self.level + 0.0:.9g}"

    @property
    def axes(self) -> Floats:
        """(2, 3): across and up. Up is as near to z as can be, or else y."""
        normal = unit(self.coefficients)
        up = np.eye(3)[2 if abs(normal[2]) < 1 - 1e-12 else 1]
        up = unit(up - normal * (up @ normal))
        across = np.cross(up, normal)
        return np.stack([across * np.sign(across[np.abs(across).argmax()]), up])

    def lift(self, across: Floats, up: Floats) -> Floats:
        """The points (3, ...) with these coordinates in the plane."""
        foot = self.coefficients * self.level / (self.coefficients @ self.coefficients)
        return np.stack([foot[k] + across * self.axes[0, k] + up * self.axes[1, k] for k in range(3)])


@dataclass(frozen=True)
class Section:
    """Segments (n, 2 ends, 2) in the plane's coordinates, and the cell (n,) whose outline each is part of."""

    plane: Plane
    segments: Floats
    cells: Ints


def linear_form(coefficients: Floats) -> str:
    terms = [
        f"{'-' if value < 0 else '+'} {'' if np.isclose(abs(value), 1) else f'{abs(value):.3g} '}{name}"
        for value, name in zip(coefficients, "xyz", strict=True)
        if abs(value) > 1e-12 * np.abs(coefficients).max()
    ]
    return " ".join(terms).removeprefix("+ ")


def parse_plane(text: str) -> tuple[Floats, float | None]:
    """The coefficients and level of "z=0.5" or "x + 2y = 1". The level may be left out."""
    equation = _EQUATION.fullmatch("".join(str(text).lower().split()))
    coefficients = np.zeros(3)
    for sign, factor, name in re.findall(_TERM, equation["left"]) if equation else ():
        coefficients["xyz".index(name)] += float(sign + (factor or "1"))
    level = float(equation["right"]) if equation and equation["right"] else None
    if not (1e-100 < np.abs(coefficients).max() < 1e100 and np.isfinite(level or 0)):
        raise InputError(f"cannot read the plane {text!r}: write it like x, z=0.5 or x+2y=1")
    return coefficients, level


def cut_mesh(mesh: Mesh, text: str | None = None) -> Section:
    """This rank's part of the cut. By default the plane halves the mesh's thinnest direction. Collective."""
    low, high = bounding_box(mesh)
    thinnest = 2 - ((high - low) * [1.02, 1.01, 1])[::-1].argmin()
    coefficients, level = (np.eye(3)[thinnest], None) if text is None else parse_plane(text)
    middle = float(coefficients @ (low + high) / 2)
    section = _cut(mesh, Plane(coefficients, middle if level is None else level))
    if mesh.comm.any(len(section.cells) > 0):
        return section
    if level is not None:
        first, last = _span(mesh, coefficients)
        raise InputError(
            f"the plane {section.plane} misses the mesh, "
            f"in which {linear_form(coefficients)} runs from {first:.9g} to {last:.9g}"
        )
    levels = cell_centroids(mesh) @ coefficients
    nearest = mesh.comm.allgather(levels[np.argsort(np.abs(levels - middle))[:1]])
    level = min(np.concatenate(nearest).tolist(), key=lambda level: (abs(level - middle), level))
    return _cut(mesh, Plane(coefficients, level))


def covered_pixels(section: Section, origin: Floats, steps: Floats) -> tuple[Ints, Ints, Ints, Ints]:
    """Runs of pixels inside one cell: the cell, the row, the first column and the number of columns.

    Pixel (row, column) has its centre at ``origin + steps * (column, row)``. Along a row, a cell begins and
    ends at its outline by turns, which holds for any shape, holes included.
    """
    ends = (section.segments - origin) / steps
    rows = np.sort(np.ceil(ends[:, :, 1]).astype(np.int64), axis=1)
    segment, row = spread(rows[:, 0], rows[:, 1] - rows[:, 0])
    (x0, y0), (x1, y1) = ends[segment].transpose(1, 2, 0)
    columns = np.ceil(x0 + (x1 - x0) * (row - y0) / (y1 - y0)).astype(np.int64)
    cells = section.cells[segment]
    enter, leave = np.lexsort((columns, row, cells)).reshape(-1, 2).T
    return cells[enter], row[enter], columns[enter], columns[leave] - columns[enter]


def spread(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The ranges of these starts and lengths in turn: which range each number is in, and the number."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts + counts - np.cumsum(counts))[which]


def _span(mesh: Mesh, coefficients: Floats) -> tuple[float, float]:
    levels = mesh.points @ coefficients
    return mesh.comm.min(float(levels.min(initial=np.inf))), mesh.comm.max(float(levels.max(initial=-np.inf)))


def _cut(mesh: Mesh, plane: Plane) -> Section:
    """Points on the plane count as below it, so a face in it shows the cell above, except at the very top."""
    first, last = _span(mesh, plane.coefficients)
    tolerance = _ON_PLANE * (last - first) + 4 * np.spacing(max(abs(first), abs(last)))
    heights = dot(mesh.points.T, plane.coefficients) - plane.level
    heights[np.abs(heights) <= tolerance] = 0
    above = heights < 0 if plane.level >= last - tolerance else heights > 0

    raised = mesh.faces.sum(above[mesh.faces.values].astype(np.int64))
    faces = np.flatnonzero((raised > 0) & (raised < mesh.faces.counts))
    triangles, owners = triangulate(mesh.points, mesh.faces.take(faces))
    following = np.roll(triangles, -1, axis=1)
    triangle, edge = np.nonzero(above[triangles] != above[following])
    tails, heads = np.sort([triangles[triangle, edge], following[triangle, edge]], axis=0)
    flat = dot(mesh.points.T[:, :, None], plane.axes.T)
    share = (heights[tails] / (heights[tails] - heights[heads]))[:, None]
    segments = ((1 - share) * flat[tails] + share * flat[heads]).reshape(-1, 2, 2)

    counts = np.bincount(faces[owners[triangle[::2]]], minlength=len(mesh.faces))
    of_side = Ragged.from_counts(counts, np.arange(len(segments))).take(mesh.cells.values)
    segments, cells = segments[of_side.values], mesh.cells.rows()[of_side.rows()]
    # A cell that only touches the plane has no outline of its own.
    ways = mesh.signs[of_side.rows()] * np.where(above[triangles[triangle, edge]][::2], 1, -1)[of_side.values]
    spokes = segments - segments[np.searchsorted(cells, cells), :1]
    areas = np.bincount(cells, ways * np.linalg.det(spokes), len(mesh.cells))
    squares = np.bincount(cells, (spokes**2).sum(axis=(1, 2)), len(mesh.cells))
    kept = (np.abs(areas) > 1e-12 * squares)[cells]
    return Section(plane, segments[kept], cells[kept])
