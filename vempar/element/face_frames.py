"""The geometry of faces, each in coordinates in which it is round.

All is derived from a face's loop alone, so both of its cells get the same, on whatever ranks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.element.dense import cross, dot
from vempar.runtime.arrays import Floats, Ints

# The first axis follows the first edge at least this long, relative to the longest. It then lies along a
# sliver. The odd value keeps regular shapes away from a tie.
_LONG_EDGE = 0.3719


@dataclass(frozen=True)
class FaceFrames:
    """B faces of k corners, each in whitened coordinates η, with x = centroid + axes η.

    Over a face, η has mean zero and the identity for its covariance.

    Attributes:
        centroid, normal: (3, B).
        axes: (3, 2, B).
        vertices: (2, k + 1, B), anticlockwise and back to the first, in orthonormal coordinates.
        whitening: (2, 2, B), from those to η.
        corners: the vertices in η.
        shares: (k, B) the part of the area that each edge sweeps from the centroid.
    """

    area: Floats
    centroid: Floats
    normal: Floats
    axes: Floats
    vertices: Floats
    whitening: Floats
    corners: Floats
    shares: Floats

    @classmethod
    def of(cls, points: Floats, loops: Ints) -> FaceFrames:
        """From points (points, 3) and the faces' loops (B, k) of them."""
        points = points.take(np.vstack([loops.T, loops[:, 0]]), axis=0).transpose(2, 0, 1).copy()
        spokes = points - points[:, :1]
        normal, along, across = _orthonormal_axes(spokes)

        flat = np.array([dot(spokes, along[:, None]), dot(spokes, across[:, None])])
        start, end = flat[:, :-1], flat[:, 1:]
        twice = start[0] * end[1] - start[1] * end[0]
        area = twice.sum(axis=0) / 2
        centre = np.einsum("ikb,kb->ib", start + end, twice) / (6 * area)
        flat -= centre[:, None]
        shares = (start[0] * end[1] - start[1] * end[0]) / (2 * area)
        ahead, behind = (2 * start + end) * shares, (start + 2 * end) * shares
        (xx, xy), (_, yy) = (
            np.einsum("ikb,jkb->ijb", ahead, start) + np.einsum("ikb,jkb->ijb", behind, end)
        ) / 12

        a = np.sqrt(xx)  # the inertia's Cholesky factor is [[a, 0], [b, c]]
        b = xy / a
        c = np.sqrt(yy - b * b)
        whitening = np.array([[1 / a, 0 * a], [-b / (a * c), 1 / c]])
        return cls(
            area=area,
            centroid=points[:, 0] + centre[0] * along + centre[1] * across,
            normal=normal,
            axes=np.stack([a * along + b * across, c * across], axis=1),
            vertices=flat,
            whitening=whitening,
            corners=np.array([whitening[0, 0] * flat[0], dot(whitening[1, :, None], flat)]),
            shares=shares,
        )

    def metric(self) -> Floats:
        """(2, 2, B) M, such that ∇u · ∇v is ∇uᵀ M ∇v with the gradients taken in η."""
        return np.einsum("ilb,jlb->ijb", self.whitening, self.whitening)

    def edge_normals(self) -> Floats:
        """(2, k, B) outward in η, each as long as its edge, over the face's area in η."""
        sides = np.diff(self.corners, axis=1) / (self.area * self.whitening[0, 0] * self.whitening[1, 1])
        return np.array([sides[1], -sides[0]])


def _orthonormal_axes(spokes: Floats) -> tuple[Floats, Floats, Floats]:
    """The normal and two axes (3, B), from closed loops (3, k + 1, B) that start at the origin."""
    normal = cross(spokes[:, 1:-2], spokes[:, 2:-1]).sum(axis=1)
    normal /= np.sqrt(dot(normal, normal))
    sides = np.diff(spokes, axis=1)
    squares = dot(sides, sides)
    first = (squares >= _LONG_EDGE**2 * squares.max(axis=0)).argmax(axis=0)
    across = cross(normal, sides.reshape(3, -1).take(first * len(first) + np.arange(len(first)), axis=1))
    across /= np.sqrt(dot(across, across))
    return normal, cross(across, normal), across
