"""The degree of each cell, from any of the forms in which a user may give it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from vempar.mesh.geometry import cell_centroids
from vempar.mesh.mesh import Mesh
from vempar.problem.coefficients import bind_scalar
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.choices import MAX_DEGREE, whole_number
from vempar.runtime.errors import InputError


def uniform_degree(given: object) -> int | None:
    """The degree if it is one number, which is checked, and otherwise None."""
    if callable(given) or isinstance(given, str | Mapping | list | tuple) or np.ndim(given):  # type: ignore[arg-type]
        return None
    return whole_number("the degree", given, 1, MAX_DEGREE)


def cell_degrees(given: object, mesh: Mesh) -> Ints:
    """(cells,) from a number, an array over the whole mesh, or a scalar coefficient at the centroids.

    Collective.
    """
    count = len(mesh.cells)
    if degree := uniform_degree(given):
        return np.full(count, degree)
    if isinstance(given, list | tuple | np.ndarray):
        if any(np.ndim(entry) for entry in (given[:1] if isinstance(given, np.ndarray) else given)):
            raise InputError("degree: expected one whole number for each cell, not rows of them")
        given = {"field": np.asarray(given)}
    coefficient = bind_scalar(given, "degree", mesh, _is_degree)
    assert coefficient is not None  # the rule has refused 0
    with mesh.comm.agree():
        centroids = cell_centroids(mesh) if count else np.zeros((0, 3))
        return coefficient.at(np.arange(count), centroids.T[:, :, None])[:, 0].astype(np.int64)


def _is_degree(values: Floats) -> tuple[Bools, str]:
    wrong = (values != np.round(values)) | (values < 1) | (values > MAX_DEGREE)
    return wrong, f"must be a whole number from 1 to {MAX_DEGREE}"
