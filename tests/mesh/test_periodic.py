"""Opposite sides become images of each other."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from formats.samples import unpack_openfoam
from mesh.matching_checks import KINDS, apart, assert_valid, block, scattered
from mesh.raw_meshes import TILT, area_of, box, build, grid, tilted, voxels, warned_of
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Voronoi

from vempar.formats.read import read_mesh
from vempar.mesh.build import mesh_from_arrays
from vempar.mesh.images import IMAGES, point_keys
from vempar.mesh.maps import CellMaps
from vempar.mesh.matching.declared import declared_periods
from vempar.mesh.matching.glue import glue
from vempar.mesh.matching.periodic import make_periodic
from vempar.mesh.topology import Topology, face_keys
from vempar.runtime.errors import InputError

XYZ = ["x", "y", "z"]


def periodic(mesh, axes=XYZ, outer=0, **limits):
    """The periodic mesh, whose images are translates and whose outer faces have this area."""
    result = make_periodic(mesh, axes)
    whole = assert_valid(result, mesh, **limits)
    assert result.warnings == ()
    on_boundary = Topology(result).on_boundary
    assert mesh.comm.sum(float(area_of(result, on_boundary))) == pytest.approx(outer, rel=1e-5, abs=0)
    if len(whole.cells):
        assert_images_are_translates(whole)
    return result


def assert_images_are_translates(mesh):
    shifts = mesh.point_ids[:, None] % IMAGES // 8 ** np.arange(len(mesh.periods)) % 8
    _, first, classes = np.unique(mesh.point_ids // IMAGES, return_index=True, return_inverse=True)
    bases = mesh.points - shifts @ mesh.periods
    np.testing.assert_allclose(bases, bases[first[classes]], rtol=0, atol=1e-15 * np.abs(mesh.points).max())

    _, kinds, copies = np.unique(face_keys(mesh), axis=0, return_inverse=True, return_counts=True)
    assert copies.max() == 2
    order = np.argsort(kinds.ravel(), kind="stable")
    one, other = order[copies[kinds.ravel()[order]] == 2].reshape(-1, 2).T
    a, b = mesh.faces.take(one), mesh.faces.take(other)
    assert np.array_equal(classes[a.values], classes[b.values])
    steps = shifts[a.values] - shifts[b.values]
    assert np.array_equal(steps, np.repeat(steps[a.offsets[:-1]], a.counts, axis=0))
    signs = np.bincount(mesh.cells.values, mesh.signs)
    assert (signs[one] * signs[other] == -1).all()


def euler_characteristic(mesh):
    topology = Topology(mesh)
    sharings = topology.point_sharing, topology.edge_sharing, topology.face_sharing
    points, edges, faces = (int(sharing.owned.sum()) for sharing in sharings)
    return mesh.comm.sum(points - edges + faces - len(mesh.cells))


@pytest.mark.parametrize("kind", ["cube:1", "cube:1x1x3", *KINDS])
def test_a_box_becomes_a_torus(kind):
    mesh = periodic(block(kind, (3, -1, 0.1), (1, 2, 0.7)))
    np.testing.assert_allclose(mesh.periods, np.diag([1, 2, 0.7]))
    assert euler_characteristic(mesh) == 0


@pytest.mark.parametrize("seed", range(1, 7))
def test_random_sides(seed):
    axes = [["y"], ["z", "x"], XYZ][seed % 3]
    assert euler_characteristic(periodic(block("random:20", seed=seed), axes, 6 - 2 * len(axes))) == 0


@pytest.mark.mpi
@pytest.mark.parametrize("kind", ["cube:1", "cube:3", "random:20"])
def test_cells_may_be_on_any_rank(kind):
    assert euler_characteristic(periodic(scattered(block(kind)))) == 0


def test_sides_that_match_gain_nothing():
    before = block("cube:3x2x1")
    mesh = periodic(before)
    assert (len(mesh.points), len(mesh.faces)) == (len(before.points), len(before.faces))
    assert len(np.unique(mesh.point_ids // IMAGES)) == 6
    assert mesh.repairs[-1].endswith("joins 11 pairs of faces with an area of 3")
    assert all(np.array_equal(mesh.boundaries[name], faces) for name, faces in before.boundaries.items())


def test_faces_keep_their_own_sides_names():
    mesh = periodic(block("random:9"))
    for name, level in ("xmin", 0), ("xmax", 1):
        assert (mesh.points[mesh.faces.take(mesh.boundaries[name]).values, 0] == level).all()
        assert area_of(mesh, mesh.boundaries[name]) == pytest.approx(1)


def test_translations_of_a_skew_cell():
    cell = np.array([[1, 0, 0], [0.4, 1, 0], [0.2, -0.3, 2]]) @ TILT
    assert euler_characteristic(periodic(apart(block("random:9"), move=lambda x: x @ cell), cell)) == 0


@pytest.mark.mpi
def test_rounded_sides_are_snapped():
    mesh = apart(block("tetrahedra:2"), block("tetrahedra:3", (1, 0, 0)), move=lambda x: tilted(x).round(6))
    mesh = periodic(glue(scattered(mesh)), TILT.T * [[2], [1], [1]], volumes=1e-4)
    assert euler_characteristic(mesh) == 0


def test_what_faces_a_void_stays_outer():
    periodic(glue(apart(block("cube:2"), block("cube:1", (1, 0.3, 0.2), 0.5))), ["x"], outer=6.5)


@pytest.mark.parametrize("seed", range(4))
def test_pores_meet_through_faces_only(seed):
    filled = np.random.default_rng(seed).random((4, 4, 3)) < 0.65
    walls = sum(np.count_nonzero(filled != np.roll(filled, 1, axis)) for axis in range(3))
    mesh = periodic(build(voxels(filled)), outer=walls)
    topology = Topology(mesh)
    edges = topology.face_edges.take(np.flatnonzero(topology.on_boundary)).values
    assert set(np.unique(point_keys(mesh, topology.edges[edges]), axis=0, return_counts=True)[1]) == {2}
    # The cells round each point are connected through faces, or their images.
    kinds = np.unique(face_keys(mesh), axis=0, return_inverse=True)[1].ravel()
    corners = mesh.faces.take(mesh.cells.values)
    classes, cells = mesh.point_ids[corners.values] // IMAGES, mesh.cells.rows()[corners.rows()]
    ends = classes * 1000 + cells, classes * 1000 + 100 + kinds[mesh.cells.values][corners.rows()]
    nodes, links = np.unique(np.concatenate(ends), return_inverse=True)
    graph = coo_array((np.ones(len(cells)), tuple(links.reshape(2, -1))), shape=(len(nodes),) * 2)
    assert connected_components(graph, directed=False)[0] == len(np.unique(classes))


def grains(seeds, sides):
    """A periodic Voronoi diagram, whose cells stick out of the box."""
    count = len(seeds)
    shifts = np.array(list(itertools.product((0, -1, 1, -2, 2), repeat=3)))
    diagram = Voronoi(((shifts[:, None] + seeds) * sides).reshape(-1, 3))
    ridges = np.flatnonzero(diagram.ridge_points.min(axis=1) < count)
    cells = [np.flatnonzero((diagram.ridge_points[ridges] == cell).any(axis=1)) for cell in range(count)]
    return mesh_from_arrays(diagram.vertices, [diagram.ridge_vertices[ridge] for ridge in ridges], cells)


@pytest.mark.parametrize("count", [2, 3, 12])
def test_grains_that_stick_out_of_the_box(count):
    mesh = periodic(grains(np.random.default_rng(count).random((count, 3)), (1, 1.2, 0.9)), volumes=1e-11)
    np.testing.assert_allclose(mesh.periods, np.diag([1, 1.2, 0.9]), rtol=1e-12)
    assert euler_characteristic(mesh) == 0


def test_kelvin_cells_whose_faces_are_all_alike():
    corners = np.indices((2, 2, 2)).reshape(3, -1).T / 2
    np.testing.assert_allclose(periodic(grains(np.vstack([corners, corners + 0.25]), 1)).periods, np.eye(3))


def test_a_periodic_tessellation_of_neper(shared):
    mesh = periodic(read_mesh(shared / "meshes/public/neper/periodic.tess"), volumes=1e-10)
    np.testing.assert_allclose(mesh.periods, np.eye(3), rtol=1e-10)
    assert not any("ordinary boundaries" in line for line in mesh.repairs)


def test_curved_cells_must_agree_on_the_sides():
    coefficients = np.zeros((1, 3, 4))
    coefficients[0, 1, 3] = 0.1  # y moves with z
    maps = CellMaps(1, np.zeros(9, int), np.zeros((1, 3)), np.eye(3)[None], coefficients)
    mesh = replace(block("random:9"), maps=maps)
    assert periodic(mesh, ["x", "y"], outer=2).maps is maps
    with pytest.raises(InputError, match=r"must have the same shape, and these differ by 0\.1 between cells"):
        make_periodic(mesh, ["z"])


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("axes", "words"),
    [
        (["x"], r"translation \(2, 0, 0\): its opposite sides do not face each other"),
        ([(3, 0, 0)], "do not face each other"),
        ([(0.25, 0, 0)], "too short"),
        (["z", "z"], "independent"),
        ([*XYZ, (1, 1, 0)], "independent"),
        (["w"], "not 'w'"),
        ([(1, 0)], r"not \(1, 0\)"),
    ],
)
def test_refusals(axes, words):
    with pytest.raises(InputError, match=words):
        make_periodic(scattered(build([box(), box((1, 1, 0))])), axes)


def test_sides_that_fit_only_in_part_get_a_warning():
    def dent(points):
        return points + 0.02 * np.outer((points == 1).all(axis=1), (1, 0, 0))

    mesh = make_periodic(build(grid(2), move=dent), [(1, 0, 0)])
    assert warned_of(mesh, "periodic sides do not fit at")


def test_a_tilted_box_does_not_repeat_along_an_axis():
    with pytest.raises(InputError, match="cannot be periodic in x"):
        make_periodic(apart(block("random:9"), move=tilted), ["x"])


def test_pores_need_not_face_each_other():
    mesh = make_periodic(build([box(), box((1, 1, 0))]), [(2, 0, 0)], must_face=False)
    assert Topology(mesh).on_boundary.all() and mesh.repairs[-1].endswith("joins no faces")


@pytest.mark.parametrize("kind", ["cyclic", "cyclicAMI"])
def test_cyclic_patches_declare_their_period(tmp_path, kind):
    boundary = unpack_openfoam(tmp_path) / "whole/constant/polyMesh/boundary"
    boundary.write_text(boundary.read_text().replace("cyclic;", f"{kind};"))
    mesh = read_mesh(boundary.parent)
    mesh = replace(mesh, points=2 * mesh.points)
    mesh = periodic(mesh, declared_periods(mesh), outer=64)
    np.testing.assert_allclose(mesh.periods, [[8, 0, 0]])
    assert mesh.warnings == () and not any("ordinary" in line for line in mesh.repairs)


def test_rotational_patches_get_a_warning(tmp_path):
    boundary = unpack_openfoam(tmp_path) / "whole/constant/polyMesh/boundary"
    boundary.write_text(boundary.read_text().replace("cyclic;", "cyclic; transformType rotational;"))
    mesh = read_mesh(boundary.parent)
    assert warned_of(mesh, "left is cyclic by a rotation") and len(declared_periods(mesh)) == 0
