"""Symbolic differentiation."""

from __future__ import annotations

import math
from collections.abc import Callable

from vempar.problem.expression.graph import COORDINATES, ONE, VARIABLES, ZERO, Node, apply, in_order, where

# The derivative of f(a), from a and f.
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "sin": lambda a, f: apply("cos", a),
    "cos": lambda a, f: -apply("sin", a),
    "tan": lambda a, f: ONE + f**2,
    "asin": lambda a, f: (ONE - a**2) ** -0.5,
    "acos": lambda a, f: -((ONE - a**2) ** -0.5),
    "atan": lambda a, f: ONE / (ONE + a**2),
    "sinh": lambda a, f: apply("cosh", a),
    "cosh": lambda a, f: apply("sinh", a),
    "tanh": lambda a, f: ONE - f**2,
    "asinh": lambda a, f: (a**2 + 1) ** -0.5,
    "acosh": lambda a, f: (a**2 - 1) ** -0.5,
    "atanh": lambda a, f: ONE / (ONE - a**2),
    "exp": lambda a, f: f,
    "log": lambda a, f: ONE / a,
    "log10": lambda a, f: ONE / a * (1 / math.log(10)),
    "log2": lambda a, f: ONE / a * (1 / math.log(2)),
    "sqrt": lambda a, f: ONE / f * 0.5,
    "cbrt": lambda a, f: ONE / f**2 * (1 / 3),
    "erf": lambda a, f: apply("exp", -(a**2)) * (2 / math.sqrt(math.pi)),
    "erfc": lambda a, f: apply("exp", -(a**2)) * (-2 / math.sqrt(math.pi)),
    "abs": lambda a, f: apply("sign", a),
}
_COMPARISONS = ("<", "<=", "==")
_STEPS = ("sign", "floor", "ceil", *_COMPARISONS)


def derivative(root: Node, axis: int) -> Node:
    """That in x, y, z or t, for axes 0 to 3. It holds away from the surfaces that ``switches`` lists."""
    known = {(*COORDINATES, VARIABLES["t"])[axis]: ONE}
    for node in in_order([root]):
        slopes = [known[operand] for operand in node.operands]
        is_flat = node.operation in _STEPS or all(slope is ZERO for slope in slopes)
        known.setdefault(node, ZERO if is_flat else _chain_rule(node, slopes))
    return known[root]


def gradient(root: Node) -> list[Node]:
    return [derivative(root, axis) for axis in range(3)]


def switches(roots: list[Node]) -> list[tuple[Node, Node]]:
    """Where these may jump: pairs of a piecewise constant, and a function on whose level sets it changes."""
    found = []
    for node in in_order(roots):
        if node.operation in _COMPARISONS:
            found.append((node, node.operands[0] - node.operands[1]))
        elif node.operation in _STEPS:
            found.append((node, node.operands[0]))
        elif node.operation == "atan2":
            found.append((apply("<", node.operands[0], ZERO), node.operands[0]))
    return found


def _chain_rule(node: Node, slopes: list[Node]) -> Node:
    if node.operation in _SLOPES:
        return _SLOPES[node.operation](node.operands[0], node) * slopes[0]
    if node.operation == "where":
        return where(node.operands[0], slopes[1], slopes[2])
    (a, b), (da, db) = node.operands, slopes
    match node.operation:
        case "+":
            return da + db
        case "*":
            return da * b + a * db
        case "/":
            return (da - node * db) / b
        case "^":
            by_base = b * a ** (b - 1) * da
            return by_base if db is ZERO else by_base + node * apply("log", a) * db
        case _:  # atan2
            return (b * da - a * db) / (a**2 + b**2)
