"""Radiation to the surroundings, as a Robin condition whose coefficient depends on u."""

from __future__ import annotations

import numpy as np

from vempar.problem.definition import Radiation
from vempar.problem.exact import Exact
from vempar.problem.functions import Formula, scalar_function
from vempar.problem.messages import quote
from vempar.runtime.arrays import Bools, Floats
from vempar.runtime.errors import InputError

STEFAN_BOLTZMANN = 5.670374419e-8  # W / (m² K⁴)


def with_radiation(
    transfer: Formula, ambient: Formula | Exact, given: object, key: str
) -> tuple[Formula, Formula | Exact]:
    """The coefficient and the ambient value that stand for these and the radiation together.

    That rests on u⁴ - T⁴ = (u² + T²) (u + T) (u - T).
    """
    if not isinstance(given, Radiation):
        raise InputError(f"{key}: expected Radiation(emissivity, ambient), not {quote(given)}")
    emissivity = scalar_function(given.emissivity, f"{key}.emissivity", _is_share)
    sky = scalar_function(given.ambient, f"{key}.ambient", _is_kelvin)

    def radiative(at: Floats) -> Floats:
        if len(at) < 4:
            raise InputError(f"{key} is nonlinear, which only `solve` takes")
        u, T = np.abs(at[3]), sky(at)
        return STEFAN_BOLTZMANN * emissivity(at) * (u * u + T * T) * (u + T)

    def both(at: Floats) -> Floats:
        return transfer(at) + radiative(at)

    def mean_ambient(at: Floats) -> Floats:
        assert isinstance(ambient, Formula)
        h, r = transfer(at), radiative(at)
        return sky(at) + np.divide(h, h + r, out=np.zeros(np.shape(r)), where=h > 0) * (ambient(at) - sky(at))

    mixed = ambient if isinstance(ambient, Exact) else Formula(key, (), mean_ambient, nonlinear=True)
    return Formula(key, (), both, nonlinear=True), mixed


def _is_share(values: Floats) -> tuple[Bools, str]:
    return (values < 0) | (values > 1), "must lie between 0 and 1"


def _is_kelvin(values: Floats) -> tuple[Bools, str]:
    return values < 0, "must be in kelvin, and so not negative"
