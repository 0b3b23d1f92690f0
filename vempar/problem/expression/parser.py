"""From text to a graph, by precedence climbing. What is not listed here is refused."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple, NoReturn

from vempar.problem.expression.graph import (
    COORDINATES,
    FUNCTIONS,
    ONE,
    VARIABLES,
    ZERO,
    Node,
    apply,
    constant,
    total,
    where,
)
from vempar.problem.messages import quote, unknown
from vempar.runtime.errors import InputError

MAX_LENGTH = 20_000  # characters: a generated polynomial of high degree fits
MAX_NESTING = 100  # well within Python's limit on recursion

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"|\*\*|[<>=!]=|&&|\|\||\S"
)
# fmt: off
_SPELLINGS = {
    "**": "^", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not",
    "ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2",
    "arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh",
    "\N{MINUS SIGN}": "-", "\N{GREEK SMALL LETTER PI}": "pi",
}
# fmt: on
_VALUES = (
    dict(zip("xyz", COORDINATES, strict=True)) | VARIABLES | {"pi": constant(math.pi), "e": constant(math.e)}
)

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 8)
_INFIX: dict[str, tuple[int, Callable[[Node, Node], Node]]] = {
    "or": (_OR, lambda a, b: where(a, ONE, b)),
    "and": (_AND, lambda a, b: where(a, b, ZERO)),
    "<": (_COMPARISON, lambda a, b: apply("<", a, b)),
    "<=": (_COMPARISON, lambda a, b: apply("<=", a, b)),
    ">": (_COMPARISON, lambda a, b: apply("<", b, a)),
    ">=": (_COMPARISON, lambda a, b: apply("<=", b, a)),
    "==": (_COMPARISON, lambda a, b: apply("==", a, b)),
    "!=": (_COMPARISON, lambda a, b: ONE - apply("==", a, b)),
    "+": (_SUM, Node.__add__),
    "-": (_SUM, Node.__sub__),
    "*": (_PRODUCT, Node.__mul__),
    "/": (_PRODUCT, Node.__truediv__),
    "^": (_POWER, Node.__pow__),
}

# Name to the number of arguments (None: two or more) and the builder.
_CALLS: dict[str, tuple[int | None, Callable[..., Node]]] = {
    **{name: (1, partial(apply, name)) for name in FUNCTIONS},
    "atan2": (2, partial(apply, "atan2")),
    "pow": (2, Node.__pow__),
    "hypot": (None, lambda *terms: apply("sqrt", total(term**2 for term in terms))),
    "min": (None, lambda *terms: reduce(lambda a, b: where(apply("<", a, b), a, b), terms)),
    "max": (None, lambda *terms: reduce(lambda a, b: where(apply("<", a, b), b, a), terms)),
    "where": (3, where),
}


class _Token(NamedTuple):
    text: str
    kind: str | None
    start: int


class _Term(NamedTuple):
    """A parsed part of the text. A condition counts as 1 or 0 in arithmetic; a number is no condition."""

    node: Node
    is_condition: bool = False


def parse(text: str, key: str, *, condition: bool = False) -> Node:
    """The expression in ``text``, which must be true or false if ``condition``. Refusals name ``key``."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"{key}: the expression is too long: {len(text):,} characters of {MAX_LENGTH:,}")
    parser = _Parser(text, key)
    term = parser.expression()
    parser.expect("")
    return parser.as_condition(term) if condition else term.node


class _Parser:
    def __init__(self, text: str, key: str) -> None:
        self.text, self.key, self.depth = text, key, 0
        tokens = [_Token(_SPELLINGS.get(m[0], m[0]), m.lastgroup, m.start()) for m in _TOKEN.finditer(text)]
        self.tokens = [_Token("", None, len(text)), *reversed(tokens)]

    def expression(self, above: int = 0) -> _Term:
        """Read on for as long as the operators bind more tightly than ``above``."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.refuse(f"the expression is nested more than {MAX_NESTING} deep")
        left = self.operand()
        while self.precedence() > above:
            left = self.comparisons(left.node) if self.precedence() == _COMPARISON else self.infix(left)
        if not above and self.accept("if"):
            test = self.as_condition(self.expression())
            self.expect("else")
            left = _Term(where(test, left.node, self.expression().node))
        self.depth -= 1
        return left

    def infix(self, left: _Term) -> _Term:
        precedence, build = _INFIX[self.tokens.pop().text]
        right = self.expression(_SIGN if precedence == _POWER else precedence)  # Powers group to the right.
        if precedence in (_OR, _AND):
            return _Term(build(self.as_condition(left), self.as_condition(right)), True)
        return _Term(build(left.node, right.node))

    def comparisons(self, left: Node) -> _Term:
        """A chain such as 0 < x < 1."""
        holds = ONE
        while self.precedence() == _COMPARISON:
            _, build = _INFIX[self.tokens.pop().text]
            right = self.expression(_COMPARISON).node
            holds, left = where(holds, build(left, right), ZERO), right
        return _Term(holds, True)

    def operand(self) -> _Term:
        if self.accept("-"):
            return _Term(-self.expression(_SIGN).node)
        if self.accept("+"):
            return _Term(self.expression(_SIGN).node)
        if self.accept("not"):
            return _Term(ONE - self.as_condition(self.expression(_AND)), True)
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        token = self.tokens[-1]
        if token.kind == "number":
            return _Term(constant(float(self.tokens.pop().text)))
        if token.text in _VALUES:
            return _Term(_VALUES[self.tokens.pop().text])
        if token.text in _CALLS:
            return _Term(self.call(self.tokens.pop().text))
        if token.kind == "name":
            self.refuse(unknown("name", token.text, [*_VALUES, *_CALLS]))
        self.unexpected("a number, a name or '('")

    def call(self, name: str) -> Node:
        count, build = _CALLS[name]
        self.expect("(")
        arguments = [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        self.expect(")")
        if len(arguments) != (count or max(len(arguments), 2)):
            wanted = "1 argument" if count == 1 else f"{count or '2 or more'} arguments"
            self.refuse(f"{name} takes {wanted}, not {len(arguments)}")
        if name == "where":
            self.as_condition(arguments[0])
        return build(*(argument.node for argument in arguments))

    def precedence(self) -> int:
        text = self.tokens[-1].text
        return _INFIX[text][0] if text in _INFIX else 0

    def accept(self, text: str) -> bool:
        found = self.tokens[-1].text == text
        if found:
            self.tokens.pop()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.unexpected(repr(text) if text else "an operator, such as * or ==,")

    def as_condition(self, term: _Term) -> Node:
        if not term.is_condition:
            self.refuse("expected a condition, such as x > 0.5, and found a number")
        return term.node

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.tokens[-1]
        found = quote(token.text) if token.text else "the end"
        self.refuse(f"expected {wanted} at character {token.start + 1} and found {found}")

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"{self.key} = {quote(self.text)}: {reason}")
