"""Places near which the energy is not finite: point and line sources, and jumps of the Dirichlet data.

No mesh has a finite error in the energy norm then. The error is measured in a norm whose weight fades like
the square of the distance from those places, in which u is finite and a few levels of cuts are enough.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.geometry import bounding_box, dot, measure_faces, norm
from vempar.mesh.mesh import Mesh
from vempar.problem import BoundCondition, BoundProblem, Problem
from vempar.problem.messages import place
from vempar.problem.sources import read_points
from vempar.runtime.arrays import Floats, Ints
from vempar.space.space import VirtualSpace

_REACH = 0.1  # of the diagonal of the mesh's box
_JUMP = 1e-3  # of the range of the data
_ROUNDING = 1e-9  # of their size
_INSIDE = 1e-9  # of the way from a face's edge to its centroid
_BISECTIONS = 40
_NEAREST = 8  # segments, by their middles, among which the nearest is sought


@dataclass(frozen=True, eq=False)
class Unbounded:
    """The same on every rank.

    Attributes:
        segments: (n, 2, 3) in true coordinates. A point has two equal ends.
        causes: in words.
        reach: the distance from which on errors count in full.
    """

    segments: Floats
    causes: list[str]
    reach: float

    @classmethod
    def of(cls, space: VirtualSpace, problem: Problem, bound: BoundProblem) -> Unbounded | None:
        """None if there is no such place. Collective."""
        found = {
            "the point source at": _sources(problem, "at", space.mesh),
            "the line source from": _sources(problem, "along", space.mesh),
            "the jump of the Dirichlet data at": np.concatenate(space.comm.allgather(_jumps(space, bound))),
        }
        causes = [
            f"{words} {place(min(map(tuple, each[:, 0])))}" for words, each in found.items() if len(each)
        ]
        if not causes:
            return None
        low, high = bounding_box(space.mesh)
        segments = np.unique(np.concatenate(list(found.values())), axis=0)
        return cls(segments, causes, _REACH * float(norm(high - low)))

    def warning(self) -> str:
        return (
            f"the energy is not finite, because of {' and '.join(self.causes)}: the tolerance holds further "
            f"than {self.reach:.2g} from such places, and nearer errors count less and less. The energy, and "
            "values and fluxes at such places, do not converge"
        )

    def weights(self, space: VirtualSpace, centroids: Floats) -> Floats:
        """(cells,) the weight at each cell's farthest vertex, or at its centroid (cells, 3)."""
        from scipy.spatial import KDTree  # slow to import

        mesh, vertices = space.mesh, space.topology.cell_points
        cells = np.concatenate([vertices.rows(), np.arange(len(centroids))])
        points = mesh.positions(
            cells, np.concatenate([mesh.points[vertices.values], centroids]).T[:, :, None]
        )
        count = min(_NEAREST, len(self.segments))
        nearest = KDTree(self.segments.mean(axis=1)).query(points[:, :, 0].T, np.arange(1, count + 1))[1]
        starts, ends = self.segments[nearest].transpose(2, 3, 0, 1)
        spans, spokes = ends - starts, points - starts
        along = np.clip(dot(spokes, spans) / np.maximum(dot(spans, spans), np.finfo(float).tiny), 0, 1)
        distances = np.zeros(len(centroids))
        np.maximum.at(distances, cells, norm(spokes - along * spans).min(axis=1))
        return np.minimum(distances / self.reach, 1) ** 2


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
    """(n, 2, 3) this rank's edges across which the data jump, and points where they do along an edge."""
    mesh, topology = space.mesh, space.topology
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
            spans = np.where(across[:, None], [0, 1], fractions[:, None])
            chosen = across | (sizes > least)
            found.append(mesh.positions(sample.cells, sample.points(spans))[:, chosen].transpose(1, 2, 0))
    return np.concatenate(found)


class _EdgeSamples:
    """A condition's data along each edge (n,) of each of its faces, seen from just inside the face."""

    def __init__(self, space: VirtualSpace, condition: BoundCondition) -> None:
        mesh, faces = space.mesh, condition.faces
        loops, self._condition = mesh.faces.take(faces), condition
        measures, rows = measure_faces(mesh.points, loops), loops.rows()
        self.edges: Ints = space.topology.face_edges.take(faces).values
        self.cells: Ints = space.topology.face_cells[faces][rows]
        corners = mesh.points[loops.values]
        corners = (corners + _INSIDE * (measures.centroids[rows] - corners)).T[:, :, None]
        self._starts, self._spans = corners, corners[:, loops.successors()] - corners
        self._normals = measures.normals[rows].T

    def points(self, fractions: Floats) -> Floats:
        """(3, n, k) at fractions (n or 1, k)."""
        return self._starts + fractions * self._spans

    def at(self, fractions: Floats | float) -> Floats:
        """(n,)."""
        return self._condition.value(self.cells, self.points(np.reshape(fractions, (-1, 1))), self._normals)[
            :, 0
        ]

    def steepest(self) -> tuple[Floats, Floats]:
        """(n,) twice: where bisection finds the greatest change, and the change that is left there."""
        starts, before, after = np.zeros(len(self.cells)), self.at(0.0), self.at(1.0)
        for halvings in range(1, _BISECTIONS + 1 if (before != after).any() else 0):
            middle = self.at(starts + 0.5**halvings)
            later = abs(after - middle) > abs(middle - before)
            starts = starts + later * 0.5**halvings
            before, after = np.where(later, middle, before), np.where(later, after, middle)
        return starts, abs(after - before)
