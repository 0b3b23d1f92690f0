"""Places near which the energy is not finite: point and line sources, and jumps of the Dirichlet data.

No mesh has a finite error in the energy norm then. The error is measured in a norm whose weight fades like
the square of the distance from those places, in which u is finite and a few levels of cuts are enough.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.geometry import bounding_box, dot, measure_faces, norm
from vempar.mesh.mesh import Mesh
from vempar.models.adaptive.decay import cell_energies
from vempar.models.adaptive.targets import Targets
from vempar.problem import BoundCondition, BoundProblem, Problem
from vempar.problem.messages import place
from vempar.problem.sources import read_points
from vempar.runtime.arrays import Floats, Ints
from vempar.space.function import VirtualFunction
from vempar.space.space import VirtualSpace

_REACH = 0.1  # of the diagonal of the mesh's box
_EXPONENT = 1.0  # of the weighted error in a cell at such a place, while the cell is still large
_JUMP = 1e-3  # of the range of the data
_ROUNDING = 1e-9  # of their size
_INSIDE = 1e-9  # of the way from a face's edge to its centroid
_BISECTIONS = 40
_NEAREST = 8  # segments, by their middles, among which the nearest is sought


@dataclass(frozen=True, eq=False)
class Unbounded:
    """Such places, as one solution's cells see them.

    Attributes:
        causes: in words.
        reach: the distance from which on errors count in full.
        weights: (cells,) the weight at each cell's farthest vertex.
        targets: the parts of those places that lie in each cell.
    """

    causes: list[str]
    reach: float
    weights: Floats
    targets: Targets

    @classmethod
    def of(cls, u: VirtualFunction, problem: Problem, bound: BoundProblem) -> Unbounded | None:
        """None if there is no such place. Collective."""
        space = u.space
        points, lines = (_sources(problem, kind, space.mesh) for kind in ("at", "along"))
        jumps = np.concatenate(space.comm.allgather(_jumps(space, bound)))
        found = {
            "the point source at": points,
            "the line source from": lines,
            "the jump of the Dirichlet data at": jumps,
        }
        causes = [
            f"{words} {place(np.unique(each[:, 0], axis=0)[0])}" for words, each in found.items() if len(each)
        ]
        if not causes:
            return None
        low, high = bounding_box(space.mesh)
        reach = _REACH * float(norm(high - low))
        # A lone point of a jump is no target: the rest of its curve is near, and is not known.
        aims = np.concatenate([points, lines, jumps[np.ptp(jumps, axis=1).any(axis=1)]])
        with space.working_alone():
            distances = _farthest_distances(u, np.concatenate([points, lines, jumps]))
            return cls(
                causes, reach, np.minimum(distances / reach, 1) ** 2, _in_cells(u, np.unique(aims, axis=0))
            )

    def warning(self) -> str:
        return (
            f"the energy is not finite, because of {' and '.join(self.causes)}: the tolerance holds further "
            f"than {self.reach:.2g} from such places, and nearer errors count less and less. The energy, and "
            "values and fluxes at such places, do not converge"
        )

    def relative(self, errors: Floats, u: VirtualFunction, problem: BoundProblem) -> float:
        """The cells' errors (cells,) over u, both in the weighted norm. Collective."""
        with u.space.working_alone():
            squares = np.array([errors**2, cell_energies(u, problem)]) @ self.weights**2
        missed, energy = u.space.comm.sum(squares)
        return float(np.sqrt(missed / (missed + energy))) if missed else 0.0


def _nearest(segments: Floats, points: Floats) -> Ints:
    """(n, k) some segments near each point (3, n)."""
    from scipy.spatial import KDTree  # slow to import

    return KDTree(segments.mean(axis=1)).query(points.T, np.arange(min(_NEAREST, len(segments))) + 1)[1]


def _distances(segments: Floats, points: Floats) -> Floats:
    """(n, k) from segments (n, k, 2, 3) to points (3, n)."""
    starts, ends = segments.transpose(2, 3, 0, 1)
    spans, spokes = ends - starts, points[:, :, None] - starts
    along = np.clip(dot(spokes, spans) / np.maximum(dot(spans, spans), np.finfo(float).tiny), 0, 1)
    return norm(spokes - along * spans)


def _farthest_distances(u: VirtualFunction, segments: Floats) -> Floats:
    """(cells,) the greatest distance from the segments of a cell's vertices and its centroid."""
    mesh, vertices, centroids = u.space.mesh, u.space.topology.cell_points, u.projections.energy.centroid
    cells = np.concatenate([vertices.rows(), np.arange(len(centroids))])
    points = mesh.positions(cells, np.concatenate([mesh.points[vertices.values], centroids]).T[:, :, None])[
        ..., 0
    ]
    distances = np.zeros(len(centroids))
    np.maximum.at(distances, cells, _distances(segments[_nearest(segments, points)], points).min(axis=1))
    return distances


