"""Rules against exact integrals."""

import numpy as np
import pytest
from element.awkward_cells import U_OUTLINE, integral_over_u, u_cell
from hypothesis import given
from hypothesis import strategies as st
from support import both_ways, loops

from vempar.element import monomials
from vempar.element.quadrature import gauss_rule, lobatto_rule, polygon_rule
from vempar.space.polyhedra import cone_rule


def assert_exact(points, weights, degree, variables=3):
    expected = [integral_over_u([*powers, 0][:3]) for powers in monomials.exponents(variables, degree)]
    np.testing.assert_allclose(monomials.vandermonde(points, degree) @ weights, expected, rtol=1e-11)


@pytest.mark.parametrize("degree", [1, 2, 3, 7, 14])
def test_rules_on_an_interval(degree):
    for points, weights in gauss_rule(degree), lobatto_rule(degree):
        powers = np.arange(2 * degree)
        np.testing.assert_allclose(points ** powers[:, None] @ weights, 1 / (powers + 1), rtol=1e-13)
    assert lobatto_rule(degree)[0][[0, -1]].tolist() == [0, 1]


@given(st.integers(0, 12), st.integers(0, len(U_OUTLINE) - 1))
def test_a_polygon_that_is_not_star_shaped_from_any_corner(degree, first):
    points, weights = polygon_rule(np.roll(U_OUTLINE, first, axis=0).T[:, None], degree)
    assert_exact(points[:, 0], weights[0], degree, variables=2)


@both_ways
@given(st.integers(0, 12), st.tuples(st.floats(0, 3), st.floats(0, 2), st.floats(0, 1)))
def test_cones_from_any_apex(compiled, degree, apex):
    apex = np.array(apex)[:, None]
    with loops(compiled):
        rule = cone_rule(u_cell(), np.array([0]), apex, degree)
        assert_exact(rule.points(apex)[:, 0], rule.weights[0], degree)


@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(2, 3))
def test_substitution_is_composition(seed, degree, inner):
    generator = np.random.default_rng(seed)
    offset, linear, y = (generator.normal(size=shape) for shape in (3, (3, inner), (inner, 7)))
    composed = monomials.substitution(offset, linear, degree) @ monomials.vandermonde(y, degree)
    np.testing.assert_allclose(
        composed, monomials.vandermonde(offset[:, None] + linear @ y, degree), atol=1e-9
    )
