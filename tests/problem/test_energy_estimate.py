"""The estimate in the energy norm against true errors."""

from dataclasses import replace

import numpy as np
import pytest
from curved_meshes import mapped_shell
from estimate_cases import (
    ANISOTROPIC,
    CASES,
    MIXED,
    SINE,
    WAVE,
    compare,
    contact,
    jump,
    kershaw,
    mixed_degrees,
    moved,
    solved,
    tetrahedra,
    whole,
)
from support import DATA

import vempar
from vempar import Contact, Dirichlet, Floating, Neumann, Problem, Robin, Source
from vempar.mesh.geometry import cell_centroids
from vempar.models.homogenization.run import homogenize
from vempar.partition import SerialCommunicator
from vempar.problem.binding import bind_to_space
from vempar.results.energy_estimate import energy_error, estimate_energy

BLOCKS = DATA / "cases" / "two_blocks.msh"
ENDS = {"left": Dirichlet(1), "right": Dirichlet(0)}
SIDES = {"xmin": Dirichlet(1), "xmax": Dirichlet(0)}
HARD = {
    "anisotropic": lambda: ("voronoi:12", ANISOTROPIC),
    "thin": lambda: (moved("cube:3x3x2", lambda x, y, z: (x, y, z / 150)), Problem(exact=WAVE)),
    "flattened": lambda: (
        moved("cube:3", lambda x, y, z: (x, y, z / 100)),
        Problem(exact="sin(pi*x) * sin(pi*y) * sin(100*pi*z)"),
    ),
    "Kershaw": lambda: (kershaw(4, layers=2), Problem(exact=WAVE)),
    "jump": lambda: ("cube:2", jump(1e6)),
}


def estimated(solution):
    return estimate_energy(solution.function, solution.problem)


def ratio(solution, finer=0):
    estimate, error = compare(solution, finer)
    return estimate.relative * estimate.norm / (error.relative * error.norm)


@pytest.mark.parametrize("degree", range(1, 7))
@pytest.mark.parametrize("name", HARD)
def test_the_estimate_is_within_a_factor_of_two(name, degree):
    assert 1 / 2 < ratio(solved(*HARD[name](), degree)) < 2


def test_a_stack_of_thin_boxes():
    assert 1 / 2 < ratio(solved(*CASES["thin boxes"](), 1)) < 2


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize(
    "name",
    [
        "fin",
        "curved",
        "tetrahedra, all terms",
        "contact of 1",
        "contact of 1e6",
        "boundary layer",
        "K and u wave inside cells",
        "jump of 10 inside cells",
        "narrow Dirichlet data",
        "narrow Neumann data",
        "Fichera corner",
    ],
)
def test_other_cells_terms_and_data(name, degree):
    assert 1 / 2 < ratio(solved(*CASES[name](), degree), finer=6) < 2


@pytest.mark.parametrize("name", ["mixed degrees", "hanging faces", "corner, 12 levels", "jump of 1e6"])
def test_each_cell_that_matters_is_near_its_own_error(name):
    estimate, error = compare(solved(*CASES[name](), 2), finer=4)
    ratios = (estimate.cells / error.cells)[error.cells > 0.2 * error.cells.max()]
    assert 1 / 2 < ratios.min() <= ratios.max() < 2


def test_the_true_error_has_every_term_of_the_norm():
    boundary = {"xmax": Robin(5, 0), "mid": Contact(7, where="abs(x - 0.5) < 1e-9")}
    zero = vempar.solve("cube:2", Problem([2, 1, 1], 3, boundary=boundary))
    exact = bind_to_space(Problem(exact="x + where(x < 0.5, 0, 1)", source=0), zero.function.space).exact
    squares = np.sum(energy_error(zero.function, exact, zero.problem).cells ** 2)
    assert squares == pytest.approx(2 + (0.5**3 + 2**3 - 1.5**3) + 5 * 2**2 + 7, rel=1e-9)


def test_the_norm_is_that_of_the_solution_less_the_closest_constant():
    problem = Problem(2, 3, boundary={"xmax": Robin(5)}, exact="x + 300")
    level = (3 / 2 + 5) / (3 + 5)
    expected = 2 + ((1 - level) ** 3 + level**3) + 5 * (1 - level) ** 2
    assert estimated(vempar.solve("voronoi:8", problem)).norm ** 2 == pytest.approx(expected, rel=1e-9)


def test_neither_units_nor_the_level_matter():
    def relative(length, k, u, level):
        boundary = {
            "xmin": Dirichlet(level + u),
            "ymax": Robin(2 * k / length, level),
            "zmin": Neumann(k * u / length),
        }
        K, c = f"{k} * (1 + x / {length})", k / length**2
        problem = Problem(K, c, c * (level + u), boundary, scale=length)
        return estimated(vempar.solve("voronoi:12", problem)).relative

    assert relative(1e-6, 1e-15, 1e7, 1e11) == pytest.approx(relative(1, 1, 1, 0), rel=1e-6)


