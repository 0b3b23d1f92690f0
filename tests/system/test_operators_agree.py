"""The factored and the assembled operator, and how far CG goes."""

from dataclasses import replace

import numpy as np
import pytest
from support import needs_petsc

import vempar
from vempar import Dirichlet, Problem, Robin, kernels
from vempar.algebra import assembly
from vempar.algebra.coarse import CoarseLevel, extension_of_vertices
from vempar.algebra.condensation import Condensation
from vempar.algebra.factored import Coupling, FactoredMatrix
from vempar.partition import SerialCommunicator
from vempar.space.equations import Equations

both_backends = pytest.mark.parametrize("backend", ["scipy", pytest.param("petsc", marks=needs_petsc)])
SMOOTH = "exp(x) * cos(2*y) + sin(z + x*y)"
TENSOR = [[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]]
BOUNDARY = {"xmin": Dirichlet(), "ymax": Robin("1 + x")}
CASES = [
    ("random:30", 3, Problem(exact=SMOOTH)),
    ("random:30", 2, Problem(TENSOR, "1 + y", boundary=BOUNDARY, exact=SMOOTH)),
    ("random:30", "1 + floor(4*x)", Problem("1 + z", 2, boundary=BOUNDARY, exact=SMOOTH)),
    ("cube:4", 3, Problem(boundary=BOUNDARY, exact=SMOOTH)),
    ("random:30", 1, Problem(exact=SMOOTH)),
    ("random:2", 4, Problem(exact=SMOOTH)),
    ("voronoi:14", 5, Problem(boundary=BOUNDARY, exact=SMOOTH)),
]
cases = pytest.mark.parametrize(("mesh", "degree", "problem"), CASES, ids=range(len(CASES)))


def assert_operators_agree(mesh, degree, problem, **options):
    factored, assembled = (
        vempar.solve(mesh, problem, degree=degree, operator=name, solver="iterative", **options)
        for name in ("factored", "assembled")
    )
    assert (factored.report["operator"], assembled.report["operator"]) == ("factored", "assembled")
    assert factored.errors == pytest.approx(assembled.errors, rel=1e-8)
    assert factored.fluxes == pytest.approx(assembled.fluxes, abs=1e-9)
    assert factored.report["solver"]["iterations"] <= 40


@both_backends
@cases
def test_both_operators_give_the_same_errors(mesh, degree, problem, backend):
    assert_operators_agree(mesh, degree, problem, backend=backend)


@pytest.mark.mpi
@cases
def test_both_operators_give_the_same_errors_across_ranks(mesh, degree, problem):
    assert_operators_agree(mesh, degree, problem)


@pytest.mark.mpi
@pytest.mark.parametrize("degree", [2, 5])
def test_the_factors_keep_the_digits_of_the_patch_test(degree):
    for comm in None, SerialCommunicator():
        solution = vempar.solve("random:20", degree=degree, exact="linear", operator="factored", comm=comm)
        assert solution.errors["h1"] < 2e-11


@pytest.fixture(
    params=[
        ("random:6", [2, 3, 4, 3, 2, 1], 1),
        ("cube:4", 3, 1),
        ("random:12", 2, 0),
        ("random:9", 3, 0),
    ],
    ids=["mixed", "translates", "plain at 2", "plain at 3"],
)
def system(request):
    """Condensed blocks of all kinds, their equations, and their sum as a dense matrix."""
    kernels.load(SerialCommunicator())
    mesh, degree, reaction = request.param
    V = vempar.Space(mesh, degree)
    condensation = Condensation(V.stiffness(reaction=reaction) + V.mass(on="xmax"))
    chosen = np.arange(V.size) < V.dofs.skeleton
    chosen[V.boundary_dofs("ymin")] = False
    equations = Equations.for_sweeps(V, chosen)
    whole = np.zeros((len(equations.dofs) + 1,) * 2)
    for block in condensation.blocks:
        rows = equations.index[block.dofs]
        np.add.at(whole, (rows[:, :, None], rows[:, None]), block.dense())
    return condensation, equations, whole[:-1, :-1]


@pytest.mark.parametrize("way", [assembly._fill_pattern, assembly._by_products])
def test_both_ways_to_assemble_add_up_the_cells(system, way):
    condensation, equations, whole = system
    matrix = way(equations, condensation.blocks)
    assert matrix.has_canonical_format
    np.testing.assert_allclose(matrix.toarray(), whole, atol=1e-14 * whole.max())


def test_a_sweep_on_the_factors_is_gauss_seidel(system):
    condensation, equations, whole = system
    matrix, load = FactoredMatrix(condensation, equations), np.cos(np.arange(len(whole)))
    assert matrix._factors.degree == (0 if equations.space.degrees.mixed else equations.space.degrees.highest)
    np.testing.assert_allclose(matrix.multiply(load), whole @ load, atol=1e-12 * whole.max())
    matrix.reset()
    matrix.sweep(load, len(load), 1)
    expected = np.linalg.solve(np.tril(whole), load)
    np.testing.assert_allclose(matrix.x, expected, atol=1e-11 * np.abs(expected).max())
    matrix.shift(load)
    matrix.sweep(load, len(load), -1)
    expected += load + np.linalg.solve(np.triu(whole), load - whole @ (expected + load))
    np.testing.assert_allclose(matrix.x, expected, atol=1e-11 * np.abs(expected).max())
    expected[-5:] += 1
    np.testing.assert_allclose(matrix.shift_last(np.ones(5), 7), (whole @ expected)[-7:], atol=1e-9)


