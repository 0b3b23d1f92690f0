"""The linear problem that stands for a nonlinear one near a state.

K is frozen at the state. What a cell absorbs, c u - f, and what a face loses, a u - g, are each replaced by
their tangent there, as in Newton's method. The matrix stays symmetric, and a tangent that would make it
indefinite is made steeper. At the state itself both problems have the same residual.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vempar.problem.binding import BoundProblem
from vempar.problem.coefficients import Piecewise
from vempar.problem.conditions import BoundCondition
from vempar.problem.derived import Combination, Sampled
from vempar.problem.functions import Formula, Values
from vempar.problem.sources import WithDensities
from vempar.runtime.arrays import Floats, Ints

_STEP = 1e-7  # of u's size, for slopes by differences, which serve tables and Python functions too
_FLATTEST = 0.1  # a tangent is at least this share of the frozen coefficient
_ZERO = Sampled(lambda _, points: 0 * points[0])


def is_nonlinear(problem: BoundProblem) -> bool:
    return any(map(has_u, (problem.diffusion, problem.reaction, problem.source, *problem.conditions)))


def has_u(data: object) -> bool:
    """Whether a coefficient or a condition depends on u."""
    match data:
        case Piecewise():
            return any(function.nonlinear for function in data.functions)
        case WithDensities():
            return has_u(data.source)
        case BoundCondition():
            return data.transfer.nonlinear or (isinstance(data.data, Formula) and data.data.nonlinear)
    return False


def at_state(data: Any, u: Values, checked: bool = True) -> Any:
    """A coefficient or a condition with this u, which refuses bad values if ``checked``."""

    def formula(given: Any) -> Any:
        return given if checked or not isinstance(given, Formula) else replace(given, checked=False)

    match data if has_u(data) else None:
        case Piecewise():
            return replace(data, state=u, functions=list(map(formula, data.functions)))
        case WithDensities():
            return replace(data, source=at_state(data.source, u, checked))
        case BoundCondition():
            return replace(data, state=u, transfer=formula(data.transfer), data=formula(data.data))
    return data


def linearized(problem: BoundProblem, u: Values, size: float, cells_too: bool = True) -> BoundProblem:
    """Near the state u, whose values are up to about this size. Without ``cells_too``, c and f are frozen."""
    step = _STEP * (size or 1)

    def raised(cells: Ints, points: Floats) -> Floats:
        return u(cells, points) + step

    c, f = at_state(problem.reaction, u), at_state(problem.source, u)
    problem = replace(problem, has_mass=problem.has_mass or has_u(f))
    if cells_too and (has_u(c) or has_u(f)):
        c2, f2 = (at_state(each, raised, checked=False) for each in (c, f))
        values = [Sampled(u), *(each or _ZERO for each in (c, f, c2, f2))]
        c = Combination(lambda *each: _tangent(step, *each)[0], values)
        f = Combination(lambda *each: _tangent(step, *each)[1], values)
    conditions = [
        _Tangent.of(at_state(each, u), at_state(each, raised, checked=False), step)
        if has_u(each) and each.kind in ("neumann", "robin")
        else each
        for each in problem.conditions
    ]
    return replace(
        problem, diffusion=at_state(problem.diffusion, u), reaction=c, source=f, conditions=conditions
    )


def _tangent(step: float, u: Floats, a: Floats, g: Floats, a2: Floats, g2: Floats) -> tuple[Floats, Floats]:
    """The a and g of the line that touches a u - g, from their values at u and a step above it."""
    with np.errstate(all="ignore"):
        slope = a2 + ((a2 - a) * u - (g2 - g)) / step
    slope = np.maximum(np.where(np.isfinite(slope), slope, a), _FLATTEST * a)
    return slope, g + (slope - a) * u


@dataclass(frozen=True, eq=False)
class _Tangent(BoundCondition):
    """A Robin condition, from another at a state and a step above it."""

    frozen: BoundCondition = field(kw_only=True)
    raised: BoundCondition = field(kw_only=True)
    step: float = field(kw_only=True)

    @classmethod
    def of(cls, frozen: BoundCondition, raised: BoundCondition, step: float) -> _Tangent:
        return cls(**vars(replace(frozen, kind="robin")), frozen=frozen, raised=raised, step=step)

    def coefficient(self, cells: Ints, points: Floats, normals: Floats) -> Floats:
        return self._line(cells, points, normals)[0]

    def value(self, cells: Ints, points: Floats, normals: Floats) -> Floats:
        return self._line(cells, points, normals)[1]

    def _line(self, cells: Ints, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        assert self.state is not None
        methods = self.frozen.coefficient, self.frozen.value, self.raised.coefficient, self.raised.value
        return _tangent(
            self.step, self.state(cells, points), *(each(cells, points, normals) for each in methods)
        )
