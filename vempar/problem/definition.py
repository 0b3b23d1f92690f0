"""A problem as its user states it, apart from any mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from vempar.runtime.arrays import Floats

# Of x, y and z, and then of any parameters named t and u.
UserFunction = Callable[..., Any]
Scalar = float | str | UserFunction | Mapping[str, Any]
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
class Radiation:
    """-K grad u . n = emissivity sigma (u^4 - ambient^4), in kelvin and SI units."""

    emissivity: Scalar
    ambient: Scalar
    where: str | UserFunction | None = None


@dataclass(frozen=True)
class Robin:
    """-K grad u . n = coefficient (u - ambient), with n outward, plus any `Radiation`."""

    coefficient: Scalar
    ambient: Scalar = FROM_EXACT
    where: str | UserFunction | None = None
    radiation: Radiation | None = None


@dataclass(frozen=True)
class Inflow:
    """A total that flows in, spread evenly over the area."""

    total: float | str
    where: str | UserFunction | None = None


@dataclass(frozen=True)
class Floating:
    """An electrode or a well: u has one unknown value on all of it, and this total flows in."""

    inflow: float | str = 0.0
    where: str | UserFunction | None = None


@dataclass(frozen=True)
class Contact:
    """A surface inside the mesh, across which u jumps: the flux is the conductance times the jump.

    It is the mesh's surface of this name, or else the inner faces whose centres satisfy ``where``, or else
    those ``between`` two regions given as a list, between any two "regions", or between any two "cells".
    """

    conductance: Scalar
    where: str | UserFunction | None = None
    between: Sequence[str] | str | None = None


Condition = Dirichlet | Neumann | Robin | Radiation | Inflow | Floating | Contact


@dataclass(frozen=True)
class Source:
    """A total that is put in ``at`` a point, or evenly ``along`` a line through points or in a ``region``.

    A point or a line may also be given by the name that the mesh has for it.
    """

    total: float | str
    at: Sequence[Any] | str | None = None
    along: Sequence[Any] | str | None = None
    region: str | None = None


@dataclass(frozen=True)
class ExactSolution:
    """A known solution as two vectorized functions of x, y and z; ``gradient`` returns three components.

    Functions cannot be differentiated, so the problem must state its source.
    """

    value: UserFunction
    gradient: UserFunction


@dataclass(frozen=True)
class Time:
    """Makes a problem one in time, from t = 0 to the ``end``.

    Attributes:
        initial: u at the start, in the forms that a source takes, or "steady". By default the exact solution.
        save: the times for the output file, besides the end.
        step: a fixed one. By default each step's error is kept below ``tolerance`` times the range of u.
    """

    end: float
    initial: Data | None = None
    save: Sequence[float] = ()
    step: float | None = None
    tolerance: float = 1e-5


@dataclass(frozen=True)
class Problem:
    """m du/dt - div(K grad u) + c u = f. Boundary faces with no condition are insulated.

    It is steady unless it has a ``time``, and then any datum may depend on t. K, m, c, f and the Robin and
    Neumann data may depend on u, also as ``{"table": [[u, value], ...]}``. A function gets t and u if it has
    parameters of those names.

    Attributes:
        diffusion: K. A number, an expression in x, y and z, a vectorized function f(x, y, z), a list of
            three (the diagonal) or of 3 x 3 of those, a dict from region to any of those, or
            ``{"field": name}`` for a cell array of the mesh, or ``{"crystal": tensor}`` for one that each
            grain's orientation turns. Cells where it is 0 are left out.
        reaction: c, at least 0, in the same forms but for the lists.
        source: f, likewise. By default 0, or what ``exact`` calls for.
        boundary: name to condition.
        exact: "sine", "linear", an expression or an ExactSolution. It gives the errors, and the source and
            the boundary data where those are not set.
        sources: totals at points, along lines or in regions, which add to f.
        scale: multiplies the mesh's coordinates. All positions and data are in the scaled units.
        glue: join parts that touch, though their faces do not match.
        periodic: the axes, such as ``["x", "y"]``, along which the solution repeats; or translations; or True
            for the periods that the mesh's file declares, or else all three axes.
        time: makes it a problem in time.
        capacity: m in m du/dt and in the eigenvalue problem, positive, in the forms that c takes.
    """

    diffusion: Data = 1.0
    reaction: Data = 0.0
    source: Data | None = None
    boundary: Mapping[str, Condition] = field(default_factory=dict)
    exact: str | float | ExactSolution | None = None
    sources: Sequence[Source] = ()
    scale: float = 1.0
    glue: bool = False
    periodic: Sequence[Any] | bool = ()
    capacity: Data = 1.0
    time: Time | None = None
