"""A space's forms against exact integrals, and its solver against SciPy and `solve`."""

import numpy as np
import pytest
from scipy.sparse import linalg
from support import needs_petsc

import vempar
from vempar.partition import SerialCommunicator
from vempar.runtime.choices import BASES

TENSOR = [[2, 1, 0], [1, 3, 0], [0, 0, 4]]


def pairing(V, A, u, v):
    return V.dot(V.interpolate(v), A @ V.interpolate(u))


def assert_exact_integrals(V):
    """Of polynomials of degree 2 over the unit cube."""
    found = [
        pairing(V, V.stiffness(3), "x^2", "x*y"),
        pairing(V, V.stiffness("1 + x"), "x*y", "y^2"),
        pairing(V, V.stiffness(TENSOR), "x^2 + z", "y + z^2"),
        pairing(V, V.stiffness([["1 + y", "z/2", 0], ["z/2", 1, 0], [0, 0, 1]]), "x", "x + y"),
        pairing(V, V.stiffness(1, 6), "x", "x*y"),
        pairing(V, V.mass(), "x^2", "y*z"),
        pairing(V, V.mass("4*z", stabilization="s1"), "x", "y^2"),
        pairing(V, V.mass("y", on="xmax"), "x + z", "y"),
        V.dot(V.load("x*y"), V.interpolate("z^2")),
        V.dot(V.load(5), V.interpolate("z^2")),
        V.dot(V.load("y", on="z == 1"), V.interpolate("x*z")),
    ]
    assert found == pytest.approx(
        [1.5, 5 / 6, 5, 1.75, 1.5, 1 / 12, 1 / 3, 0.5, 1 / 12, 5 / 3, 0.25], rel=1e-10
    )


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize(("mesh", "degree"), [("random:9", 2), ("random:9", 3), ("cube:4", 2)])
def test_forms_are_exact_on_polynomials(mesh, degree, basis):
    assert_exact_integrals(vempar.Space(mesh, degree, basis=basis))


@pytest.mark.mpi
def test_forms_are_exact_across_ranks_and_degrees():
    assert_exact_integrals(vempar.Space("random:12", "2 + floor(3*x)"))


@pytest.mark.parametrize(
    ("diffusion", "mean"), [(2.0, 2), (TENSOR, 3), ("2 + 0*x + x - 0.5", 2), (["1 + 2*x", 3, 4], 3)]
)
@pytest.mark.parametrize("reaction", [0, 5, "10*y"])
def test_the_stabilization_scales_with_the_means_of_the_coefficients(diffusion, mean, reaction):
    seen = []
    V = vempar.Space("cube:1", 2)
    V.stiffness(diffusion, reaction, stabilization=lambda scales: seen.append(scales.h) or scales.h)
    assert seen[0].ravel() == pytest.approx([mean * np.sqrt(3) + 5 * bool(reaction) / V.size], rel=1e-12)


def test_the_stabilization_sees_the_diagonal_of_all_consistency_terms():
    V, seen = vempar.Space("cube:1", 2), []
    A = V.stiffness("1 + x", 7, stabilization=lambda scales: seen.append(scales.diagonal) or 0)
    np.testing.assert_allclose(seen[0][0], A.to_scipy().diagonal(), rtol=1e-12)


def test_a_stabilization_of_ones_own_serves_solve_too():
    def d_recipe_again(scales):
        return np.maximum(scales.h, scales.diagonal)

    own, named = (vempar.solve("random:9", stabilization=each) for each in (d_recipe_again, "s2"))
    assert own.errors == pytest.approx(named.errors, rel=1e-12)
    assert own.report["stabilization"] == "d_recipe_again"


def test_the_unstabilized_mass_matrix_has_the_rank_of_the_polynomials():
    V = vempar.Space("voronoi:2", 2)
    plain, stabilized = (V.mass(stabilization=each).to_scipy().toarray() for each in (None, "balanced"))
    assert (np.linalg.matrix_rank(plain), np.linalg.matrix_rank(stabilized)) == (20, V.size)


@pytest.mark.parametrize(("mesh", "degree"), [("random:6", [1, 2, 3, 3, 2, 1]), ("cube:4", 2)])
def test_forms_of_ones_own_give_the_built_in_matrices(mesh, degree):
    def weak_form(cells):
        K = (1 + cells.points[0]) * cells.weights
        diffusion = np.einsum("kbiq,kbjq,bq->bij", cells.gradients, cells.gradients, K, optimize=True)
        return diffusion + 2 * (cells.values * cells.weights[:, None]) @ cells.values.swapaxes(1, 2)

    V = vempar.Space(mesh, degree)
    built_in = V.stiffness("1 + x", 2, stabilization=lambda scales: 0).to_scipy()
    assert abs(V.operator(weak_form).to_scipy() - built_in).max() < 1e-12 * abs(built_in).max()
    load = V.vector(
        lambda cells: np.einsum("biq,bq->bi", cells.values, np.sin(cells.points[1]) * cells.weights)
    )
    np.testing.assert_allclose(load, V.load("sin(y)"), atol=1e-14)


def advection(cells):
    return np.einsum("biq,bjq,bq->bij", cells.values, cells.gradients[0], cells.weights)


