"""The weight of each dof in the stabilization S(u, v) = Σ weight dof(u) dof(v)."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vempar.runtime import choices
from vempar.runtime.arrays import Bools, Floats
from vempar.runtime.errors import InputError

# Of h / p. Much more locks the solution at high degree, and much less leaves modes with too little energy.
_BALANCED_FLOOR = 0.2


class Scales(NamedTuple):
    """What a stabilization may draw on, for B cells with n dofs. It returns the dofs' weights (B, n).

    Attributes:
        degree: the cells' degree p.
        h: (B, 1) the size that a weight should have: the cell's diameter times the mean of K, plus its
            share of the reaction.
        diagonal: (B, n) of the consistency term.
        interior: (n,) which dofs are cell moments.
        real: (B, n) false for the dofs that only pad a cell to the size of the others.
    """

    degree: int
    h: Floats
    diagonal: Floats
    interior: Bools
    real: Bools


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
    return np.maximum(_BALANCED_FLOOR / scales.degree * scales.h, scales.diagonal)


STABILIZATIONS: dict[str, Stabilization] = {
    "balanced": balanced,
    "dofi-dofi": dofi_dofi,
    "d-recipe": d_recipe,
    "boundary-d-recipe": boundary_d_recipe,
}


def choose_stabilization(given: str | Stabilization) -> tuple[str, Stabilization]:
    """Its name and its function, from a name, an alias, or a user's function whose results are checked."""
    if not callable(given):
        name = choices.choose("stabilization", given, choices.STABILIZATIONS, choices.STABILIZATION_ALIASES)
        return name, STABILIZATIONS[name]
    name = getattr(given, "__name__", "custom")

    def checked(scales: Scales) -> Floats:
        result, shape = given(scales), np.broadcast_shapes(scales.h.shape, scales.diagonal.shape)
        try:
            weights = np.broadcast_to(np.asarray(result, float), shape)
        except (TypeError, ValueError):
            raise InputError(f"the stabilization {name} must return weights of shape (cells, dofs)") from None
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise InputError(f"the stabilization {name} must return finite weights that are not negative")
        return weights

    return name, checked
