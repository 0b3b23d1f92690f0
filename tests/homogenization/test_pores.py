"""Voids and pores, and what must not change a tensor."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from support import DATA

import vempar
from vempar import Problem, homogenize
from vempar.mesh.adjacency import Adjacency
from vempar.mesh.pieces import select_cells
from vempar.partition import SerialCommunicator
from vempar.problem.voids import without_voids

pytestmark = pytest.mark.filterwarnings("error::vempar.VemparWarning")
PORES, ROCK = Problem(diffusion={0: 0, 1: 2}), Problem(diffusion={0: 0, 1: 1, 2: 7})


def rock(seed, shape=(4, 3, 3)):
    return np.random.default_rng(seed).choice(3, shape, p=[0.35, 0.35, 0.3])


@pytest.mark.parametrize("conditions", ["periodic", "plates"])
def test_a_channel_beside_a_closed_pore(comm, conditions):
    image = np.zeros((4, 5, 5), int)
    image[:, 1, 1] = image[1:3, 3, 3] = 1
    report = homogenize(image, PORES, conditions=conditions, comm=comm).report
    assert report["tensor"] == [[pytest.approx(2 / 25, rel=1e-12), 0, 0], [0, 0, 0], [0, 0, 0]]
    assert report["left_out"] == {"void_cells": 94, "isolated_pores": 1, "isolated_cells": 2}
    assert report["tortuosity"] == [pytest.approx(1.5), None, None]
    assert [report["conducting_fraction"], report["connected_fraction"]] == pytest.approx([0.06, 0.04])
    assert (report["voigt"][0][0], np.any(report["reuss"])) == (pytest.approx(0.12), False)


def test_a_pore_must_wind_round_a_period_and_not_just_touch_both_sides(comm):
    image = np.zeros((3, 4, 2), int)
    image[:2, 0, 0] = image[1, :3, 0] = image[2, 2, 0] = 1
    assert homogenize(image, PORES, conditions="plates", comm=comm).tensor[0, 0] > 0.05
    report = homogenize(image, PORES, comm=comm).report
    assert not np.any(report["tensor"]) and report["principal_values"] == [0, 0, 0]
    assert (report["left_out"]["isolated_pores"], report["connected_fraction"]) == (1, 0)


def test_a_staircase_conducts_along_itself_only(comm):
    i, j, k = np.indices((4, 4, 2))
    report = homogenize(((i - j) % 4 < 2) & (k == 0), PORES, comm=comm).report
    assert report["principal_values"][0] > 0.2 and report["principal_values"][1:] == [0, 0]
    assert report["principal_axes"][0] == pytest.approx([0.5**0.5, 0.5**0.5, 0])
    assert np.array(report["tensor"]) @ [1, -1, 0] == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize("conditions", ["periodic", "plates"])
def test_nothing_passes_a_dead_end_or_cells_that_share_only_edges(conditions):
    assert not homogenize(DATA / "cases" / "dead_end.vti", conditions=conditions).tensor.any()
    assert not homogenize(np.indices((2, 2, 2)).sum(axis=0) % 2, PORES, conditions=conditions).tensor.any()


def test_a_hole_in_the_mesh_counts_as_a_void():
    image = np.ones((3, 3, 3), int)
    image[1, 1, :] = image[0, 1, 0] = 0
    whole = vempar.load_mesh(image, comm=SerialCommunicator())
    holed = select_cells(whole, whole.regions["1"])
    for conditions in "periodic", "plates", "linear":
        with_hole, with_void = (
            homogenize(mesh, PORES, conditions=conditions).report for mesh in (holed, whole)
        )
        for key in "tensor", "voigt", "reuss", "tortuosity", "volume":
            assert np.array(with_hole[key]) == pytest.approx(np.array(with_void[key]), abs=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_winding_agrees_with_labelling_many_copies(comm, seed):
    image = np.random.default_rng(seed).random((4, 4, 3)) < 0.42
    mesh = vempar.load_mesh(image, periodic=True, comm=comm)
    mesh = without_voids(mesh, mesh.cell_data["value"] == 0)[0]
    bodies, _, loops = Adjacency(mesh).windings()
    copies = ndimage.label(np.tile(image, (7, 7, 7)))[0].reshape(7, 4, 7, 4, 7, 3)
    own = copies[3, :, 3, :, 3]
    for shift in product((-1, 0, 1), repeat=3):
        joined = (own == copies[3 + shift[0], :, 3 + shift[1], :, 3 + shift[2]]).ravel("F")[mesh.cell_ids]
        for body in np.unique(bodies[joined]):
            found = np.vstack([np.zeros(3), loops[loops[:, 0] == body, 1:]])
            assert np.linalg.matrix_rank(np.vstack([found, shift])) == np.linalg.matrix_rank(found)
    repeated = [
        np.count_nonzero(copies[:, i, :, j, :, k] == own[i, j, k]) > 1 for k, j, i in np.ndindex(3, 4, 4)
    ]
    assert (np.isin(bodies, loops[:, 0]) == np.array(repeated)[mesh.cell_ids]).all()


@pytest.mark.parametrize(("seed", "degree"), [(0, 1), (1, 2), (2, 3)])
def test_a_periodic_cell_may_be_shifted_doubled_and_turned(seed, degree):
    def tensor(image):
        return homogenize(image, ROCK, degree=degree).tensor

    found = tensor(image := rock(seed))
    assert np.linalg.eigvalsh(found)[-1] > 0.1 and (found == found.T).all()
    assert tensor(np.roll(image, (1, 2, 1), (0, 1, 2))) == pytest.approx(found, abs=1e-11)
    assert tensor(np.tile(image, (1, 2, 1))) == pytest.approx(found, abs=1e-11)
    if degree < 3:  # from where a face's moments, and so the stabilization, depend on its frame
        assert tensor(image.transpose(1, 2, 0)) == pytest.approx(found[[1, 2, 0]][:, [1, 2, 0]], abs=1e-11)


@pytest.mark.parametrize("problem", [ROCK, Problem(diffusion={0: 0.1, 1: 1, 2: [7, 2, 3]})])
def test_the_conditions_and_the_bounds_are_in_order(problem):
    periodic, plates, linear = (
        homogenize(rock(3), problem, conditions=each).report for each in ("periodic", "plates", "linear")
    )
    chain = np.array([periodic["reuss"], periodic["tensor"], linear["tensor"], linear["voigt"]])
    assert np.linalg.eigvalsh(np.diff(chain, axis=0)).min() > 0
    assert (np.diag(plates["tensor"]) < np.diag(linear["tensor"])).all()


@pytest.mark.parametrize("conditions", ["periodic", "plates", "linear"])
def test_any_ranks_and_solver_give_the_same(comm, conditions):
    alone = homogenize(rock(4, (5, 4, 4)), ROCK, conditions=conditions, comm=SerialCommunicator()).report
    spread = homogenize(rock(4, (5, 4, 4)), ROCK, conditions=conditions, solver="iterative", comm=comm).report
    assert np.array(spread["tensor"]) == pytest.approx(np.array(alone["tensor"]), abs=1e-11)
    assert (spread["left_out"], spread["dofs"]) == (alone["left_out"], alone["dofs"])
