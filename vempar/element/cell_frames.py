"""The geometry of cells, each in coordinates in which it is round."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.element.dense import dot, invert_lower, transposed
from vempar.element.layout import CellLayout
from vempar.element.quadrature import lobatto_rule
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.runtime.arrays import Floats


@dataclass(frozen=True)
class CellFrames:
    """B cells of f faces, each in whitened coordinates ξ = whitening (x - centroid).

    Over a cell, ξ has mean zero and the identity for its covariance.

    Attributes:
        centroid: (3, B).
        whitening: (B, 3, 3), lower triangular.
        outward: (3, B, f) each face's outward normal, times its area over the cell's volume.
        heights: (B, f) that times x - centroid, which is the same all over the face.
        spans: (B, 3, 3, f) the face is ``x - centroid = span @ (1, η)``, with η as in `FaceFrames`.
        nodes: (B, 3, nodes) the points of the vertex and edge dofs, from the centroid.
    """

    volume: Floats
    centroid: Floats
    whitening: Floats
    outward: Floats
    heights: Floats
    spans: Floats
    nodes: Floats

    @classmethod
    def of(cls, mesh: Mesh, topology: Topology, layout: CellLayout, faces: Floats) -> CellFrames:
        """From the faces' rows (B, f, 13) of `FaceTable.frames`."""
        faces = faces.transpose(2, 0, 1).copy()
        outward, spans = faces[1:4] * (faces[0] * layout.signs), faces[4:].reshape(3, 3, *layout.signs.shape)
        volume, centroid = _volume_and_centroid(outward, spans[:, 0])
        outward /= volume[:, None]
        spans[:, 0] -= centroid[:, :, None]
        heights = dot(outward, spans[:, 0])

        spans = spans.transpose(2, 0, 1, 3).copy()
        weighted = spans.reshape(len(spans), 3, -1) * np.tile(heights / 5, 3)[:, None]
        whitening = invert_lower(np.linalg.cholesky(weighted @ transposed(spans.reshape(weighted.shape))))
        return cls(
            volume, centroid, whitening, outward, heights, spans, _nodes(mesh, topology, layout, centroid)
        )

    def whitened_spans(self) -> Floats:
        """``spans`` for ξ."""
        return (self.whitening @ self.spans.reshape(len(self.spans), 3, -1)).reshape(self.spans.shape)


def _volume_and_centroid(outward: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """From the faces' outward area vectors and centroids (3, B, f), as a sum of signed pyramids."""
    apex = centres[:, :, 0]
    spokes = centres - apex[:, :, None]
    pyramids = dot(outward, spokes) / 3
    volume = pyramids.sum(axis=1)
    return volume, apex + 0.75 * np.einsum("ibf,bf->ib", spokes, pyramids) / volume


def _nodes(mesh: Mesh, topology: Topology, layout: CellLayout, centroid: Floats) -> Floats:
    def from_centroid(points: Floats) -> Floats:
        return np.subtract(transposed(points.reshape(len(points), -1, 3)), centroid.T[:, :, None], order="C")

    vertices, edges, _ = layout.entities
    nodes = from_centroid(mesh.points.take(vertices, axis=0))
    if layout.degree == 1:
        return nodes
    ends = from_centroid(mesh.points.take(topology.edges.take(edges, axis=0), axis=0))
    t = lobatto_rule(layout.degree)[0][1:-1]
    inner = ends.reshape(-1, 2) @ np.array([1 - t, t])
    return np.concatenate([nodes, inner.reshape(len(edges), 3, -1)], axis=2)
