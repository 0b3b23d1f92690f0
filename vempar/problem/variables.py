"""Where a problem depends on the time t and on the solution u, and the problem at one time.

Time is only a parameter: `at_time` gives an ordinary problem, in which a coefficient such as "1 + t" is a
constant again. A dependence on u stays until a state is given; see `linearization`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from vempar.problem.definition import Problem, Radiation
from vempar.problem.expression.derivative import switches
from vempar.problem.expression.graph import COORDINATES, VARIABLES, Node, constant, substitute, variables_in
from vempar.problem.expression.program import Program
from vempar.problem.functions import parameters_of, to_node
from vempar.problem.tables import is_table, read_table
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

# The fields of a problem and of its parts that hold no formulas.
_NO_DATA = {"where", "between", "at", "along", "region", "scale", "glue", "periodic", "time"}
_SAMPLES = 8192  # of the time, between which a switch is then found by bisection
_BISECTIONS = 45
_BEYOND = 1e-3  # of a table's range: a solution that ends on its last row may overshoot by this much


def depends_on(data: object, variable: str) -> bool:
    """Whether a problem, or any part of one, has the variable "t" or "u" in it."""
    return any(variable in _variables(leaf) for _, leaf in _leaves(data))


def at_time(data: Any, t: float) -> Any:
    """A problem, or any part of one, with this value for t."""

    def fixed(leaf: Any) -> Any:
        if "t" not in _variables(leaf):
            return leaf
        return partial(leaf, t=t) if callable(leaf) else substitute(to_node(leaf, ""), "t", constant(t))

    return _transformed(data, fixed)


def at_solution(data: Any, u: Node) -> Any:
    """Likewise, with an expression for u."""

    def fixed(leaf: Any) -> Any:
        if "u" not in _variables(leaf):
            return leaf
        if callable(leaf):
            return lambda x, y, z: leaf(x, y, z, u=Program([u], "exact")(np.array([x, y, z]))[0])
        return substitute(to_node(leaf, ""), "u", u)

    return _transformed(data, fixed)


def switching_times(problem: Problem, end: float) -> Floats:
    """When, up to the end, an expression or a table jumps or kinks everywhere at once."""
    leaves = [leaf for _, leaf in _leaves(problem) if not callable(leaf) and "t" in _variables(leaf)]
    steps = [
        step for step, _ in switches([to_node(leaf, "") for leaf in leaves]) if variables_in([step]) == {"t"}
    ]
    times, found = np.linspace(0, end, _SAMPLES + 1), [np.zeros(0)]
    for step in steps:
        program = Program([substitute(step, "t", COORDINATES[0])], "time")
        changes = np.flatnonzero(np.abs(np.diff(program(np.tile(times, (3, 1)))[0])) > 0)
        before, after = np.tile(times[changes], (3, 1)), np.tile(times[changes + 1], (3, 1))
        for _ in range(_BISECTIONS if len(changes) else 0):
            unchanged = program(middles := (before + after) / 2) == program(before)
            before, after = np.where(unchanged, middles, before), np.where(unchanged, after, middles)
        found.append(after[0])
    return np.unique(np.concatenate(found))


def range_warnings(problem: Problem, low: float, high: float) -> list[str]:
    """For a solution between these extremes: the tables that it leaves, and radiation below absolute zero."""
    lines = []
    for key, leaf in _leaves(problem):
        if is_table(leaf) and (table := read_table(leaf, key))[0] == "u":
            first, last = table[1][[0, -1], 0]
            if max(first - low, high - last) > _BEYOND * (last - first):
                lines.append(
                    f"the table of {key} runs from u = {first:g} to {last:g}, and the solution from "
                    f"{low:.6g} to {high:.6g}: beyond its ends, its first and last values were used"
                )
    if low < -_BEYOND * abs(high) and any(map(_radiates, problem.boundary.values())):
        lines.append(f"radiation needs temperatures in kelvin, but the solution falls to {low:.6g}")
    return lines


def _radiates(condition: object) -> bool:
    return isinstance(getattr(condition, "radiation", None) or condition, Radiation)


def _variables(leaf: Any) -> frozenset[str]:
    if callable(leaf):
        return parameters_of(leaf)
    if isinstance(leaf, str):
        return _variables_of_text(leaf)
    with suppress(InputError):  # which binding raises again, under the right key
        return variables_in([to_node(leaf, "")]) & VARIABLES.keys()
    return frozenset()


@lru_cache(maxsize=1024)
def _variables_of_text(text: str) -> frozenset[str]:
    with suppress(InputError):
        return variables_in([to_node(text, "")]) & VARIABLES.keys()
    return frozenset()


def _parts(data: Any) -> dict[Any, Any] | None:
    """What a container holds that may be a formula, or None if this is a leaf."""
    if isinstance(data, Node) or is_table(data) or callable(data):
        return None
    if is_dataclass(data):
        return {each.name: getattr(data, each.name) for each in fields(data) if each.name not in _NO_DATA}
    if isinstance(data, Mapping):
        return {} if list(data) == ["field"] and _may_be_array(data["field"]) else dict(data)
    return dict(enumerate(data)) if isinstance(data, list | tuple) else None


def _may_be_array(given: object) -> bool:
    """Whether ``{"field": given}`` may be a cell array, even one named u. Else "field" is a region's name."""
    return isinstance(given, np.ndarray) or (isinstance(given, str) and given.isidentifier())


def _leaves(data: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if (parts := _parts(data)) is None:
        yield key, data
    for name, part in (parts or {}).items():
        yield from _leaves(part, f"{key}.{name}".lstrip("."))


def _transformed(data: Any, change: Callable[[Any], Any]) -> Any:
    if (parts := _parts(data)) is None:
        return change(data)
    changed = {name: _transformed(part, change) for name, part in parts.items()}
    if all(changed[name] is part for name, part in parts.items()):
        return data
    if isinstance(data, list | tuple):
        return list(changed.values())
    return changed if isinstance(data, Mapping) else replace(data, **changed)
