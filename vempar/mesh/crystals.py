"""The grains of a polycrystal, each of which turns the crystal's tensor in its own way."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from vempar.runtime.arrays import Bools, Floats
from vempar.runtime.errors import InputError

ORIENTATION = (
    "orientation"  # the cell array (cells, 9): by rows, the R that takes crystal axes to the sample's
)
_TOLERANCE = 1e-4  # on R R^T = I, for matrices that were printed with five digits


def crystal_tensors(tensor: ArrayLike, rotations: ArrayLike) -> Floats:
    """R K R^T (cells, 3, 3), from K along the crystal's axes, (3,) or (3, 3), and R (cells, 9).

    Raises:
        InputError: if a shape is wrong or an R is no rotation, and so perhaps on one rank alone.
    """
    K, R = np.asarray(tensor, float), np.asarray(rotations, float)
    if K.shape not in ((3,), (3, 3)):
        raise InputError(f"a crystal's tensor is 3 principal values or 3 x 3, not of the shape {K.shape}")
    if R.shape[1:] not in ((9,), (3, 3)):
        raise InputError(f"orientations are rotation matrices, (cells, 9), not of the shape {R.shape}")
    R = R.reshape(len(R), 3, 3)
    if not (sound := are_rotations(R)).all():
        raise InputError(f"the orientation {R[sound.argmin()].ravel().tolist()} is no rotation matrix")
    return R @ (np.diag(K) if K.ndim == 1 else K) @ R.swapaxes(1, 2)


def are_rotations(matrices: Floats) -> Bools:
    """(n,) whether each of the matrices (n, 3, 3) is orthogonal and no reflection."""
    with np.errstate(all="ignore"):
        errors = np.abs(matrices @ matrices.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2))
        return (errors <= _TOLERANCE) & (np.linalg.det(matrices) > 0)
