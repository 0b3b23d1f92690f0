"""Cut a mesh with a plane: the true outlines of its cells there."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vempar.mesh.facets import NO_VERTEX, Facets, curved_cells, facets, facets_within
from vempar.mesh.geometry import bounding_box, cell_centroids, dot, unit
from vempar.mesh.mesh import Mesh
from vempar.partition.keys import scramble
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_TERM = rf"([+-]?)(?:({_NUMBER})\*?)?([xyz])"
_EQUATION = re.compile(rf"(?P<left>{_TERM}(?:(?=[+-]){_TERM}){{0,2}})(?:=(?P<right>[+-]?{_NUMBER}))?")
_ON_PLANE = 2e-7  # of the mesh's depth, so that single precision does not scatter the points of a flat wall
_BULGE = 0.25  # of its depth: how far a curved cell may reach beyond a few points on it
FINENESS = 2e-4  # of a picture's size: how far the outline of a curved cell may stray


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
    """The outlines of a rank's cells on a plane, as segments.

    Attributes:
        true, flat: (n, 2 ends, 3) the ends' true places, and those in their flat cell.
        vertices: (n, 2) the point of the mesh that each end is, or `NO_VERTEX`.
        cells, faces: (n,) the cell whose outline each is part of, and the face that it lies on.
        keys: (n,) a name for that face, or for the edge if it runs along one, on which all ranks agree.
            The segments of the cell on the other side have the same.
    """

    plane: Plane
    true: Floats
    flat: Floats
    vertices: Ints
    cells: Ints
    faces: Ints
    keys: Ints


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
    if mesh.maps is not None:  # whose vertices only come near the ends of the body
        middle = round(middle, 1 - int(np.floor(np.log10(np.abs(coefficients) @ (high - low) / 2))))
    tolerance = FINENESS * (high - low).max()
    section = cut_at(mesh, Plane(coefficients, middle if level is None else level), tolerance)
    if mesh.comm.any(len(section.cells) > 0):
        return section
    if level is not None:
        first, last = (
            end if abs(end) > tolerance else 0 for end in _span(mesh, coefficients, _rough_shapes(mesh))
        )
        raise InputError(
            f"the plane {section.plane} misses the mesh, "
            f"in which {linear_form(coefficients)} runs from {first:.9g} to {last:.9g}"
        )
    levels = cell_centroids(mesh) @ coefficients
    nearest = mesh.comm.allgather(levels[np.argsort(np.abs(levels - middle))[:1]])
    level = min(np.concatenate(nearest).tolist(), key=lambda level: (abs(level - middle), level))
    return cut_at(mesh, Plane(coefficients, level), tolerance)


def cut_at(mesh: Mesh, plane: Plane, tolerance: float) -> Section:
    """This rank's part of the cut, with curved outlines true to ``tolerance``. Collective.

    Points on the plane count as below it, so a face in it shows the cell above, except at the very top.
    """
    rough = _rough_shapes(mesh)
    first, last = _span(mesh, plane.coefficients, rough)
    rounding = _ON_PLANE * (last - first) + 4 * np.spacing(max(abs(first), abs(last)))
    upwards = -1 if abs(plane.level - last) <= rounding else 1

    def heights_of(points: Floats) -> Floats:
        heights = upwards * (dot(points.T, plane.coefficients) - plane.level)
        return np.where(np.abs(heights) <= rounding, 0, heights)

    at_points = heights_of(mesh.points)
    surface = facets_within(mesh, _sides_near(mesh, at_points, rough, heights_of), tolerance)
    heights, triangles = heights_of(surface.true), surface.triangles
    above = heights[triangles] > 0
    changes = above != np.roll(above, -1, axis=1)
    crossed = np.flatnonzero(changes.any(axis=1))
    # From the edge that goes down to the one that goes up, so that all of an outline runs one way.
    edges = np.column_stack([(changes & side)[crossed].argmax(axis=1) for side in (above, ~above)])
    tails, heads = (triangles[crossed[:, None], (edges + step) % 3] for step in (0, 1))
    lower, upper = np.where(heights[tails] > 0, [heads, tails], [tails, heads])
    share = (heights[lower] / (heights[lower] - heights[upper]))[:, :, None]
    true, flat = (each[lower] + share * (each[upper] - each[lower]) for each in (surface.true, surface.flat))
    vertices = np.where(heights[lower] == 0, surface.vertices[lower], NO_VERTEX)
    cells, faces = surface.cells[crossed], mesh.cells.values[surface.sides[crossed]]

    # Along an edge, the next cell of the cut need not be the one beyond the face.
    loops, parents = mesh.faces.take(faces), surface.parents[crossed]
    on_plane = at_points[parents] == 0
    along_edge = (on_plane.sum(axis=1) == 2) & (heights[lower] == 0).all(axis=1)
    of_edges = (scramble(mesh.point_ids[parents]) * on_plane).sum(axis=1)
    keys = np.where(along_edge, of_edges, loops.sum(scramble(mesh.point_ids[loops.values]))).view(np.int64)

    # A cell that only touches the plane has no outline of its own.
    _, firsts, numbers = np.unique(cells, return_index=True, return_inverse=True)
    spokes = (true - true[firsts[numbers], :1]) @ plane.axes.T
    areas = np.bincount(numbers, spokes[:, 0, 0] * spokes[:, 1, 1] - spokes[:, 0, 1] * spokes[:, 1, 0])
    kept = (np.abs(areas) > 1e-12 * np.bincount(numbers, (spokes**2).sum(axis=(1, 2))))[numbers]
    return Section(plane, true[kept], flat[kept], vertices[kept], cells[kept], faces[kept], keys[kept])


def _rough_shapes(mesh: Mesh) -> Facets:
    """A few points on each curved cell."""
    return facets(mesh, mesh.cells.positions(np.flatnonzero(curved_cells(mesh))).values, 3)


def _span(mesh: Mesh, coefficients: Floats, rough: Facets) -> tuple[float, float]:
    levels = rough.true @ coefficients
    return mesh.comm.min(float(levels.min(initial=np.inf))), mesh.comm.max(float(levels.max(initial=-np.inf)))


def _sides_near(mesh: Mesh, heights: Floats, rough: Facets, heights_of: Callable[[Floats], Floats]) -> Ints:
    """The sides of straight cells that the plane crosses, and all sides of the curved cells that it may."""
    raised = mesh.faces.sum((heights > 0)[mesh.faces.values].astype(np.int32))
    near = ((raised > 0) & (raised < mesh.faces.counts))[mesh.cells.values]
    if len(rough.cells):
        corners = heights_of(rough.true)[rough.triangles]
        low, high = np.full((2, len(mesh.cells)), [[np.inf], [-np.inf]])
        np.minimum.at(low, rough.cells, corners.min(axis=1))
        np.maximum.at(high, rough.cells, corners.max(axis=1))
        cells = rough.cells
        near[rough.sides] = np.maximum(low[cells], -high[cells]) <= _BULGE * (high[cells] - low[cells])
    return np.flatnonzero(near)
