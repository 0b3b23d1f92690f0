"""Neper's descriptors of a grain's orientation, as the rotation R from crystal to sample coordinates.

The columns of R are the crystal's axes in the sample. Angles are in degrees.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vempar.mesh.crystals import are_rotations
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

# Neper 4.10 swapped the words "active" and "passive", and raised the format's version to this.
SWAPPED_IN = (3, 5)
_SHORT_NAMES = {
    "R": "rodrigues",
    "e": "euler-bunge",
    "ek": "euler-kocks",
    "er": "euler-roe",
    "g": "rotmat",
    "rtheta": "axis-angle",
    "q": "quaternion",
    "m": "miller",
}


def parameter_count(descriptor: str) -> int | None:
    """How many numbers a grain has under a descriptor such as "rodrigues:passive". None if it is unknown."""
    name, convention = _split(descriptor)
    return _DESCRIPTORS[name][0] if name in _DESCRIPTORS and convention in ("", "active", "passive") else None


def rotations(descriptor: str, parameters: Floats, version: tuple[int, ...]) -> Floats:
    """R (grains, 3, 3) from the parameters (grains, n) in a file of this version of the format."""
    name, convention = _split(descriptor)
    with np.errstate(all="ignore"):
        R = _DESCRIPTORS[name][1](parameters)
    if not (sound := are_rotations(R)).all():
        grain = int(sound.argmin())
        numbers = " ".join(f"{number:g}" for number in parameters[grain])
        raise InputError(f"*ori: cell {grain + 1} has {numbers}, which is no rotation as {name}")
    left, _, right = np.linalg.svd(R)
    R = left @ right  # Rid of the file's rounding, so that an isotropic crystal stays isotropic.
    return R.swapaxes(1, 2) if convention == ("active" if version >= SWAPPED_IN else "passive") else R


def _split(descriptor: str) -> tuple[str, str]:
    name, _, convention = descriptor.partition(":")
    return _SHORT_NAMES.get(name, name.lower()), convention.lower()


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _quaternion(quaternions: Floats) -> Floats:
    """The scalar part comes first."""
    unit = _unit(quaternions)
    skew = np.cross(np.eye(3), unit[:, None, 1:])
    return np.eye(3) + 2 * unit[:, 0, None, None] * skew + 2 * skew @ skew


def _rodrigues(vectors: Floats) -> Floats:
    """The axis times the tangent of half the angle."""
    return _quaternion(np.insert(vectors, 0, 1, axis=1))


def _about(axes: Floats, angles: Floats) -> Floats:
    half = np.radians(angles)[:, None] / 2
    return _quaternion(np.hstack([np.cos(half), np.where(half == 0, 0, np.sin(half) * _unit(axes))]))


def _euler(angles: Floats, second_axis: int) -> Floats:
    """About z, then about the turned x (Bunge) or y (Roe), then about the turned z."""
    first, second, third = (
        _about(np.eye(3)[[axis]], column) for axis, column in zip((2, second_axis, 2), angles.T, strict=True)
    )
    return first @ second @ third


def _miller(indices: Floats) -> Floats:
    """(h k l)[u v w]: the crystal's directions along the sample's z and x."""
    z, x = _unit(indices[:, :3]), _unit(indices[:, 3:])
    return np.stack([x, np.cross(z, x), z], axis=1)


_DESCRIPTORS: dict[str, tuple[int, Callable[[Floats], Floats]]] = {
    "rodrigues": (3, _rodrigues),
    "euler-bunge": (3, lambda angles: _euler(angles, 0)),
    "euler-roe": (3, lambda angles: _euler(angles, 1)),
    "euler-kocks": (3, lambda angles: _euler(angles * [1, 1, -1] + [0, 0, 180], 1)),
    "rotmat": (9, lambda entries: entries.reshape(-1, 3, 3).swapaxes(1, 2)),  # Bunge's g, which is R^T
    "axis-angle": (4, lambda numbers: _about(numbers[:, :3], numbers[:, 3])),
    "quaternion": (4, _quaternion),
    "miller": (6, _miller),
}
