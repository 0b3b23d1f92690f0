"""Coordinate systems that input decks define. Angles are in degrees, and axes are the rows of a (3, 3)."""

from __future__ import annotations

import numpy as np

from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError


def from_cylindrical(points: Floats) -> Floats:
    """Cartesian coordinates of points (points, 3) given as radius, angle and height."""
    cosine, sine = _cosine_and_sine(points[:, 1])
    return np.column_stack([points[:, 0] * cosine, points[:, 0] * sine, points[:, 2]])


def from_spherical(points: Floats) -> Floats:
    """Cartesian coordinates of points (points, 3) given as radius, angle from the z axis, and azimuth."""
    cosine, sine = _cosine_and_sine(points[:, 1])
    return from_cylindrical(np.column_stack([points[:, 0] * sine, points[:, 2], points[:, 0] * cosine]))


def axes_through(first: Floats, second: Floats) -> Floats:
    """Right-handed axes: one along `first`, and the next in its plane with `second`."""
    along, normal = _unit(first), _unit(np.cross(first, second))
    return np.array([along, np.cross(normal, along), normal])


def rotation(axis: Floats, angle: float) -> Floats:
    """The unit vectors, turned about an axis by Rodrigues' formula."""
    unit, (cosine, sine) = _unit(axis), _cosine_and_sine(np.array(angle))
    return cosine * np.eye(3) + sine * np.cross(unit, np.eye(3)) + (1 - cosine) * np.outer(unit, unit)


def _cosine_and_sine(angles: Floats) -> tuple[Floats, Floats]:
    """Exact at right angles, so that a condition such as x == 0 still finds its faces."""
    cosine, sine, right = np.cos(np.radians(angles)), np.sin(np.radians(angles)), angles % 90 == 0
    return np.where(right, np.rint(cosine), cosine), np.where(right, np.rint(sine), sine)


def _unit(vector: Floats) -> Floats:
    length = np.linalg.norm(vector)
    if not 0 < length < np.inf:
        raise InputError("the points that should define an axis coincide, or lie on one line")
    return vector / length
