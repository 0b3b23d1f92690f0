"""Probes find the right cell, wherever the point lies and however the mesh is split."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vempar
from vempar.formats.source import load_mesh
from vempar.mesh.geometry import bounding_box, face_centroids
from vempar.partition import SerialCommunicator, communicator
from vempar.runtime.errors import InputError
from vempar.space.locate import CellLocator

QUADRATIC = "1 + x*y - z^2"


def quadratic(points):
    x, y, z = np.transpose(points)
    return 1 + x * y - z**2, np.column_stack([y, x, -2 * z])


@pytest.mark.parametrize("source", ["cube:1", "cube:3", "random:30", "collapsing:2"])
def test_a_polynomial_is_found_inside_and_on_faces_edges_and_vertices(source):
    mesh = load_mesh(source)
    middles = (mesh.points[mesh.faces.values] + mesh.points[mesh.faces.values[mesh.faces.successors()]]) / 2
    points = np.vstack(
        [np.random.default_rng(0).random((3000, 3)), mesh.points, middles, face_centroids(mesh)]
    )
    found = vempar.solve(mesh, exact=QUADRATIC).probe(points)
    assert found.inside.all()
    np.testing.assert_allclose(found.values, quadratic(points)[0], atol=1e-10)
    np.testing.assert_allclose(found.gradients, quadratic(points)[1], atol=1e-10)


@pytest.mark.parametrize(("angles", "scale", "shift"), [(0, 1, 0), (1, 1e-6, 0), (2, 3, 1e6)])
def test_non_convex_cells_hold_exactly_their_voxels(voxel_mesh, angles, scale, shift):
    """A U that is not star-shaped, with a second cell and a void in its gap, and an L on top."""
    labels = np.full((3, 3, 2), -1)
    labels[:, :, 0] = [[0, 0, 0], [0, 1, -1], [0, 0, 0]]
    labels[0, :, 1] = labels[:, 0, 1] = 2
    turn = Rotation.from_rotvec(angles * np.array([0.3, 0.5, 0.7])).as_matrix()
    mesh = voxel_mesh(labels)
    mesh = replace(mesh, points=scale * mesh.points @ turn + shift)
    lattice = np.array(list(product(np.arange(-0.5, 3.6, 0.25), repeat=3)))
    which, cells, _ = CellLocator(mesh, bounding_box(mesh)).find(scale * lattice @ turn + shift)
    expected = {
        (point, labels[*voxel])
        for voxel in np.argwhere(labels >= 0)
        for point in np.flatnonzero((np.abs(lattice - voxel - 0.5) <= 0.5).all(axis=1))
    }
    assert set(zip(which, cells, strict=True)) == expected


def test_a_cell_with_non_convex_faces():
    outline = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    walls = [[i, (i + 1) % 8, (i + 1) % 8 + 8, i + 8] for i in range(8)]
    corners = [(x, y, z) for z in (0, 1) for x, y in outline]
    mesh = vempar.mesh_from_arrays(corners, [list(range(8)), list(range(8, 16)), *walls], [list(range(10))])
    x, y, _ = points = np.array(
        list(product(np.arange(0, 3.1, 0.25), np.arange(0, 3.1, 0.25), [0, 0.5, 1]))
    ).T
    found = vempar.solve(mesh, exact=QUADRATIC).probe(points.T)
    np.testing.assert_array_equal(found.inside, (y <= 1) | (x <= 1) | (x >= 2))


def test_points_outside_are_flagged_and_rounding_is_forgiven():
    solution = vempar.solve("voronoi:8", exact=QUADRATIC)
    found = solution.probe([[1 + 1e-8, 0.5, 0.5], [1 + 1e-6, 0.5, 0.5], [-1e300, 0, 0]])
    assert found.inside.tolist() == [True, False, False]
    assert np.isnan(found.values[1:]).all() and np.isnan(found.gradients[1:]).all()
    assert solution.probe([]).gradients.shape == (0, 3)


@pytest.mark.parametrize("points", [[1, 2], [[1, 2, np.nan]], [[1, 2, 3], [1]], "here", np.zeros((3, 5))])
def test_bad_points_are_refused(points):
    with pytest.raises(InputError, match="probes"):
        vempar.solve("cube:1", degree=1).probe(points)


@pytest.mark.mpi
@pytest.mark.parametrize("source", ["cube:1", "cube:4", "random:40"])
def test_the_answer_does_not_depend_on_the_ranks(source):
    alone = vempar.solve(source, exact="exp(x*y - z)", comm=SerialCommunicator())
    together = vempar.solve(source, exact="exp(x*y - z)")
    points = np.vstack([alone.mesh.points, face_centroids(alone.mesh), [[2, 0, 0]]])
    for mine in (points, points[: 20 * communicator().rank]):
        for expected, found in zip(alone.probe(mine), together.probe(mine), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-10)


def test_convex_cells_are_known_as_such_wherever_they_lie(voxel_mesh):
    labels = np.array([[[0], [0]], [[0], [1]]])
    mesh = voxel_mesh(labels)
    mesh = replace(mesh, points=mesh.points - [7, 0.5, -3])
    assert CellLocator(mesh, bounding_box(mesh))._are_convex(np.arange(2)).tolist() == [False, True]
