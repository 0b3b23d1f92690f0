"""How finely the coordinates were stored, judged from their values."""

from __future__ import annotations

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Bools, Floats

# Fewer digits than six are taken for round numbers, and more than eleven for full precision.
_PRINTED_DIGITS = range(6, 12)
_SINGLE_DIGITS = 9  # enough to print any float32
_SAMPLE = 30000  # points, which tell the precision as well as all do
_EPSILON = float(np.finfo(float).eps)


def noise(points: Floats) -> float:
    """A length that a few roundings in double precision can make or undo."""
    return 4 * _EPSILON * float(np.abs(points).max())


def rounding(mesh: Mesh) -> float:
    """A distance by which storing the coordinates may have moved a point off a line or plane of others."""
    # Points added to split faces belong to triangles alone, and must not hide the precision of a saved mesh.
    in_polygons = np.repeat(mesh.faces.counts > 3, mesh.faces.counts)
    used = np.bincount(mesh.faces.values[in_polygons] if in_polygons.any() else mesh.faces.values)
    return node_rounding(mesh.points[np.flatnonzero(used)])


def node_rounding(points: Floats) -> float:
    """As `rounding`, for points (n, 3) that all come from the file."""
    values = np.abs(points[:: 1 + len(points) // _SAMPLE]).ravel()
    largest = float(np.abs(points).max())
    return max(noise(points), 4 * _storage_error(values[values > noise(points)], largest))


def rounding_allowances(mesh: Mesh, radii: Floats) -> Floats:
    """(n,): how far apart rounding may leave two faces of these radii (n,) that should coincide.

    The lower bound allows for the arithmetic of a mesher. The upper one holds where round coordinates,
    such as whole numbers, look like few printed digits.
    """
    return np.clip(rounding(mesh), 1e-8 * radii, 1e-3 * radii)


def _storage_error(values: Floats, largest: float) -> float:
    """The largest error of one coordinate, if these were stored as float32 or printed short, else 0."""
    if largest > float(np.finfo(np.float32).max):  # which the checks of a mesh go on to refuse
        return 0.0
    single_error = float(np.spacing(np.float32(largest))) / 2
    decade = 10.0 ** np.ceil(np.log10(largest))
    last_places = 10.0 ** np.ceil(np.log10(values))
    off_single = np.abs(values - values.astype(np.float32))
    for digits in _PRINTED_DIGITS:
        if _is_multiple(values, last_places / 10.0**digits).all():
            may_be_single = digits <= _SINGLE_DIGITS or (off_single <= last_places / 10.0**digits).all()
            return max(decade / 10.0**digits / 2, single_error if may_be_single else 0)
    return single_error if (off_single <= 1e-11 * values).all() else 0


def _is_multiple(values: Floats, units: Floats) -> Bools:
    ratios = values / units
    return np.abs(ratios - np.rint(ratios)) <= 8 * _EPSILON * ratios
