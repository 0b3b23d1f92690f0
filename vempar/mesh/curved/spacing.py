"""Spread the nodes inside a curved face as smoothly as those on its edges.

Degree p converges at its full rate only if the terms of degree k in a cell's map are of size h^k (Ciarlet and
Raviart). A mesher puts a face's inner nodes on the true surface, but may let them slide along it by h². So
the face is described anew, as the blend of its edges plus a height along its normal. It still passes through
every one of its nodes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.element import monomials
from vempar.mesh.curved.reference import CORNERS, lie_on
from vempar.mesh.geometry import unit
from vempar.runtime.arrays import Bools, Floats

_GAIN = 2  # a map that would not be this many times smoother stays as it is
_NEWTON_STEPS, _NUDGE = 6, 1e-7
_SETTLED = 1e-11  # in widths of the face
_FARTHEST = 0.4  # that a node may slide, in spacings of the nodes, lest two come together


@dataclass(frozen=True)
class _Face:
    """The polynomials of a triangle or a quadrilateral, of degrees p and q in its coordinates (2, ...)."""

    triangle: bool
    p: int
    q: int

    def blends(self, at: Floats) -> Floats:
        """(..., nodes on the edges): these carry an edge's terms inwards with the least degree."""
        s, t = at
        if self.triangle:
            edges = (1 - s - t, s), (s, t), (t, 1 - s - t)
            terms = [a * b * (b - a) ** k for a, b in edges for k in range(self.p - 1)]
            return np.stack([1 - s - t, s, t, *terms], axis=-1)
        powers = [(i, j) for i in range(self.p + 1) for j in range(self.q + 1) if min(i, j) < 2]
        return np.stack([(2 * s - 1) ** i * (2 * t - 1) ** j for i, j in powers], axis=-1)

    def bubbles(self, at: Floats) -> Floats:
        """(..., inner nodes): these vanish on the edges."""
        s, t = at
        rim = s * t * (1 - s - t if self.triangle else (1 - s) * (1 - t))
        return np.stack([rim * (2 * s - 1) ** i * (2 * t - 1) ** j for i, j in self.inner_powers()], axis=-1)

    def inner_powers(self) -> list[tuple[int, int]]:
        return [(i, j) for i in range(self.p - 1) for j in range(self.q - 1 - self.triangle * (i + 1))]


def is_smoother(new: Floats, old: Floats, at: Floats, degree: int) -> Bools:
    """(m,): whether values (m, n, 3) at points (k, n) have clearly smaller terms above this degree."""
    lower = monomials.vandermonde(2 * at - 1, degree).T
    rest = np.eye(len(lower)) - lower @ np.linalg.pinv(lower)
    return _GAIN * np.linalg.norm(rest @ new, axis=(1, 2)) < np.linalg.norm(rest @ old, axis=(1, 2))


def respacing(shape: str, reference: Floats, corners: list[int], places: Floats) -> Floats:
    """The moves (m, nodes, 3) of the nodes inside the face with these corners. `places` has that shape."""
    moves = np.zeros_like(places)
    edges = [lie_on(shape, reference, [a, b]) for a, b in zip(corners, np.roll(corners, -1), strict=True)]
    face = _Face(len(corners) == 3, int(edges[0].sum()) - 1, int(edges[-1].sum()) - 1)
    own, rim = lie_on(shape, reference, corners), np.any(edges, axis=0)
    inner = own & ~rim
    if not (len(places) and 0 < inner.sum() == len(face.inner_powers())):
        return moves
    origin, *ends = CORNERS[shape][[corners[0], corners[1], corners[-1]]]
    at = np.linalg.pinv((ends - origin).T) @ (reference - origin).T

    a, b, c, d = places[:, [*corners[:3], corners[-1]]].swapaxes(0, 1)
    normals = np.cross(c - a, d - b)
    with np.errstate(all="ignore"):
        normals = unit(normals.T).T[:, None]
        blend = np.linalg.solve(face.blends(at[:, rim]), places[:, rim])
        feet, misses = _feet(face, blend, normals, places[:, inner], at[:, inner])
    sound = (misses <= _SETTLED * np.linalg.norm(c - a, axis=1)) & (
        np.abs(feet - at[:, None, inner]).max(axis=(0, 2)) < _FARTHEST / max(face.p, face.q)
    )
    feet, blend, normals, old = feet[:, sound], blend[sound], normals[sound], places[sound][:, inner]
    heights = ((old - face.blends(feet) @ blend) * normals).sum(axis=2, keepdims=True)
    heights = face.bubbles(at[:, inner]) @ np.linalg.solve(face.bubbles(feet), heights)
    moves[np.ix_(sound, inner)] = face.blends(at[:, inner]) @ blend + heights * normals - old
    degree = max(face.p, face.q) - face.triangle
    return moves * is_smoother((places + moves)[:, own], places[:, own], at[:, own], degree)[:, None, None]


def _feet(face: _Face, blend: Floats, normals: Floats, nodes: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Where (2, m, n) the blend lies under nodes (m, n, 3), by Newton's method, and the worst misses (m,)."""
    feet = np.repeat(start[:, None], len(nodes), axis=1)
    for _ in range(_NEWTON_STEPS):
        here = face.blends(feet) @ blend
        along, across = (
            (face.blends(feet + _NUDGE * e[:, None, None]) @ blend - here) / _NUDGE for e in np.eye(2)
        )
        duals = np.stack([np.cross(across, normals), np.cross(normals, along)])
        feet += ((nodes - here) * duals).sum(axis=3) / (along * duals[0]).sum(axis=2)
    return feet, np.abs(np.cross(nodes - face.blends(feet) @ blend, normals)).max(axis=(1, 2))
