"""Numbers, expressions and the user's callables, all as functions of position."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from vempar.problem.definition import UserFunction
from vempar.problem.expression.graph import VARIABLES, Node, constant, variables_in
from vempar.problem.expression.parser import parse
from vempar.problem.expression.program import Program, check_variables
from vempar.problem.messages import place, quote
from vempar.problem.tables import is_table, table_node
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError

_ASYMMETRY = 1e-6  # Relative. Lets through tensors that were stored in single precision.

# Set while a user's function is being called. Each rank makes such calls alone, so a discrete function in it
# may not ask other ranks. It adds here the points that it cannot reach.
points_missed: ContextVar[list[Floats] | None] = ContextVar("points_missed", default=None)

# A rule takes values, (...) or (3, 3, ...), and says where (...) they break it and how.
Rule = Callable[[Floats], tuple[Bools, str]]
# From cells (B,) and flat points (3, B, Q) in or on them, the values (B, Q) of u.
Values = Callable[[Ints, Floats], Floats]


def positive(values: Floats) -> tuple[Bools, str]:
    return values <= 0, "must be positive"


def not_negative(values: Floats) -> tuple[Bools, str]:
    return values < 0, "must not be negative"


def or_void(rule: Rule) -> Rule:
    """The same rule for K, but that it may be zero throughout."""

    def lenient(K: Floats) -> tuple[Bools, str]:
        broken, fault = rule(K)
        return broken & np.any(K, axis=tuple(range(K.ndim - np.ndim(broken)))), fault

    return lenient


def positive_definite(K: Floats) -> tuple[Bools, str]:
    gap = np.maximum.reduce([np.abs(K[i, i - 1] - K[i - 1, i]) for i in range(3)])
    asymmetric = gap > _ASYMMETRY * np.abs(np.trace(K))
    if asymmetric.any():
        return asymmetric, "must be symmetric"
    with np.errstate(all="ignore"):  # The pivots of K = L D L^T.
        second = K[1, 1] - K[0, 1] / K[0, 0] * K[0, 1]
        coupling = K[1, 2] - K[0, 1] / K[0, 0] * K[0, 2]
        third = K[2, 2] - K[0, 2] / K[0, 0] * K[0, 2] - coupling / second * coupling
    return ~((K[0, 0] > 0) & (second > 0) & (third > 0)), "must be positive definite"


def check(values: Floats, axes: int, key: str, rule: Rule | None, locate: Callable[[Any], str]) -> None:
    """Refuse values that are not finite or break the rule.

    The first ``axes`` axes are components, and ``locate`` puts an index of the others into words.
    """
    if not np.isfinite(values).all():
        broken, fault = ~np.isfinite(values).all(axis=tuple(range(axes))), "must be finite"
    elif rule:
        broken, fault = rule(values)
    else:
        return
    if broken.any():
        index: Any = np.unravel_index(np.argmax(broken), np.shape(broken))
        raise InputError(f"{key} {fault}, but is {_show(values[..., *index])}{locate(index)}")


def check_at(values: Floats, points: Floats, key: str, rule: Rule | None = None) -> Floats:
    """``check`` the values at x, y, z and perhaps u (3 or 4, ...), and return them."""

    def locate(index: Any) -> str:
        point = points[:, *index]
        return f" at {place(point)}" + "".join(f", where u = {u:.6g}" for u in point[3:])

    check(values, values.ndim - points.ndim + 1, key, rule, locate)
    return values


def _show(value: Floats) -> str:
    if value.ndim:
        return "[" + ", ".join(map(_show, value)) + "]"
    return f"{value:.6g}".replace("nan", "NaN")


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of position whose values are checked.

    Attributes:
        shape: that of one value.
        nodes: the expression of each component, row by row, or None if the user gave a callable.
        nonlinear: whether it needs u, as a fourth coordinate.
        checked: false for values that are only tried, and may be out of range.
    """

    key: str
    shape: tuple[int, ...]
    evaluate: Callable[[Floats], Floats]
    nodes: list[Node] | None = None
    rule: Rule | None = None
    nonlinear: bool = False
    checked: bool = True

    def __call__(self, points: Floats) -> Floats:
        """(3 or 4, ...) to (*shape, ...)."""
        if self._sound_scalar is not None:
            return np.full(points.shape[1:], self._sound_scalar)
        values = self.evaluate(points).reshape(self.shape + points.shape[1:])
        return check_at(values, points, self.key, self.rule) if self.checked else values

    @cached_property
    def _sound_scalar(self) -> Floats | None:
        with suppress(InputError):  # a bad one is refused where it is used, with that place
            return None if self.shape else self.constant
        return None

    @property
    def constant(self) -> Floats | None:
        """The checked value, if it is the same everywhere."""
        if self.nodes is None or not all(node.is_constant for node in self.nodes):
            return None
        value = np.reshape([node.value for node in self.nodes], self.shape)
        check(value, value.ndim, self.key, self.rule, lambda index: "")
        return value


class OutOfReach(InputError):
    """A callable asked a Function for a value outside this rank's cells."""


def from_nodes(nodes: list[Node], shape: tuple[int, ...], key: str, rule: Rule | None = None) -> Formula:
    return Formula(key, shape, Program(nodes, key), nodes, rule, "u" in variables_in(nodes))


