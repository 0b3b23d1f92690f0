"""Expressions as a graph in which equal subexpressions are one node and constants are folded."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np


def _erf(value: Any) -> Any:
    from scipy.special import erf  # Slow to import, and seldom needed.

    return erf(value)


def _erfc(value: Any) -> Any:
    from scipy.special import erfc

    return erfc(value)


def _power(base: Any, exponent: Any) -> Any:
    """Small whole powers by squaring, which is many times faster than pow."""
    if np.ndim(exponent) or exponent not in range(2, 33):
        return np.power(base, exponent)
    half = base if exponent < 4 else _power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _truth(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A comparison as 1 or 0, through which NaN passes so that it is reported."""
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return np.where(condition == 1, chosen, np.where(condition == 0, otherwise, np.nan))


# fmt: off
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh,
    "exp": np.exp, "log": np.log, "log10": np.log10, "log2": np.log2,
    "sqrt": np.sqrt, "cbrt": np.cbrt, "erf": _erf, "erfc": _erfc,
    "abs": np.abs, "sign": np.sign, "floor": np.floor, "ceil": np.ceil,
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "+": np.add, "*": np.multiply, "/": np.divide, "^": _power, "atan2": np.arctan2, "where": _where,
    "<": _truth(np.less), "<=": _truth(np.less_equal), "==": _truth(np.equal),
}
# fmt: on


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A constant, a coordinate, a variable, or one of OPERATIONS on nodes. Equal nodes are one object."""

    operation: str
    operands: tuple[Node, ...] = ()
    value: float = 0.0

    @property
    def is_constant(self) -> bool:
        return self.operation == "constant"

    def __add__(self, other: Node | float) -> Node:
        other = _as_node(other)
        if self is ZERO or other is ZERO:
            return other if self is ZERO else self
        (a, left), (b, right) = _factor(self), _factor(other)
        return _scale(a + b, left) if left is right else apply("+", self, other)

    def __mul__(self, other: Node | float) -> Node:
        (a, left), (b, right) = _factor(self), _factor(_as_node(other))
        if left is ONE or right is ONE:
            return _scale(a * b, right if left is ONE else left)
        return _scale(a * b, apply("*", left, right))

    def __truediv__(self, other: Node | float) -> Node:
        other = _as_node(other)
        if other is ONE or (self is ZERO and not other.is_constant):
            return self
        return apply("/", self, other)

    def __pow__(self, other: Node | float) -> Node:
        other = _as_node(other)
        if other is ZERO or other is ONE:
            return ONE if other is ZERO else self
        return apply("^", self, other)

    def __neg__(self) -> Node:
        return self * -1.0

    def __sub__(self, other: Node | float) -> Node:
        return self + -other


_NODES: WeakValueDictionary[tuple[str, tuple[int, ...], float], Node] = WeakValueDictionary()


def _unique(operation: str, operands: tuple[Node, ...] = (), value: float = 0.0) -> Node:
    return _NODES.setdefault((operation, tuple(map(id, operands)), value), Node(operation, operands, value))


def constant(value: float) -> Node:
    return _unique("constant", value=float(value) + 0.0)  # Adding 0 turns -0.0 into 0.0.


ZERO, ONE = constant(0), constant(1)
COORDINATES = (_unique("x"), _unique("y"), _unique("z"))
VARIABLES = {"t": _unique("t"), "u": _unique("u")}  # the time, and the solution itself


def apply(operation: str, *operands: Node) -> Node:
    """The node for one of OPERATIONS, computed at once if its operands are constant."""
    if all(operand.is_constant for operand in operands):
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[operation](*(np.float64(operand.value) for operand in operands)))
    return _unique(operation, operands)


def where(condition: Node, chosen: Node, otherwise: Node) -> Node:
    if chosen is otherwise or condition is ONE:
        return chosen
    return otherwise if condition is ZERO else apply("where", condition, chosen, otherwise)


def total(terms: Iterable[Node]) -> Node:
    return sum(terms, ZERO)


def in_order(roots: Iterable[Node]) -> list[Node]:
    """Every node under these, once, after its operands. No recursion, since a long sum is a deep graph."""
    done: dict[Node, None] = {}
    stack = list(roots)
    while stack:
        waiting = [operand for operand in stack[-1].operands if operand not in done]
        if waiting:
            stack.extend(reversed(waiting))
        else:
            done[stack.pop()] = None
    return list(done)


def variables_in(roots: Iterable[Node]) -> frozenset[str]:
    """Which of x, y, z, t and u these depend on."""
    return frozenset(node.operation for node in in_order(roots) if not node.operands and not node.is_constant)


def substitute(root: Node, variable: str, value: Node) -> Node:
    """The expression with a value for one of `VARIABLES`, and with all folded that has become constant."""
    rebuilders: dict[str, Callable[..., Node]] = {"+": Node.__add__, "*": Node.__mul__, "where": where}
    new = {VARIABLES[variable]: value}
    for node in in_order([root]):
        if node.operands:
            rebuild = rebuilders.get(node.operation, partial(apply, node.operation))
            new[node] = rebuild(*(new.get(operand, operand) for operand in node.operands))
    return new.get(root, root)


def _as_node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else constant(value)


def _factor(node: Node) -> tuple[float, Node]:
    """Split off the constant factor, which products keep in front so that like terms can be added."""
    if node.is_constant:
        return node.value, ONE
    if node.operation == "*" and node.operands[0].is_constant:
        return node.operands[0].value, node.operands[1]
    return 1.0, node


def _scale(factor: float, node: Node) -> Node:
    if factor == 0 or node is ONE:
        return constant(factor)
    return node if factor == 1 else apply("*", constant(factor), node)
