"""Move a cutting plane a little, so that it makes few new points and no short edges."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from vempar.mesh.geometry import dot, plane_axes
from vempar.mesh.refine.surfaces import Surfaces, signs_of
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

# Heights are in units of the depth: the thickness of the thinner of the two pieces that were asked for.
_CLEAR = 0.3  # a firm plane stays if it crosses no edge nearer than this to an end
_FARTHEST = 0.6  # that any point of the section may move
_SHIFTS = np.array([0, 0.1, -0.1, 0.25, -0.25])
_NEAREST = 6  # vertices, through one, two or three of which planes are tried
_TRIPLES = np.array([(*s, s[-1], s[-1])[:3] for k in (1, 2, 3) for s in combinations(range(_NEAREST), k)])
_GAP, _GAP_IN_TOLERANCES = 1e-6, 100  # a vertex lies in the plane, or at least this far from it

# Costs are in units of a new point.
_MOVING = 12  # times the square of the way that the section moves
_SHORT_EDGE, _THIN_FACE = 0.15, 0.03  # the heights at which each costs as much as a point
_TILTING = 100  # for a rigid plane
_CELLS_PER_BATCH = 128  # keeps the temporary arrays in the cache


@dataclass(frozen=True)
class Planes:
    """One for each of B cells.

    Attributes:
        normals, anchors: (3, B) a normal of about unit length, and a point of the plane.
        tolerances: (B,) the height up to which a point lies in the plane.
    """

    normals: Floats
    anchors: Floats
    tolerances: Floats

    def take(self, rows: Ints | Bools) -> Planes:
        return Planes(self.normals[:, rows], self.anchors[:, rows], self.tolerances[rows])


def snap(
    surfaces: Surfaces, normals: Floats, anchors: Floats, firm: Bools, rigid: Bools
) -> tuple[Planes, Bools]:
    """Planes near those with these unit normals and points (3, B), and whether (B,) a clean one was found.

    A ``firm`` (B,) plane moves only to avoid a short edge, and a ``rigid`` one tilts only as a last resort.
    """
    heights = surfaces.heights(normals, anchors)
    lowest, highest = surfaces.span(heights)
    depths = np.minimum(-lowest, highest)
    planes = Planes(normals.copy(), anchors.copy(), surfaces.tolerances(depths.clip(min=0)))
    found = depths * _CLEAR > _GAP_IN_TOLERANCES * planes.tolerances

    cells = surfaces.corner_cells
    signs = signs_of(heights, planes.tolerances[cells])
    gaps = np.maximum(_GAP * depths, _GAP_IN_TOLERANCES * planes.tolerances)
    crossing = signs * signs[surfaces.following] < 0
    crossing[surfaces.following[crossing]] = True  # at both ends of the edge
    near = (signs != 0) & (abs(heights) < np.where(crossing, _CLEAR * depths[cells], gaps[cells]))
    loose = np.flatnonzero(found & (~firm | surfaces.span(near)[1]))
    for start in range(0, len(loose), _CELLS_PER_BATCH):
        rows = loose[start : start + _CELLS_PER_BATCH]
        batch = Surfaces(surfaces.mesh, surfaces.cells[rows])
        moved = _cheapest(batch, planes.take(rows), depths[rows], gaps[rows], rigid[rows])
        planes.normals[:, rows], planes.anchors[:, rows], found[rows] = moved
    return planes, found


def _cheapest(
    surfaces: Surfaces, planes: Planes, depths: Floats, gaps: Floats, rigid: Bools
) -> tuple[Floats, Floats, Bools]:
    """The normals and points (3, B) of the best trial planes z = a + b u + c v, and which are clean."""
    vertices, vertex_of_corner = surfaces.vertices
    cells, edges, starts = vertices.rows(), surfaces.edges, vertices.offsets[:-1]
    tails, heads = vertex_of_corner[edges.values], vertex_of_corner[surfaces.following[edges.values]]
    places = surfaces.mesh.points[vertices.values].T - planes.anchors[:, cells]
    z = dot(places, planes.normals[:, cells]) / depths[cells]

    met = np.flatnonzero((z[tails] > 0) != (z[heads] > 0))
    low, high = tails[met], heads[met]
    rim = places[:, low] + z[low] / (z[low] - z[high]) * (places[:, high] - places[:, low])
    section = Ragged.from_counts(np.bincount(cells[low], minlength=len(surfaces)), met)
    centres, slopes = _section_frames(section, rim, planes.normals)
    basis, rim_basis = (
        np.vstack([np.ones(len(rows)), *(dot(points - centres[:, rows], slope[:, rows]) for slope in slopes)])
        for points, rows in ((places, cells), (rim, cells[low]))
    )

    nearest = np.lexsort([abs(z), cells])[
        starts[:, None] + np.minimum(np.arange(_NEAREST), vertices.counts[:, None] - 1)
    ]
    trials = _trial_planes(basis[:, nearest], z[nearest])
    moves = np.zeros(trials.shape[1:])
    np.maximum.at(moves, cells[low], abs(dot(trials.take(cells[low], axis=1), rim_basis[..., None])))
    heights = z[:, None] - dot(trials.take(cells, axis=1), basis[..., None])

    signs = signs_of(heights, (planes.tolerances / depths)[cells, None])
    on = signs == 0
    closeness = 1 / np.square(np.where(on, np.inf, heights), dtype=np.float32)
    crossed = signs[tails] * signs[heads] < 0
    edge_costs = crossed * (1 + _SHORT_EDGE**2 * np.maximum(closeness[tails], closeness[heads]))
    # A section's edge that is there already saves cutting a face.
    costs = edges.sum(edge_costs - np.float32(0.5) * (on[tails] & on[heads]))
    costs = costs + vertices.sum(np.float32(0.5) * on + _THIN_FACE**2 * closeness) + _MOVING * moves**2
    costs += _TILTING * (rigid[:, None] & trials[1:].any(axis=0))
    clean = (moves <= _FARTHEST) & (np.maximum.reduceat(closeness, starts) < (depths / gaps)[:, None] ** 2)
    clean &= (np.maximum.reduceat(heights, starts) > _CLEAR) & (
        np.minimum.reduceat(heights, starts) < -_CLEAR
    )

    a, b, c = depths * trials[:, np.arange(len(surfaces)), np.where(clean, costs, np.inf).argmin(axis=1)]
    normals = planes.normals - b * slopes[0] - c * slopes[1]
    return normals, planes.anchors + centres + a * planes.normals, clean.any(axis=1)


def _section_frames(section: Ragged, rim: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """The origins (3, B) and gradients (2, 3, B) of u and v, in which a section's points (3, n) are round."""
    rows = section.rows()

    def mean(values: Floats) -> Floats:
        return section.sum(values.T).T / np.maximum(section.counts, 1)

    def scaled(axis: Floats) -> Floats:
        spread = np.sqrt(mean(dot(spokes, axis[:, rows]) ** 2))
        return axis / np.where(spread > 0, spread, np.inf)

    centres = mean(rim)
    spokes = rim - centres[:, rows]
    first, second = plane_axes(normals)
    first = scaled(first)
    second = second - first * mean(dot(spokes, first[:, rows]) * dot(spokes, second[:, rows]))
    return centres, np.stack([first, scaled(second)])


def _trial_planes(basis: Floats, z: Floats) -> Floats:
    """(a, b, c) as (3, B, trials), from (1, u, v) as (3, B, nearest) and z of the nearest vertices.

    Parallel planes come first, then those that pass through some vertices with the least move.
    """
    parallel = np.zeros((3, len(z), len(_SHIFTS) + _NEAREST))
    parallel[0, :, : len(_SHIFTS)], parallel[0, :, len(_SHIFTS) :] = _SHIFTS, z
    tilted = np.zeros((3, len(z), len(_TRIPLES)))
    done: list[tuple[Floats, Floats]] = []
    for vertex in _TRIPLES.T:  # Gram-Schmidt, leaving out a vertex that is in line with the others
        row = rest = basis[:, :, vertex]
        for earlier, dual in done:
            rest = rest - earlier * dot(dual, rest)
        squares = dot(rest, rest)
        done.append((rest, rest / np.where(squares > 1e-4, squares, np.inf)))
        tilted += done[-1][1] * (z[:, vertex] - dot(tilted, row))
    return np.concatenate([parallel, tilted], axis=2)