def test_stretching_space_and_k_together_changes_nothing():
    """On tetrahedra, where the method itself has that symmetry."""
    mesh = tetrahedra(2)
    round_ = vempar.solve(mesh, Problem(exact=WAVE))
    flat = vempar.solve(
        replace(mesh, points=mesh.points * [1, 1, 0.01]),
        Problem([100, 100, 0.01], exact=WAVE.replace("z", "100*z")),
    )
    np.testing.assert_allclose(estimated(flat).cells, estimated(round_).cells, rtol=1e-6)


@pytest.mark.parametrize("level", [0, 20])
def test_a_constant_solution_has_no_error(level):
    assert estimated(vempar.solve("voronoi:12", Problem(boundary={"xmin": Robin(3, level)}))).relative < 1e-10


@pytest.mark.parametrize("condition", [Contact(2), Dirichlet(3), Neumann(2), Floating(2)], ids=repr)
def test_an_exact_kink_or_step_at_an_inner_surface_is_no_error(comm, condition):
    solution = vempar.solve(BLOCKS, Problem(boundary={**ENDS, "mid": condition}), comm=comm)
    assert estimated(solution).relative < 1e-9


def test_an_exact_bend_where_the_source_jumps_is_no_error():
    problem = Problem("where(x < 0.5, 1, 1e6)", source="where(x < 0.5, 1, 0)", boundary=SIDES)
    assert estimated(vempar.solve("cube:2", problem)).relative < 1e-9


def test_voids_are_insulated():
    def relative(image):
        return estimated(vempar.solve(image, Problem({0: 0, 1: 2}, boundary=SIDES))).relative

    image = np.zeros((3, 2, 2), int)
    image[:, 0, 0] = 1
    assert relative(image) < 1e-9
    image[1, 1, 0] = 1
    assert relative(image) > 0.01


@pytest.mark.parametrize("degree", [2, 3])
def test_periodic_sides_with_a_step_across_them(comm, degree):
    problem = Problem("1 / (2 + sin(2*pi*x))")
    u = homogenize("cube:5x1x1", problem, degree=degree, comm=comm).fields["x"]
    bound = bind_to_space(replace(problem, source=0, exact="x - cos(2*pi*x) / (4*pi)"), u.space)
    assert 1 / 2 < estimate_energy(u, bound).relative / energy_error(u, bound.exact, bound).relative < 2


def test_a_source_that_the_solver_all_but_misses_is_found():
    with pytest.warns(vempar.VemparWarning, match="not resolved"):
        solution = vempar.solve(DATA / "cases" / "narrow_source.toml")
    estimate = estimated(solution)
    assert estimate.relative > 0.5
    assert np.linalg.norm(cell_centroids(solution.mesh)[estimate.cells.argmax()] - [0.47, 0.52, 0.5]) < 0.15


def test_dirichlet_data_that_the_nodes_miss_are_found():
    boundary = {"zmin": Dirichlet("where(hypot(x - 0.25, y - 0.25) < 0.1, 1, 0)")}
    solution = vempar.solve("cube:2", Problem(boundary=boundary), degree=1)
    estimate = estimated(solution)
    assert not solution.function.dofs.any()
    assert estimate.relative == pytest.approx(1)
    assert np.count_nonzero(estimate.cells) == 1


def test_a_point_source_stays_finite():
    solution = vempar.solve("cube:3", Problem(boundary=SIDES, sources=[Source(5, at=[0.5, 0.5, 0.5])]))
    estimate = estimated(solution)
    assert 0.01 < estimate.relative < 1
    assert np.allclose(cell_centroids(solution.mesh)[estimate.cells.argmax()], 0.5)


SPREAD = {
    "one cell": lambda: ("cube:1", MIXED),
    "mixed degrees": lambda: (mixed_degrees("random:12"), MIXED),
    "tetrahedra": lambda: (tetrahedra(2), SINE),
    "contact": lambda: ("cube:2", contact(3)),
    "sheet": lambda: (BLOCKS, Problem(boundary={**ENDS, "mid": Neumann("sin(3*y)")})),
    "held inside": lambda: (BLOCKS, Problem(boundary={**ENDS, "mid": Dirichlet("sin(3*y)")})),
    "periodic": lambda: (whole("cube:2"), Problem(1, 1, "sin(2*pi*x + 1) * y", periodic=["x", "z"])),
    "curved": lambda: (mapped_shell("hexahedron", 2, 2), Problem(exact="1 / hypot(x, y, z)", source=0)),
}


@pytest.mark.mpi
@pytest.mark.parametrize("name", SPREAD)
def test_the_estimate_does_not_depend_on_the_ranks(name):
    alone, together = solved(*SPREAD[name](), 2, comm=SerialCommunicator()), solved(*SPREAD[name](), 2)
    one, many = estimated(alone), estimated(together)
    assert (many.relative, many.norm) == pytest.approx((one.relative, one.norm), rel=1e-8)
    expected = one.cells[np.argsort(alone.mesh.cell_ids)][together.mesh.cell_ids]
    np.testing.assert_allclose(many.cells, expected, rtol=1e-6)
