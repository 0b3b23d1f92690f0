"""One cell's matrices against their definitions."""

import numpy as np
import pytest
from element.awkward_cells import gauss_points_in_u, linear_maps, u_cell
from hypothesis import given
from hypothesis import strategies as st
from support import both_ways, loops

import vempar
from vempar.element import dense, monomials
from vempar.forms import cells as forms
from vempar.forms.stabilizations import balanced
from vempar.problem.coefficients import bind_diffusion
from vempar.runtime.choices import BASES, STABILIZATIONS


def assert_close(actual, expected, tolerance):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@both_ways
def test_the_matrices_fit_together(degree, basis, compiled):
    with loops(compiled):
        cell = vempar.cell_matrices(u_cell(), degree=degree, basis=basis)
    identity = np.eye(len(cell.G))
    assert_close(cell.B @ cell.D, cell.G, 1e-11)
    assert_close(cell.C @ cell.D, cell.H, 1e-11)
    assert_close(cell.G @ cell.energy_projector, cell.B, 1e-11)
    assert_close(cell.H @ cell.l2_projector, cell.C, 1e-11)
    assert_close(cell.l2_projector @ cell.D, identity, 1e-10)
    assert_close(cell.energy_projector @ cell.D, identity, 1e-10)
    assert_close(cell.polynomials(cell.nodes), cell.D[: len(cell.nodes)], 1e-12)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_c_and_the_l2_projector_follow_from_the_definition_of_the_space(degree, basis):
    """Up to degree p - 2, ∫ m φ is a dof. Above that, the enhancement makes it ∫ m Π∇φ."""
    cell = vempar.cell_matrices(u_cell(), degree=degree, basis=basis)
    points, weights = gauss_points_in_u(degree + 1)
    m = cell.polynomials(points)
    H, low, size = m.T * weights @ m, monomials.dimension(3, degree - 2), len(cell.D)
    C = H @ np.linalg.solve(cell.B @ cell.D, cell.B)
    C[:low] = weights.sum() * np.eye(low, size, size - low)
    assert_close(cell.H, H, 1e-12)
    assert_close(cell.C, C, 1e-11)
    assert_close(cell.l2_projector, np.linalg.solve(H, C), 1e-10)


def test_the_projections_on_a_cube_at_degree_1_are_the_known_ones():
    """Both are 1/8 + s · (x - centre) / 4, for the vertex in the direction s = (±1, ±1, ±1)."""
    cell = vempar.cell_matrices("cube:1", degree=1, basis="standard", stabilization="dofi-dofi")
    s, points = 2 * cell.nodes - 1, np.random.default_rng(0).random((9, 3))
    for projector in cell.energy_projector, cell.l2_projector:
        assert_close(cell.polynomials(points) @ projector, 1 / 8 + (points - 0.5) @ s.T / 4, 1e-14)
    rest = np.eye(8) - (1 + s @ s.T) / 8
    assert_close(cell.stiffness, s @ s.T / 16 + np.sqrt(3) * rest, 1e-14)


@pytest.mark.parametrize("degree", [1, 2, 5])
def test_g_and_h_of_the_scaled_monomials_are_their_integrals(degree):
    points, weights = gauss_points_in_u(degree + 1)
    diameter = np.sqrt(14)
    scaled = (points - weights @ points / 5).T / diameter
    values = monomials.vandermonde(scaled, degree)
    slopes = monomials.derivatives(3, degree) @ monomials.vandermonde(scaled, degree - 1) / diameter
    cell = vempar.cell_matrices(u_cell(), degree=degree, basis="standard")
    assert_close(cell.polynomials(points), values.T, 1e-13)
    assert_close(cell.H, values * weights @ values.T, 1e-13)
    assert_close(cell.G[1:], np.einsum("akq,bkq,q->ab", slopes, slopes, weights)[1:], 1e-13)


@pytest.mark.parametrize(("degree", "tolerance"), [(3, 1e-11), (8, 1e-10)])
def test_the_default_basis_is_orthonormal_on_a_thin_slanted_cell(degree, tolerance):
    """The cell is a thousand times wider than thick, which costs the points' own coordinates three digits."""
    linear = np.array([[1, 0.3, 0], [0.5, 1, 0], [0.4, 0.2, 1e-3]])
    points, weights = gauss_points_in_u(degree + 1)
    values = vempar.cell_matrices(u_cell(linear), degree=degree).polynomials(points @ linear.T)
    assert_close(values.T * weights @ values / 5, np.eye(values.shape[1]), tolerance)


@pytest.mark.parametrize("stabilization", STABILIZATIONS)
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("degree", [1, 4])
def test_the_stiffness_matrix_is_the_textbook_formula(degree, basis, stabilization):
    cell = vempar.cell_matrices(u_cell(), degree=degree, basis=basis, stabilization=stabilization)
    P, h = cell.energy_projector, np.sqrt(14)
    consistency = P[1:].T @ cell.G[1:, 1:] @ P[1:]
    diagonal, size = np.diag(consistency), len(consistency)
    on_boundary = np.arange(size) < size - monomials.dimension(3, degree - 2)
    weights = {
        "dofi-dofi": np.full(size, h),
        "d-recipe": np.maximum(h, diagonal),
        "boundary-d-recipe": np.maximum(h, diagonal) * on_boundary,
        "balanced": np.maximum(0.2 * h / degree, diagonal),
    }[stabilization]
    rest = np.eye(size) - cell.D @ P
    assert_close(cell.stiffness, consistency + rest.T * weights @ rest, 1e-11)


@given(linear_maps(), st.integers(1, 4))
def test_only_constants_have_no_energy(linear, degree):
    cell = vempar.cell_matrices(u_cell(linear), degree=degree)
    assert_close(cell.stiffness.T, cell.stiffness, 1e-13)
    assert_close(cell.D.T[1:] @ cell.stiffness @ cell.D[:, 1:], cell.G[1:, 1:], 1e-10)
    eigenvalues = np.linalg.eigvalsh(cell.stiffness)
    assert abs(eigenvalues[0]) < 1e-14 * eigenvalues[-1]
    assert eigenvalues[1] > 1e-9 * eigenvalues[-1]


@given(linear_maps())
def test_the_closed_form_at_degree_2_is_the_general_element(linear):
    space = vempar.Space(u_cell(linear), 2)
    only = np.array([0])
    closed = next(space.cells())
    general = space.with_elements(only, space.family.general_builder(only, 2, closed_form=False)(only))
    assert not np.allclose(closed.batch.C, general.batch.C)
    one = bind_diffusion(1, space.mesh)
    for quantity in (
        lambda cells: forms.stiffness(cells, one, None, balanced).dense(),
        lambda cells: forms.mass(cells, one, None).dense(),
        lambda cells: cells.batch.C[0].T @ cells.batch.l2_projector()[0],
        lambda cells: cells.elements.gradient_projector,
    ):
        assert_close(quantity(closed), quantity(general), 1e-10)


@given(st.integers(0, 2**32), st.integers(1, 30))
def test_batched_inverses(seed, size):
    matrices = np.random.default_rng(seed).uniform(-1, 1, (3, size, size)) + size * 2 * np.eye(size)
    assert_close(dense.invert(matrices), np.linalg.inv(matrices), 1e-13)
    assert_close(dense.invert_lower(np.tril(matrices)), np.linalg.inv(np.tril(matrices)), 1e-13)


def test_a_cell_that_is_not_there():
    with pytest.raises(vempar.InputError, match="the cell must be a whole number from 0 to 7, not 8"):
        vempar.cell_matrices("cube:2", 8)
