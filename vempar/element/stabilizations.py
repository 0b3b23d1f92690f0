"""The weight of each dof in the stabilization S(u, v) = Σ weight dof(u) dof(v).

A choice maps the cell's scale (B, 1), which is its diameter h for the Poisson problem, the diagonal of the
consistency term (B, n), and which dofs are cell moments (n,), to weights that broadcast to (B, n).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vempar.arrays import Bools, Floats

Stabilization = Callable[[Floats, Floats, Bools], Floats]


def dofi_dofi(scale: Floats, diagonal: Floats, interior: Bools) -> Floats:
    """The paper's S1."""
    return scale


def d_recipe(scale: Floats, diagonal: Floats, interior: Bools) -> Floats:
    """The paper's S2."""
    return np.maximum(scale, diagonal)


def boundary_d_recipe(scale: Floats, diagonal: Floats, interior: Bools) -> Floats:
    """The paper's S3."""
    return np.where(interior, 0, np.maximum(scale, diagonal))


def balanced(scale: Floats, diagonal: Floats, interior: Bools) -> Floats:
    """S2 with a lower floor, since a cell's many dofs together outweigh the consistency term at h."""
    return np.maximum(0.1 * scale, diagonal)


STABILIZATIONS: dict[str, Stabilization] = {
    "balanced": balanced,
    "dofi-dofi": dofi_dofi,
    "d-recipe": d_recipe,
    "boundary-d-recipe": boundary_d_recipe,
}
