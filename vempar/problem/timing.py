"""The times of a problem, checked: when it ends, when it is saved, and when its data switch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from vempar.problem.definition import Problem, Time
from vempar.problem.functions import number
from vempar.problem.messages import quote
from vempar.problem.variables import switching_times
from vempar.runtime.errors import InputError

SAME_TIME = 1e-12  # of the end
_TOLERANCES = 1e-10, 0.1  # below, rounding is as large; above, a step's error cannot be told
_MOST_STEPS = 10_000_000  # of a fixed size: more must be a mistake in the units


@dataclass(frozen=True)
class Timing:
    """A `Time`, with sorted lists.

    Attributes:
        saves: the last is the end.
        stops: the times after 0 at which a step must end, and switches: those of them at which data switch.
    """

    end: float
    saves: list[float]
    stops: list[float]
    switches: list[float]
    step: float | None
    tolerance: float

    @classmethod
    def of(cls, problem: Problem) -> Timing:
        if not isinstance(time := problem.time, Time):
            raise InputError(f"time: expected Time(end, initial), not {quote(time)}")
        end, tolerance = _positive(time.end, "time.end"), number(time.tolerance, "time.tolerance")
        if time.initial is None and problem.exact is None:
            raise InputError('time.initial is missing: give a value, an expression or "steady"')
        if not _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]:
            raise InputError(
                "time.tolerance must lie between {:g} and {:g}, not {:g}".format(*_TOLERANCES, tolerance)
            )
        step = None if time.step is None else _positive(time.step, "time.step")
        if step and end > _MOST_STEPS * step:
            raise InputError(
                f"time.step = {step:g} would take {end / step:.3g} steps, and the limit is {_MOST_STEPS:,}"
            )
        given: Any = time.save if isinstance(time.save, list | tuple | np.ndarray) else [time.save]
        saves = [end]
        for save in sorted((number(each, "time.save") for each in given), reverse=True):
            if not 0 <= save <= (1 + SAME_TIME) * end:
                raise InputError(f"time.save: {save:g} is not between 0 and the end, {end:g}")
            saves[:0] = [save] * (saves[0] - save > SAME_TIME * end)
        stops, switches = np.union1d(saves, 0), []
        for switch in switching_times(problem, end):
            nearest = stops[np.abs(stops - switch).argmin()]
            switches.append(
                float(nearest if abs(nearest - switch) < SAME_TIME * end / 2 else f"{switch:.15g}")
            )
            stops = np.union1d(stops, switches[-1])
        return cls(end, saves, stops[1:].tolist(), switches, step, tolerance)


def is_steady(initial: object) -> bool:
    """Whether an initial state is given as the steady one."""
    return isinstance(initial, str) and initial.strip().lower() == "steady"


def _positive(given: object, key: str) -> float:
    if (value := number(given, key)) <= 0:
        raise InputError(f"{key} must be positive, not {value:g}")
    return value