def test_advection_is_solved_through_scipy_and_refused_by_our_solver():
    V = vempar.Space("random:9", 2)
    A, fixed, u = V.stiffness() + 3 * V.operator(advection), V.boundary_dofs(), V.interpolate("x^2")
    free, matrix, expected = np.setdiff1d(np.arange(V.size), fixed), A.to_scipy(), u.copy()
    u[free] = 0
    u[free] = linalg.spsolve(matrix[free][:, free], (V.load("6*x - 2") - matrix @ u)[free])
    np.testing.assert_allclose(u, expected, atol=1e-11)
    with pytest.raises(vempar.InputError, match="needs a symmetric operator"):
        vempar.Solver(A, fixed)
    with pytest.raises(vempar.InputError, match="needs a symmetric operator"):
        vempar.Solver(1e-12 * A, fixed)


def test_operators_combine_as_their_matrices_do():
    V = vempar.Space("random:9", 3)
    A, M, R = V.stiffness(TENSOR), V.mass("1 + x"), V.mass(on="ymin")
    combined, x = np.float64(2) * A - M / 4 + R * 3, np.random.default_rng(0).normal(size=V.size)
    expected = 2 * A.to_scipy() - M.to_scipy() / 4 + 3 * R.to_scipy()
    assert abs(combined.to_scipy() - expected).max() < 1e-13 * abs(expected).max()
    np.testing.assert_allclose(combined @ x, expected @ x, atol=1e-11)


@needs_petsc
@pytest.mark.mpi
def test_the_petsc_matrix_across_ranks():
    V = vempar.Space("random:12", 3)
    A, x = V.stiffness("1 + x") + V.mass(on="xmax"), V.interpolate("sin(x + y*z)")
    matrix = A.to_petsc()
    argument, result = matrix.createVecs()
    argument.array[:] = x[V.owned]
    matrix.mult(argument, result)
    np.testing.assert_allclose(result.array, (A @ x)[V.owned], atol=1e-12)
    assert matrix.size[0] == vempar.Space("random:12", 3, comm=SerialCommunicator()).size
    with pytest.raises(vempar.InputError, match="use to_petsc"):
        A.to_scipy()


def assert_the_parts_give_what_solve_gives(**options):
    boundary = {"xmin": vempar.Dirichlet("sin(y)"), "xmax": vempar.Robin(2, 3), "ymin": vempar.Neumann("z")}
    whole = vempar.solve("random:20", vempar.Problem("1 + x", 1, "exp(y)", boundary), degree=3, **options)
    V = whole.function.space
    A = V.stiffness("1 + x", 1) + V.mass(2, on="xmax")
    b = V.load("exp(y)") + V.load(6, on="xmax") + V.load("z", on="ymin")
    with vempar.Solver(A, V.boundary_dofs("xmin"), **options) as solver:
        np.testing.assert_allclose(solver.solve(b, V.interpolate("sin(y)")), whole.function.dofs, atol=1e-11)
        np.testing.assert_allclose(
            solver.solve(V.load(4) + V.load(8, on="xmax"), 4), V.interpolate(4), atol=1e-11
        )


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_the_parts_give_what_solve_gives(solver):
    assert_the_parts_give_what_solve_gives(solver=solver, backend="scipy")


@pytest.mark.mpi
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_the_parts_give_what_solve_gives_across_ranks(solver):
    assert_the_parts_give_what_solve_gives(solver=solver)


def test_a_solver_with_nothing_fixed():
    V = vempar.Space("random:9", 2)
    solver = vempar.Solver(V.stiffness())
    with pytest.warns(vempar.VemparWarning, match="set to zero mean"):
        u = solver.solve(V.load(1, on="xmax") - V.load(1, on="xmin"))
    np.testing.assert_allclose(u, V.interpolate("x - 0.5"), atol=1e-12)
    with pytest.raises(vempar.InputError, match="its load must add up to 0, not 2"):
        solver.solve(V.load(2))


def test_the_first_eigenvalue_of_the_cube():
    V = vempar.Space("voronoi:8", 5)
    free = np.setdiff1d(np.arange(V.size), V.boundary_dofs())
    A, M = (each.to_scipy()[free][:, free] for each in (V.stiffness(), V.mass()))
    assert linalg.eigsh(A, 1, M, sigma=0, v0=np.ones(len(free)))[0] == pytest.approx([3 * np.pi**2], rel=1e-4)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda V: V.stiffness() @ np.ones(3), "a real number for each of this rank's 27 dofs"),
        (lambda V: V.stiffness() + vempar.Space("cube:1").mass(), "the same Space"),
        (lambda V: V.stiffness(-1), "diffusion must be positive"),
        (lambda V: V.stiffness(stabilization=lambda s: -s.h), "weights that are not negative"),
        (lambda V: V.stiffness(stabilization=lambda s: np.ones(5)), r"of shape \(cells, dofs\)"),
        (lambda V: V.operator(lambda cells: cells.weights), r"here \(1, 27, 27\), but returned"),
        (lambda V: V.vector(lambda cells: cells.values[..., 0] / 0), "not finite in cell 0"),
        (lambda V: V.boundary_dofs("xmni"), "did you mean 'xmin'"),
        (lambda V: V.boundary_dofs("x > 2"), "selects no face"),
        (lambda V: vempar.Solver(V.stiffness(), [26]), "those below 26"),
        (lambda V: vempar.Solver(V.mass(on="xmin")), "a term over the cells"),
        (lambda V: vempar.Solver(V.stiffness().to_scipy()), "needs an Operator"),
        (lambda V: vempar.Function(V, np.full(27, np.nan)), "must be finite"),
    ],
)
def test_misuse_is_refused(misuse, message):
    with pytest.raises(vempar.InputError, match=message):
        misuse(vempar.Space("cube:1"))
