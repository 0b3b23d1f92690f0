"""The default stabilization on cells that are stretched, by their shape or by K."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.raw_meshes import TILT, build, prism
from scipy.spatial.transform import Rotation

import vempar
from vempar.forms import cells as forms
from vempar.forms.stabilizations import balanced
from vempar.mesh.refine import refine
from vempar.problem.coefficients import bind_diffusion

PLATE, NEEDLE = np.diag([1, 1, 0.01]), np.diag([0.01, 0.01, 1])


def weights_on_dofs(scales):
    """A user's function is never replaced."""
    return balanced(scales)


def mapped(mesh, linear):
    mesh = vempar.load_mesh(mesh) if isinstance(mesh, str) else mesh
    return replace(mesh, points=mesh.points @ linear.T)


def hanging():
    return refine(vempar.load_mesh("cube:3"), np.array([1, 13, 24]))[0]


def assert_near_the_best(mesh, linear, degree):
    """For the sine, mapped with the mesh."""
    sine = " * ".join(f"sin(pi * ({a}*x + {b}*y + {c}*z))" for a, b, c in np.linalg.inv(linear).tolist())
    errors = vempar.solve(mapped(mesh, linear), degree=degree, exact=sine, best_approximation=True).errors
    assert errors["h1"] < 1.3 * errors["best_h1"]
    assert errors["l2"] < 4 * errors["best_l2"]


@pytest.mark.parametrize("degree", [1, 2])
def test_a_stack_of_plates_does_not_lock(degree):
    assert_near_the_best("cube:4x4x100", np.eye(3), degree)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "linear", [PLATE, TILT @ PLATE**2, TILT @ NEEDLE], ids=["flat", "flatter", "needles"]
)
def test_the_error_is_near_the_best_on_stretched_boxes(linear, degree):
    assert_near_the_best("cube:4", linear, degree)


@pytest.mark.parametrize("degree", [2, 3, "2 + (x > 0.3) + (y > 0.6)"])
def test_hanging_nodes_and_mixed_degrees_leave_no_soft_modes(degree):
    assert_near_the_best(hanging(), PLATE**2, degree)


@pytest.mark.parametrize("K", [1, "2 + x", [1, 2, 30], [1, "2 + x", 30]], ids=str)
def test_patch_test_with_hanging_nodes_and_mixed_degrees(K):
    problem = vempar.Problem(K, reaction=3, exact="1 + (x + 2*y - z)^2")
    solution = vempar.solve(mapped(hanging(), TILT @ PLATE), problem, degree="3 + (x > 0.3)")
    assert max(solution.errors.values()) < 1e-10


def test_every_rank_chooses_alike_where_only_some_cells_are_stretched(comm):
    field = np.where(np.arange(64)[:, None] % 3, [1, 2, 3], [1e-3, 1e-3, 1])
    problem = vempar.Problem({"field": field}, source=1, boundary={"zmin": vempar.Dirichlet(0)})
    energies = [
        vempar.solve("cube:4", problem, degree=3, comm=each).report["energy"]
        for each in (comm, vempar.partition.SerialCommunicator())
    ]
    assert energies[0] == pytest.approx(energies[1], rel=1e-9)


@pytest.mark.parametrize("size", [0.01, 0.0001])
def test_the_hourglass_of_a_plate_has_the_energy_of_a_thin_body(size):
    """The energy of (x - 1/2) (y - 1/2) is a sixth of the thickness."""
    cell = vempar.cell_matrices(mapped("cube:1", np.diag([1, 1, size])), degree=1)
    hourglass = (cell.nodes[:, :2] - 0.5).prod(axis=1)
    assert 1 < hourglass @ cell.stiffness @ hourglass / (size / 6) < 3


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(3, 7))
def test_only_constants_have_no_energy_in_a_thin_prism(seed, degree, sides):
    generator = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(sides) + 0.4 * generator.random(sides)) / sides
    turn = Rotation.from_quat(generator.normal(size=4)).as_matrix()
    mesh = build([prism(np.column_stack([np.cos(angles), np.sin(angles)]), 0, 0.02)], move=lambda x: x @ turn)
    cell = vempar.cell_matrices(mesh, degree=degree)
    np.testing.assert_allclose(
        cell.stiffness @ cell.D[:, 1:], cell.B[1:].T, atol=1e-11 * np.abs(cell.B[1:]).max()
    )
    eigenvalues = np.linalg.eigvalsh(cell.stiffness)
    assert abs(eigenvalues[0]) < 1e-14 * eigenvalues[-1]
    assert eigenvalues[1] > 1e-3 * 0.02  # the thickness is the scale of the weak directions


