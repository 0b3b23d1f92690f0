"""The geometry of cells, each in coordinates in which it is round."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.element.dense import dot, invert_lower, transposed
from vempar.element.polyhedra import Polyhedra
from vempar.element.quadrature import lobatto_nodes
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
        charts: (B, 3, 3, f) the face is ``x - centroid = chart @ (1, η)``, with η as in `FaceFrames`.
        nodes: (B, 3, nodes) the points of the vertex and edge dofs, from the centroid.
    """

    volume: Floats
    centroid: Floats
    whitening: Floats
    outward: Floats
    heights: Floats
    charts: Floats
    nodes: Floats

    @classmethod
    def of(cls, cells: Polyhedra, faces: Floats) -> CellFrames:
        """From the faces' rows (B, f, 13) of `FaceTable.frames`."""
        faces, layout = faces.transpose(2, 0, 1).copy(), cells.layout
        outward, charts = faces[1:4] * (faces[0] * layout.signs), faces[4:].reshape(3, 3, *layout.signs.shape)
        volume, centroid = _volume_and_centroid(outward, charts[:, 0])
        outward /= volume[:, None]
        charts[:, 0] -= centroid[:, :, None]
        heights = dot(outward, charts[:, 0])

        charts = charts.transpose(2, 0, 1, 3).copy()
        # By homogeneity, the second moments over the cell are a fifth of the heights times those over faces.
        weighted = charts.reshape(len(charts), 3, -1) * np.tile(heights / 5, 3)[:, None]
        whitening = invert_lower(np.linalg.cholesky(weighted @ transposed(charts.reshape(weighted.shape))))
        return cls(volume, centroid, whitening, outward, heights, charts, _nodes(cells, centroid))

    def whitened_charts(self) -> Floats:
        """``charts`` for ξ."""
        return (self.whitening @ self.charts.reshape(len(self.charts), 3, -1)).reshape(self.charts.shape)


def _volume_and_centroid(outward: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """From the faces' outward area vectors and centroids (3, B, f), as a sum of signed pyramids."""
    apex = centres[:, :, 0]
    spokes = centres - apex[:, :, None]
    pyramids = dot(outward, spokes) / 3
    volume = pyramids.sum(axis=1)
    return volume, apex + 0.75 * np.einsum("ibf,bf->ib", spokes, pyramids) / volume


def _nodes(cells: Polyhedra, centroid: Floats) -> Floats:
    def from_centroid(points: Floats) -> Floats:
        return np.subtract(transposed(points.reshape(len(points), -1, 3)), centroid.T[:, :, None], order="C")

    nodes, degrees = from_centroid(cells.vertices), cells.layout.edge_degrees
    if not cells.layout.widths[1]:
        return nodes
    ends = from_centroid(cells.edge_ends).reshape(len(nodes), 3, -1, 2)
    # The edges that only pad take any nodes, and should not make a uniform batch look mixed.
    t = lobatto_nodes(np.maximum(degrees, cells.layout.degree))[0][..., 1:]
    if t.ndim == 1:
        inner = ends.reshape(-1, 2) @ np.array([1 - t, t])
    else:
        inner = ends[..., :1] * (1 - t[:, None]) + ends[..., 1:] * t[:, None]
    return np.concatenate([nodes, inner.reshape(len(nodes), 3, -1)], axis=2)
