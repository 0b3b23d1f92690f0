"""Expressions mean what they mean on paper, and nothing else gets through."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vempar.problem.expression.derivative import derivative, gradient
from vempar.problem.expression.graph import FUNCTIONS, in_order, total
from vempar.problem.expression.parser import MAX_LENGTH, MAX_NESTING, parse
from vempar.problem.expression.program import Program
from vempar.runtime.errors import InputError

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (3, 4, 5))


def evaluate(node, points=POINTS):
    return Program([node], "f")(points)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2*3^2 + 1", 19),
        ("2**-1*4", 2),
        ("2^-3^0", 0.5),
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        ("1/2", 0.5),
        ("--1 + +2", 3),
        (" 1.5e1\n+ .5 + 2. ", 17.5),
        ("\N{MINUS SIGN}\N{GREEK SMALL LETTER PI}", -math.pi),
        ("ln(e) + log10(100) + log2(8)", 6),
        ("max(1, 3, 2) - min(4, 5) + hypot(3, 4) + pow(2, 3)", 12),
        ("1 < 2 < 2", 0),
        ("1 < 2 <= 2", 1),
        ("not 1 > 2 and 1 > 2", 0),
        ("1 < 2 or 1 < 2 and 1 > 2", 1),
        ("1 < 2 & 2 != 3 && !(1 == 2) | 1 >= 2", 1),
        ("5 if 1 > 2 else 6 if 1 > 2 else 7", 7),
        ("where(1 < 2, 3, log(-1))", 3),
        ("1 + 9*(2 > 1)", 10),
        ("x - x + 0*y", 0),
    ],
)
def test_constants_fold_to_their_value(text, expected):
    node = parse(text, "f")
    assert node.is_constant
    assert node.value == pytest.approx(expected, rel=1e-15)


def _combine(parts):
    """Pairs of a text and its values at POINTS, each made from smaller ones."""
    binary = {"+": np.add, "-": np.subtract, "*": np.multiply}
    return st.one_of(
        st.builds(
            lambda a, b, sign: (f"({a[0]} {sign} {b[0]})", binary[sign](a[1], b[1])),
            parts,
            parts,
            st.sampled_from(sorted(binary)),
        ),
        st.builds(lambda a, b: (f"{a[0]} / (2 + sin({b[0]}))", a[1] / (2 + np.sin(b[1]))), parts, parts),
        st.builds(lambda a, n: (f"tanh({a[0]})^{n}", np.tanh(a[1]) ** n), parts, st.integers(0, 9)),
        st.builds(lambda a: (f"-{a[0]}", -a[1]), parts),
    )


LEAVES = st.sampled_from([*zip("xyz", POINTS, strict=True), ("0", 0.0), ("1", 1.0), ("2.5", 2.5)])
FORMULAS = st.recursive(LEAVES, _combine, max_leaves=8)


def assert_gradient_matches_differences(node):
    for axis, step in enumerate(1e-6 * np.eye(3)[:, :, None, None]):
        difference = (evaluate(node, POINTS + step) - evaluate(node, POINTS - step)) / 2e-6
        np.testing.assert_allclose(evaluate(derivative(node, axis)), difference, rtol=1e-6, atol=1e-7)


@given(FORMULAS)
def test_simplification_keeps_values_and_derivatives(formula):
    node = parse(formula[0], "f")
    np.testing.assert_allclose(evaluate(node), formula[1], rtol=1e-12, atol=1e-13)
    assert_gradient_matches_differences(node)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x*y/2 + z/3 + {int(name == 'acosh')})" for name in FUNCTIONS),
        "x^y + 2^z + (x - 2)^3 + y^-2",
        "atan2(y - 0.5, x*z) + hypot(x, y)",
        "abs(x - y) + min(x, y*z) + max(x^2, y, z)",
        "where(x < y, sqrt(y - x), z^2)",
    ],
)
def test_first_and_second_derivatives(text):
    node = parse(text, "f")
    assert np.isfinite(evaluate(node)).all()
    for differentiated in [node, *gradient(node)]:
        assert_gradient_matches_differences(differentiated)


def test_the_laplacian_of_sine_takes_three_sines_and_no_sum():
    u = parse("sin(pi*x) * sin(pi*y) * sin(pi*z)", "f")
    laplacian = total(derivative(derivative(u, axis), axis) for axis in range(3))
    operations = [node.operation for node in in_order([laplacian]) if node.operands]
    assert sorted(operations) == ["*"] * 6 + ["sin"] * 3


def test_many_points_and_none():
    points = np.random.default_rng(1).random((3, 7, 3001))
    np.testing.assert_allclose(evaluate(parse("x*y + z", "f"), points), points[0] * points[1] + points[2])
    assert evaluate(parse("x", "f"), np.zeros((3, 0, 4))).shape == (0, 4)


def test_an_undefined_condition_is_not_taken_for_false():
    assert np.isnan(evaluate(parse("where(sqrt(-x) > 1, 1, 2)", "f"))).all()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "found the end"),
        ("2x", "character 2 and found 'x'"),
        ("1,5", "found ','"),
        ("x = 1", "found '='"),
        ("(x", r"expected '\)'"),
        ("sin x", r"expected '\('"),
        ("sinn(x)", "did you mean 'sin'"),
        ("X", "did you mean 'x'"),
        ("sin(x, y)", "takes 1 argument, not 2"),
        ("max(x)", "2 or more"),
        ("x and y", "expected a condition"),
        ("where(x, 1, 2)", "expected a condition"),
        ("__import__('os')", "unknown name"),
        ("x.real", "found '.'"),
        ("x[0]", r"found '\['"),
        ("lambda: 1", "unknown name"),
        pytest.param("(" * MAX_NESTING + "x" + ")" * MAX_NESTING, "nested", id="parentheses"),
        pytest.param("-" * 5000 + "x", "nested", id="signs"),
        pytest.param("x^" * 5000 + "x", "nested", id="powers"),
        pytest.param("x+" * MAX_LENGTH + "x", "too long", id="long"),
    ],
)
def test_refusals_name_the_key_and_the_cause(text, reason):
    with pytest.raises(InputError, match=f"^the.key.*{reason}"):
        parse(text, "the.key")


@given(st.lists(st.sampled_from([*"x1.e+-*/^(),<=!& '_[", "sin", "if", "else", "not", "where", "9e999"])))
def test_any_text_is_parsed_or_refused(words):
    try:
        node = parse("".join(words), "f")
    except InputError as error:
        assert str(error).startswith("f = ")
    else:
        assert evaluate(node).shape == POINTS.shape[1:]


def test_a_long_sum_needs_no_recursion():
    node = parse("+".join(f"x^{n}" for n in range(2000)), "f")
    np.testing.assert_allclose(evaluate(derivative(node, 0)), (1 - POINTS[0]) ** -2)


def test_size_is_limited_after_differentiation_too():
    node = parse("*".join(f"sin(x*y*z+{n})" for n in range(1100)), "f")
    Program([node], "f")
    with pytest.raises(InputError, match="f: the expression is too large"):
        Program([second for first in gradient(node) for second in gradient(first)], "f")
