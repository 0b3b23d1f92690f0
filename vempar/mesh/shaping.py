"""What a problem may ask of its mesh as a whole: other units, glued parts and periodic sides."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.runtime.errors import InputError

_WIDEST_SCALE = (
    1e30  # so that volumes, and the squares of integrals over them, stay far inside a double's range
)


def shaped(mesh: Mesh, scale: Any = 1.0, glue: Any = False, periodic: Any = ()) -> Mesh:
    """The mesh scaled, then glued, then made periodic. Collective.

    ``periodic`` lists axes or translations. True stands for those that the file declares, or else all axes.
    """
    check_shape(scale, glue, periodic)
    if scale != 1:
        mesh = scaled(mesh, float(scale))
    if glue:
        from vempar.mesh.matching.glue import glue as glued

        mesh = glued(mesh)
    if periodic is True or (periodic is not False and len(periodic)):
        from vempar.mesh.matching.declared import declared_periods
        from vempar.mesh.matching.periodic import make_periodic

        if periodic is True:
            periodic = declared if len(declared := declared_periods(mesh)) else "xyz"
        mesh = make_periodic(mesh, list(periodic))
    return mesh


def check_shape(scale: object, glue: object, periodic: object) -> None:
    """Raise InputError unless these are values that `shaped` takes."""
    if isinstance(scale, bool) or not isinstance(scale, Real) or not 0 < float(scale) < math.inf:
        raise InputError(f"scale must be a positive number, not {scale!r}")
    if not 1 / _WIDEST_SCALE <= float(scale) <= _WIDEST_SCALE:
        raise InputError(f"scale must lie between {1 / _WIDEST_SCALE:g} and {_WIDEST_SCALE:g}, not {scale!r}")
    if not isinstance(glue, bool):
        raise InputError(f"glue must be true or false, not {glue!r}")
    if not isinstance(periodic, bool | list | tuple | np.ndarray):
        raise InputError(f'periodic: expected a list of axes, such as ["x", "y"], or true, not {periodic!r}')


def scaled(mesh: Mesh, factor: float) -> Mesh:
    return replace(
        mesh,
        points=factor * mesh.points,
        maps=mesh.maps and mesh.maps.scaled(factor),
        marks={name: factor * corners for name, corners in mesh.marks.items()},
        periods=factor * mesh.periods,
    )
