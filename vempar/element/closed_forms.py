"""The face element in closed form at degrees 1 and 2, where matrices are too small to repay their overhead.

In whitened coordinates η, the linear and the quadratic part of the energy projection are orthogonal:

    Π φ = constant + a · η + ηᵀ S η,   a = mean ∇φ,   M S + S M = (M E + Eᵀ M) / 2,   E = mean ∇φ ηᵀ,

where M is the metric, and integration by parts gives a and E from the dofs.
"""

from __future__ import annotations

import numpy as np

from vempar.element.dense import dot
from vempar.element.face_frames import FaceFrames
from vempar.element.quadrature import gauss_rule
from vempar.runtime.arrays import Floats


def fitted_planes(frames: FaceFrames) -> Floats:
    """(3, k, B) the projection of each corner's basis function at degree 1, in the basis 1, η."""
    normals = frames.edge_normals()
    slopes = (normals + np.roll(normals, 1, axis=1)) / 2
    means = 1 / normals.shape[1] - dot(slopes, frames.corners[:, 1:].mean(axis=1, keepdims=True))
    return np.concatenate([means[None], slopes])


def quadratic_moments(frames: FaceFrames) -> tuple[Floats, Floats]:
    """At degree 2, the mean of η φ for each edge's corner and middle (2, 2, k, B), and for the moment (2, B).

    The third moments T of η give mean(η_i Π φ) = a_i + T_i : S. The equation for S is
    self-adjoint, so T_i : S = M X_i : E, where M X_i + X_i M = T_i.
    """
    (m, s), (_, n) = metric = frames.metric()
    xxx, xxy, xyy, yyy = _third_moments(frames)
    # For 2 x 2 matrices, Cayley and Hamilton give M X = (M T + T adj M) / (2 tr M).
    T, adjugate = np.array([[[xxx, xxy], [xxy, xyy]], [[xxy, xyy], [xyy, yyy]]]), np.array([[n, -s], [-s, m]])
    MX = np.einsum("jlb,lkib->ijkb", metric, T) + np.einsum("jlib,lkb->ijkb", T, adjugate)
    MX /= 2 * (m + n)

    normals, start = frames.edge_normals(), frames.corners[:, :-1]
    at_corners = (normals + np.roll(normals, 1, axis=1)) / 6, start
    at_middles = 2 / 3 * normals, (start + frames.corners[:, 1:]) / 2
    of_nodes = [
        weights + np.einsum("ijlb,jlkb->ikb", MX, weights[:, None] * nodes)
        for weights, nodes in (at_corners, at_middles)
    ]
    return np.array(of_nodes), -MX[:, 0, 0] - MX[:, 1, 1]


def _third_moments(frames: FaceFrames) -> Floats:
    """(4, B) the means of the cubic monomials of η."""
    t = gauss_rule(2)[0][:, None, None]
    x, y = frames.corners[:, None, :-1] + t * np.diff(frames.corners, axis=1)[:, None]
    squares = np.array([x * x, y * y]) * (frames.shares / 5)
    return np.array([np.einsum("qkb,qkb->b", square, factor) for square in squares for factor in (x, y)])
