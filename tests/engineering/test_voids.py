"""Cells with K = 0 are left out, and with them the pores that nothing reaches."""

import numpy as np
import pytest
from support import DATA

import vempar
from vempar import Dirichlet, Problem, Robin

ENDS = {"xmin": Dirichlet(1), "xmax": Dirichlet(0)}
PORES = Problem({0: 0, 1: 2}, boundary=ENDS)


def test_a_dead_end_passes_nothing(comm):
    report = vempar.solve(DATA / "cases" / "dead_end.toml", comm=comm).report
    assert max(map(abs, report["fluxes"].values())) < 1e-25
    assert report["left_out"]["void_cells"] == 242


def test_a_channel_conducts_and_closed_pores_are_counted(comm):
    image = np.zeros((6, 5, 5), int)
    image[:, 0, 0] = image[2:4, 2, 2] = image[2, 4, 4] = 1
    report = vempar.solve(image, PORES, comm=comm).report
    assert report["fluxes"]["xmax"] == pytest.approx(2 / 6)
    assert report["left_out"] == {"void_cells": 141, "isolated_pores": 2, "isolated_cells": 3}
    assert report["boundaries"]["void"]["area"] == pytest.approx(12)
    assert (report["cells"], report["warnings"]) == (6, [])


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("second", [(1, 1, 1), (1, 1, 0)], ids=["vertex", "edge"])
def test_neither_a_point_nor_an_edge_conducts(comm, degree, second):
    image = np.zeros((2, 2, 2), int)
    image[0, 0, 0] = image[second] = 1
    solution = vempar.solve(image, PORES, degree=degree, comm=comm)
    assert abs(solution.fluxes["xmax"]) < 1e-14
    assert solution.report["bodies"] == 2


def test_random_pores_match_the_mesh_that_the_repairs_make_of_them(comm):
    from vempar.mesh.pieces import select_cells
    from vempar.partition import SerialCommunicator

    image = (np.random.default_rng(1).random((5, 4, 4)) < 0.62).astype(int)
    whole = vempar.load_mesh(image, comm=SerialCommunicator())
    pores = select_cells(whole, whole.regions["1"])
    rows = [[list(rows[k]) for k in range(len(rows))] for rows in (pores.faces, pores.cells)]
    repaired = vempar.mesh_from_arrays(pores.points, *rows, boundaries=pores.boundaries)
    problem = Problem(2, reaction=1e-3, boundary=ENDS)
    expected = vempar.solve(repaired, problem, degree=3, comm=SerialCommunicator())
    found = vempar.solve(image, Problem({0: 0, 1: 2}, reaction=1e-3, boundary=ENDS), degree=3, comm=comm)
    assert found.report["bodies"] == expected.report["bodies"]
    # The repairs part an edge by giving it two midpoints, which are a few more dofs.
    assert found.fluxes["xmax"] == pytest.approx(expected.fluxes["xmax"], rel=2e-3)


def test_an_expression_and_an_array_may_be_zero_and_the_walls_take_a_condition(comm):
    field = np.arange(4) < 2
    for K in "where(x < 0.5, 1, 0)", {"field": field.astype(float)}, ["where(x < 0.5, 1, 0)"] * 3:
        problem = Problem(K, boundary={"xmin": Dirichlet(1), "void": Robin(2, 0)})
        assert vempar.solve("cube:4x1x1", problem, comm=comm).fluxes["void"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("diffusion", "message"),
    [
        (0, "must be positive, but is 0"),
        ("0*x + where(x < 2, 0, 1)", "is 0 in every cell"),
        ("where(x < 0.45, 1, 0)", r"must be positive, but is 0 at \(0.4"),
        ([1, 1, 0], "must be positive definite"),
    ],
)
def test_what_is_not_wholly_zero_or_positive_is_refused(comm, diffusion, message):
    with pytest.raises(vempar.InputError, match=message):
        vempar.solve("cube:2", Problem(diffusion, boundary=ENDS), comm=comm)


def test_a_model_cannot_bring_cells_back():
    with (
        vempar.Model(np.array([[[0, 1]]]), PORES) as model,
        pytest.raises(vempar.InputError, match="new Model"),
    ):
        model.solve(diffusion={0: 1, 1: 1})