@pytest.mark.parametrize(
    ("mesh", "linear", "K"),
    [("random:40", np.eye(3), [1, 1.5, 2]), ("cube:1x2x6", np.eye(3), 1), ("cube:2", PLATE, [1, 1, 1e-4])],
    ids=["a mild K", "mild boxes", "round in the metric of K"],
)
def test_round_cells_keep_their_weights_and_their_low_rank(mesh, linear, K):
    space = vempar.Space(mapped(mesh, linear), 3)
    for cells in space.cells():
        default, weighted = (
            forms.stiffness(cells, bind_diffusion(K, space.mesh), None, weigh)
            for weigh in (balanced, weights_on_dofs)
        )
        assert default.full is None
        np.testing.assert_array_equal(default.dense(), weighted.dense())


def test_a_cell_gets_the_same_matrix_in_any_batch():
    mesh = vempar.load_mesh("cube:2x2x3")
    mesh = replace(mesh, points=mesh.points ** [1, 1, 4])
    space = vempar.Space(mesh, 2)
    (cells,), K, c = space.cells(), bind_diffusion(2, space.mesh), bind_diffusion(5, space.mesh)
    together, weighted = (
        forms.stiffness(cells, K, c, weigh).dense() for weigh in (balanced, weights_on_dofs)
    )
    assert np.isclose(together, weighted).all(axis=(1, 2)).sum() == 8  # all but the lowest layer
    for row, only in enumerate(cells.indices[:, None]):
        alone = space.with_elements(only, space.family.builder(only, 2)(only))
        np.testing.assert_allclose(
            forms.stiffness(alone, K, c, balanced).dense()[0], together[row], atol=1e-11
        )


def test_the_papers_bases_keep_weights_on_dofs():
    default, weighted = (
        vempar.cell_matrices(mapped("cube:1", PLATE), basis="hybrid", stabilization=each).stiffness
        for each in ("balanced", weights_on_dofs)
    )
    np.testing.assert_array_equal(default, weighted)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_barrier_that_is_more_twisted_than_thick_passes_the_right_flux(degree):
    """Its faces have slopes of 2 twist each way, which add a hundredth to the flux."""
    thickness, twist, cells = 0.002, 0.04, []
    for i, j in product(range(2), repeat=2):
        ring = np.array([[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]])
        middle = 0.5 + twist / 2 * (-1) ** ring.sum(axis=1)
        heights = [0 * middle, middle - thickness / 2, middle + thickness / 2, 0 * middle + 1]
        for low, high in zip(
            *([np.column_stack([ring / 2, z]) for z in heights[k : k + 3]] for k in (0, 1)), strict=True
        ):
            sides = [np.array([low[k - 1], low[k], high[k], high[k - 1]]) for k in range(4)]
            cells.append(sides + [end[half] for end in (low, high) for half in ([0, 1, 2], [0, 2, 3])])
    ends = {"low": vempar.Dirichlet(1, where="z < 1e-9"), "high": vempar.Dirichlet(0, where="z > 1 - 1e-9")}
    problem = vempar.Problem({"field": np.tile([1, 1e-8, 1], 4)}, boundary=ends)
    flux = vempar.solve(build(cells), problem, degree=degree).report["energy"]
    assert flux == pytest.approx(1e-8 / thickness * (1 + 8 * twist**2), rel=0.02)