@pytest.mark.parametrize(("degree", "reaction", "is_kept"), [(3, 0, False), (5, 0, True), (6, 2, True)])
def test_the_factors_times_p_stand_for_the_factors(degree, reaction, is_kept):
    kernels.load(SerialCommunicator())
    V = vempar.Space("voronoi:27", degree)
    condensation = Condensation(V.stiffness(reaction=reaction) + V.mass(on="xmax"))
    chosen = (np.arange(V.size) < V.dofs.skeleton) & (np.arange(V.size) % 7 > 0)
    matrix = FactoredMatrix(condensation, Equations.for_sweeps(V, chosen))
    coarse = CoarseLevel.of(matrix.equations, condensation)
    coupling, P = Coupling(matrix, coarse), coarse.prolongation
    assert (coupling._factors is not None) == is_kept
    load, changes = np.cos(np.arange(P.shape[0])), np.sin(np.arange(P.shape[1]))
    expected = (load - matrix.multiply(load + P @ changes)) @ P
    matrix.reset()
    matrix.shift(load)
    coupling.shift(changes)
    np.testing.assert_allclose(coupling.residual(load), expected, atol=1e-12 * np.abs(expected).max())


def test_the_coarse_matrix_is_the_galerkin_product_and_holds_linear_functions(system):
    condensation, equations, whole = system
    coarse, V = CoarseLevel.of(equations, condensation), equations.space
    P = coarse.prolongation.toarray()
    np.testing.assert_allclose(coarse.matrix().toarray(), P.T @ whole @ P, atol=1e-12 * whole.max())
    linear, skeleton = V.interpolate("1 + x - 2*y + 3*z"), slice(V.dofs.skeleton)
    extended = extension_of_vertices(V) @ linear[: len(V.mesh.points)]
    np.testing.assert_allclose(extended[skeleton], linear[skeleton], atol=1e-12)


@pytest.fixture
def everything_is_large(monkeypatch):
    monkeypatch.setattr("vempar.space.space._WORTH_COMPILING", 0)
    monkeypatch.setattr("vempar.models.accuracy._WORTH_SAVING", 0)


@pytest.mark.parametrize(
    ("mesh", "options", "expected"),
    [
        ("random:20", {}, "factored"),
        ("cube:3", {}, "assembled"),
        ("random:20", {"degree": 1}, "assembled"),
        ("random:20", {"solver": "direct"}, "assembled"),
        pytest.param("random:20", {"petsc_options": "-pc_type sor"}, "assembled", marks=needs_petsc),
        pytest.param("random:20", {"petsc_options": "-mg_coarse_pc_type lu"}, "factored", marks=needs_petsc),
    ],
)
def test_the_factors_are_chosen_where_they_are_smaller_and_serve(
    everything_is_large, mesh, options, expected
):
    report = vempar.solve(mesh, **{"degree": 3, "solver": "iterative"} | options).report
    assert (report["operator"], report["warnings"]) == (expected, [])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"solver": "direct"}, "direct solver"),
        pytest.param({"petsc_options": "-pc_type ilu"}, "-pc_type", marks=needs_petsc),
    ],
)
def test_what_needs_entries_is_refused_with_the_factors(options, cause):
    with pytest.raises(vempar.InputError, match=f"{cause} needs the assembled operator"):
        vempar.solve("cube:2", operator="factored", **options)


def test_factors_that_are_slow_give_way_to_entries(everything_is_large, monkeypatch):
    monkeypatch.setattr("vempar.algebra.strategy._PATIENCE", 2)
    solution = vempar.solve("random:20", degree=3, exact="linear", solver="iterative")
    assert solution.report["operator"] == "assembled"
    assert solution.errors["h1"] < 1e-11


@both_backends
def test_cg_stops_early_unless_the_discretization_is_exact(everything_is_large, backend):
    def solve(exact, **options):
        return vempar.solve("random:60", degree=3, exact=exact, backend=backend, **options)

    early, exact = solve(SMOOTH, solver="iterative"), solve(SMOOTH, solver="direct")
    assert early.report["solver"]["residual"] > 1e-12
    assert early.errors == pytest.approx(exact.errors, rel=1e-6)
    assert sum(early.fluxes.values()) == pytest.approx(early.report["total_source"], abs=1e-7)
    assert solve("x^3 - x*y*z", solver="iterative").errors["h1"] < 1e-11


@both_backends
def test_cg_that_already_went_for_all_digits_is_not_run_again(everything_is_large, monkeypatch, backend):
    monkeypatch.setattr("vempar.models.accuracy._FAR_BELOW", 1e-13)  # as many cells of high degree make it
    solution = vempar.solve("random:60", degree=2, exact="x*y", solver="iterative", backend=backend)
    assert solution.errors["h1"] < 1e-11


@needs_petsc
@pytest.mark.parametrize("degree", [2, 4])
def test_a_stack_of_thin_cells_needs_few_iterations(degree):
    assert vempar.solve("cube:2x2x200", degree=degree, solver="iterative").report["solver"]["iterations"] < 10


@needs_petsc
@pytest.mark.parametrize("by_shape", [True, False])
def test_a_stretched_layer_gets_the_strong_smoother_at_once(by_shape):
    mesh = vempar.load_mesh("cube:30x30x1")
    mesh = replace(mesh, points=mesh.points * [30, 30, 0.05 if by_shape else 1])
    problem = Problem([1, 1, 1 if by_shape else 400], source="sin(x) * z", boundary={"xmin": Dirichlet(0)})
    strong, plain = (
        vempar.solve(mesh, problem, degree=2, solver="iterative", petsc_options=options).report["solver"][
            "iterations"
        ]
        for options in ("", "-ksp_max_it 1000")
    )
    assert strong < 0.7 * plain