def from_callable(given: UserFunction, shape: tuple[int, ...], key: str, rule: Rule | None = None) -> Formula:
    def evaluate(points: Floats) -> Floats:
        check_variables(parameters_of(given), points, key)
        result, missed = _call(given, points)
        if missed:
            raise OutOfReach(
                f"{key}: a Function was asked for its value at {place(missed[0])}, which is not in this "
                "rank's part of its mesh. On several ranks it must live on the same mesh, and be given by "
                "itself unless it also has the same degrees"
            )
        try:
            return _as_array(result, shape, points.shape[1:])
        except (TypeError, ValueError):
            wanted = " x ".join(map(str, shape)) + " real numbers" if shape else "one real number"
            raise InputError(f"{key}: the function must return {wanted} for each point") from None

    return Formula(key, shape, evaluate, None, rule, "u" in parameters_of(given))


def parameters_of(function: Callable[..., Any]) -> frozenset[str]:
    """Which of t and u a user's function asks for, by name, after x, y and z."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[3:]
    except (TypeError, ValueError):
        return frozenset()
    return frozenset(
        each.name for each in parameters if each.name in VARIABLES and each.default is each.empty
    )


def scalar_function(given: object, key: str, rule: Rule | None = None) -> Formula:
    """From a number, an expression or a callable."""
    if callable(given):
        return from_callable(given, (), key, rule)
    return from_nodes([to_node(given, key)], (), key, rule)


def diffusion_function(given: object, key: str, sample: Floats) -> Formula:
    """From a scalar, a diagonal or a 3 x 3 list. A callable shows which it is at ``sample`` (3,)."""
    if callable(given):
        return _diffusion_callable(given, key, sample)
    if not _is_list(given):
        return scalar_function(given, key, positive)
    entries = _tensor_entries(given, key)
    if not any(map(callable, entries)):
        return from_nodes([to_node(entry, key) for entry in entries], (3, 3), key, positive_definite)
    parts = [scalar_function(entry, key) for entry in entries]
    nonlinear = any(part.nonlinear for part in parts)
    return Formula(
        key, (3, 3), lambda at: np.array([part(at) for part in parts]), None, positive_definite, nonlinear
    )


def to_node(given: object, key: str) -> Node:
    if isinstance(given, str):
        return parse(given, key)
    if isinstance(given, Node):
        return given
    if is_table(given):
        return table_node(given, key)
    if isinstance(given, np.ndarray) and not given.ndim:
        given = given.item()
    if isinstance(given, bool) or not isinstance(given, Real):
        raise InputError(f"{key}: expected a number or an expression, not {quote(given)}")
    try:
        return constant(float(given))
    except OverflowError:
        return constant(math.inf)


def number(given: object, key: str) -> float:
    """From a number, or an expression that does not depend on position."""
    node = to_node(given, key)
    check_variables(variables_in([node]), np.zeros(3), key)
    if not node.is_constant or not np.isfinite(node.value):
        raise InputError(f"{key}: expected a finite number, not {quote(given)}")
    return float(node.value)


def is_zero(given: object) -> bool:
    """Whether a coefficient is plainly the number 0."""
    return isinstance(given, Real) and given == 0


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim > 0)


def _tensor_entries(given: Any, key: str) -> list[Any]:
    if len(given) == 3 and not any(map(_is_list, given)):
        return [given[i] if i == j else 0.0 for i in range(3) for j in range(3)]
    if len(given) == 3 and all(_is_list(row) and len(row) == 3 for row in given):
        return [entry for row in given for entry in row]
    raise InputError(f"{key}: a tensor is a 3 x 3 list or a diagonal of 3 values, not {quote(given)}")


def _diffusion_callable(given: UserFunction, key: str, sample: Floats) -> Formula:
    samples = np.tile(np.append(sample, 1)[:, None], 2)
    check_variables(parameters_of(given), samples, key)
    result, axes = _call(given, samples)[0], 0
    while _is_list(result) and len(result) == 3:
        result, axes = result[0], axes + 1
    if axes == 1:
        diagonal = from_callable(given, (3,), key)
        return replace(
            diagonal,
            shape=(3, 3),
            rule=positive_definite,
            evaluate=lambda at: np.einsum("ij,j...->ij...", np.eye(3), diagonal(at)),
        )
    if axes:
        return from_callable(given, (3, 3), key, positive_definite)
    return from_callable(given, (), key, positive)


def _call(given: UserFunction, points: Floats) -> tuple[Any, list[Floats]]:
    """The function's result, and its `points_missed`."""
    missed: list[Floats] = []
    token = points_missed.set(missed)
    try:
        with np.errstate(all="ignore"):
            x, y, z, *u = points.copy()  # The function may write to its arguments.
            return given(x, y, z, **({"u": u[0]} if "u" in parameters_of(given) else {})), missed
    finally:
        points_missed.reset(token)


def _as_array(result: Any, shape: tuple[int, ...], points: tuple[int, ...]) -> Floats:
    """Nested components, any of which may be a plain number, as one array (*shape, *points)."""
    if shape:
        rows = zip(result, range(shape[0]), strict=True)
        return np.array([_as_array(row, shape[1:], points) for row, _ in rows])
    values = np.asarray(result).astype(float, casting="same_kind", copy=False)
    return values.reshape(points) if values.shape == points else np.full(points, values.item())
