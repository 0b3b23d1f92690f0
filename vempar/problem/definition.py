"""A problem as its user states it, apart from any mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from vempar.runtime.arrays import Floats

UserFunction = Callable[[Floats, Floats, Floats], Any]
Scalar = float | str | UserFunction
Data = Scalar | Sequence[Any] | Floats | Mapping[Any, Any]

FROM_EXACT = "exact"


@dataclass(frozen=True)
class Dirichlet:
    """u = value. By default the value comes from the exact solution.

    A condition holds on the mesh's boundary that has its name in `Problem.boundary`, or else on the boundary
    faces whose centres satisfy ``where``.
    """

    value: Scalar = FROM_EXACT
    where: str | UserFunction | None = None


@dataclass(frozen=True)
class Neumann:
    """K grad u . n = value, with n outward: a positive value flows in."""

    value: Scalar = FROM_EXACT
    where: str | UserFunction | None = None


@dataclass(frozen=True)
class Robin:
    """-K grad u . n = coefficient (u - ambient), with n outward."""

    coefficient: Scalar
    ambient: Scalar = FROM_EXACT
    where: str | UserFunction | None = None


Condition = Dirichlet | Neumann | Robin


@dataclass(frozen=True)
class ExactSolution:
    """A known solution as two vectorized functions of x, y and z; ``gradient`` returns three components.

    Functions cannot be differentiated, so the problem must state its source.
    """

    value: UserFunction
    gradient: UserFunction


@dataclass(frozen=True)
class Problem:
    """-div(K grad u) + c u = f. Boundary faces with no condition are insulated.

    Attributes:
        diffusion: K. A number, an expression in x, y and z, a vectorized function f(x, y, z), a list of
            three (the diagonal) or of 3 x 3 of those, a dict from region to any of those, or
            ``{"field": name}`` for a cell array of the mesh.
        reaction: c, at least 0, in the same forms but for the lists.
        source: f, likewise. By default 0, or what ``exact`` calls for.
        boundary: name to condition.
        exact: "sine", "linear", an expression or an ExactSolution. It gives the errors, and the source and
            the boundary data where those are not set.
    """

    diffusion: Data = 1.0
    reaction: Data = 0.0
    source: Data | None = None
    boundary: Mapping[str, Condition] = field(default_factory=dict)
    exact: str | float | ExactSolution | None = None
