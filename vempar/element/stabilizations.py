"""The weight of each dof in the stabilization S(u, v) = Σ weight dof(u) dof(v)."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vempar.runtime.arrays import Bools, Floats


class Scales(NamedTuple):
    """What a stabilization may draw on, for B cells with n dofs.

    Attributes:
        h: (B, 1) the cell's diameter, times the size of the coefficients.
        diagonal: (B, n) of the consistency term.
        interior: (n,) which dofs are cell moments.
    """

    degree: int
    h: Floats
    diagonal: Floats
    interior: Bools


Stabilization = Callable[[Scales], Floats]


def dofi_dofi(scales: Scales) -> Floats:
    """The paper's S1."""
    return scales.h


def d_recipe(scales: Scales) -> Floats:
    """The paper's S2."""
    return np.maximum(scales.h, scales.diagonal)


def boundary_d_recipe(scales: Scales) -> Floats:
    """The paper's S3."""
    return np.where(scales.interior, 0, d_recipe(scales))


def balanced(scales: Scales) -> Floats:
    """S2 with a floor that falls as nodes get denser, lest their sum swamp the consistency term."""
    return np.maximum(0.2 / scales.degree * scales.h, scales.diagonal)


STABILIZATIONS: dict[str, Stabilization] = {
    "balanced": balanced,
    "dofi-dofi": dofi_dofi,
    "d-recipe": d_recipe,
    "boundary-d-recipe": boundary_d_recipe,
}