def _in_cells(u: VirtualFunction, segments: Floats) -> Targets:
    mesh, diameters = u.space.mesh, u.projections.diameters
    if not len(segments) or not len(diameters):
        return Targets.none()
    centres = mesh.positions(np.arange(len(diameters)), u.projections.energy.centroid.T[:, :, None])[..., 0]
    near = segments[_nearest(segments, centres)]
    cells, columns = np.nonzero(_distances(near, centres) <= diameters[:, None])
    if not len(cells):
        return Targets.none()
    starts, ends = mesh.flat_points(cells, near[cells, columns].transpose(2, 0, 1)).transpose(2, 1, 0)
    found = replace(Targets.of(cells, starts, ends, _EXPONENT), unbounded=np.ones(len(cells), bool))
    return found.take(np.isfinite(found.ends).all(axis=(0, 1))).clipped(mesh, diameters)


def _sources(problem: Problem, kind: str, mesh: Mesh) -> Floats:
    """(n, 2, 3), of sources that binding has already checked."""
    segments = [np.zeros((0, 2, 3))]
    for given in (getattr(source, kind) for source in problem.sources):
        if isinstance(given, str):
            segments.append(mesh.marks[given][:, [0, -1]])
        elif given is not None:
            points = read_points(given, 1, kind)
            segments.append(np.stack([points, points] if kind == "at" else [points[:-1], points[1:]], axis=1))
    return np.concatenate(segments)


def _jumps(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(n, 2, 3) this rank's edges across which the data jump, and chords of the jumps inside faces."""
    topology = space.topology
    extremes, samples = np.full((len(topology.edges), 2), -np.inf), []
    with space.working_alone():
        for condition in problem.conditions:
            if condition.kind == "dirichlet" and len(condition.faces):
                samples.append(sample := _EdgeSamples(space, condition))
                np.maximum.at(extremes, sample.edges, np.outer(sample.at(0.5), [1, -1]))
    extremes = topology.edge_sharing.max(extremes)
    high, low = space.comm.max(extremes.max(axis=0, initial=-np.inf))
    least, found = max(_JUMP * (high + low), _ROUNDING * max(abs(high), abs(low))), [np.zeros((0, 2, 3))]
    with space.working_alone():
        for sample in samples:
            across = extremes[sample.edges].sum(axis=1) > least
            fractions, sizes = sample.steepest()
            found.append(sample.places(np.array([[0, 1]]))[across])
            crossed = np.flatnonzero(sizes > least)
            faces, points = sample.faces[crossed], sample.places(fractions[:, None])[crossed, 0]
            first, last = (np.searchsorted(faces, faces, side) for side in ("left", "right"))
            others = np.where(last - first == 2, first, np.arange(len(faces)))
            chords = np.stack([points[others], points], axis=1)
            found.append(chords[(last - first != 2) | (others != np.arange(len(faces)))])
    return np.concatenate(found)


class _EdgeSamples:
    """A condition's data along each edge (n,) of each of its faces, seen from just inside the face."""

    def __init__(self, space: VirtualSpace, condition: BoundCondition) -> None:
        mesh, faces = space.mesh, condition.faces
        loops, self._condition = mesh.faces.take(faces), condition
        measures, rows = measure_faces(mesh.points, loops), loops.rows()
        self.edges: Ints = space.topology.face_edges.take(faces).values
        self.faces, self._mesh = rows, mesh
        self.cells: Ints = space.topology.face_cells[faces][rows]
        corners = mesh.points[loops.values].T[:, :, None]
        self._centroids = measures.centroids[rows].T[:, :, None]
        self._starts, self._spans = corners, corners[:, loops.successors()] - corners
        self._normals = measures.normals[rows].T

    def places(self, fractions: Floats) -> Floats:
        """(n, k, 3) the true points at fractions (n or 1, k)."""
        return self._mesh.positions(self.cells, self._starts + fractions * self._spans).transpose(1, 2, 0)

    def at(self, fractions: Floats | float) -> Floats:
        """(n,)."""
        points = self._starts + np.reshape(fractions, (-1, 1)) * self._spans
        points = points + _INSIDE * (self._centroids - points)
        return self._condition.value(self.cells, points, self._normals)[:, 0]

    def steepest(self) -> tuple[Floats, Floats]:
        """(n,) twice: where bisection finds the greatest change, and the change that is left there."""
        starts, before, after = np.zeros(len(self.cells)), self.at(0.0), self.at(1.0)
        for halvings in range(1, _BISECTIONS + 1 if (before != after).any() else 0):
            middle = self.at(starts + 0.5**halvings)
            later = abs(after - middle) > abs(middle - before)
            starts = starts + later * 0.5**halvings
            before, after = np.where(later, middle, before), np.where(later, after, middle)
        return starts, abs(after - before)
