"""Curved cells against exact volumes and areas, and the smoothness of their maps."""

from dataclasses import replace

import numpy as np
import pytest
from curved_meshes import (
    SECTOR,
    bulge,
    gmsh_shell,
    gmsh_size,
    largest_step,
    mapped_cube,
    mapped_shell,
    sphere_in_box,
)
from support import DATA

from vempar.element import monomials
from vempar.element.quadrature import simplex_rule
from vempar.formats import read_mesh
from vempar.formats.elements import Elements
from vempar.formats.raw import RawMesh
from vempar.mesh.curved.measures import curved_cones, true_areas, true_bounding_box, true_volumes
from vempar.mesh.curved.reference import CORNERS, quadratic_nodes
from vempar.mesh.describe import describe_mesh
from vempar.mesh.geometry import bounding_box, cell_volumes
from vempar.runtime.errors import InputError
from vempar.space.locate import CellLocator


@pytest.fixture(scope="module")
def shell():
    return read_mesh(DATA / "cases" / "shell.msh")


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("shape", CORNERS)
def test_a_polynomial_shape_is_exact(shape, order):
    mesh = mapped_cube(lambda x: bulge(x, order), shape, order, 2).build()
    assert true_volumes(mesh).sum() == pytest.approx(1 + 0.2 / order, abs=1e-13)
    assert true_areas(mesh)[mesh.boundaries["x1"]].sum() == pytest.approx(1 + 0.2 / order, abs=1e-13)
    assert largest_step(mesh) < 1e-13 and not mesh.warnings


@pytest.mark.parametrize("shape", CORNERS)
def test_shells_converge(shape):
    meshes = [mapped_shell(shape, 2, (n, n, 1)) for n in (2, 4)]
    for errors in (
        [true_volumes(mesh).sum() / (7 * SECTOR / 3) - 1 for mesh in meshes],
        [true_areas(mesh)[mesh.boundaries["outer"]].sum() / (4 * SECTOR) - 1 for mesh in meshes],
    ):
        assert errors[0] / errors[1] > 12 and abs(errors[1]) < 1e-3


def test_pieces_keep_the_regions_arrays_and_numbers_of_their_cells():
    raw = mapped_cube(lambda x: bulge(x, 2), "hexahedron", 2, 2)
    mesh = replace(raw, regions={"odd": np.arange(1, 8, 2)}, cell_data={"k": 10.0 * np.arange(8)}).build()
    assert "cut 8 curved cells into 48 tetrahedra" in mesh.repairs
    assert mesh.cell_ids.tolist() == list(range(48)) and mesh.source_cells == 8
    assert mesh.origins.tolist() == np.repeat(range(8), 6).tolist() == (mesh.cell_data["k"] / 10).tolist()
    assert mesh.regions["odd"].tolist() == np.flatnonzero(mesh.origins % 2).tolist()


@pytest.mark.parametrize("shape", CORNERS)
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_straight_cells_pay_nothing(shape, kind):
    turn = np.linalg.qr(np.random.default_rng(1).random((3, 3)))[0]
    raw = mapped_cube(lambda x: (x @ turn + 3).astype(kind), shape, 3, 1)
    mesh = raw.build()
    assert mesh.maps is None and mesh.origins is None and len(mesh.cells) == len(raw.cells)
    assert not any("unused" in line for line in mesh.repairs)


@pytest.mark.parametrize(("shape", "order"), [("tetra", 3), ("hexahedron", 3), ("wedge", 2)])
def test_curved_cells_meet_straight_ones(shape, order, tmp_path):
    mesh = read_mesh(path := gmsh_shell(tmp_path / "a.msh", shape, order, 1 / 3))
    assert 0 < mesh.maps.curved.mean() < 1 and largest_step(mesh) < 1e-13 and not mesh.warnings
    assert true_volumes(mesh).sum() == pytest.approx(gmsh_size(path, "shell"), rel=1e-9)
    assert true_areas(mesh)[mesh.boundaries["inner"]].sum() == pytest.approx(
        gmsh_size(path, "inner"), rel=1e-9
    )


def test_an_interface_keeps_its_shape(tmp_path):
    report = describe_mesh(read_mesh(path := sphere_in_box(tmp_path / "a.msh", 4, 0.7)))
    assert report["volume"] == pytest.approx(8, abs=1e-12) and 0 < report["curved_cells"] < report["cells"]
    assert report["region_volumes"]["sphere"] == pytest.approx(gmsh_size(path, "sphere"), rel=1e-9)
    assert report["boundary_areas"]["interface"] == pytest.approx(gmsh_size(path, "interface"), rel=1e-9)


def test_maps_stay_smooth_where_only_the_boundary_is_curved():
    """With the hexahedra's own maps, quadratics would come within h² of them, and not within h³."""
    errors = []
    for n in (4, 8):
        mesh = mapped_shell("hexahedron", 2, n, straight_inside=True)
        corners, cells = curved_cones(mesh)
        weights, _ = simplex_rule(4, 6)
        places = mesh.positions(cells, corners @ weights).reshape(-1, weights.shape[1])
        basis = monomials.vandermonde(weights[1:], 2)
        errors.append(np.abs(places @ np.linalg.pinv(basis) @ basis - places).max())
    assert np.log2(errors[0] / errors[1]) > 2.5


def test_a_thin_shell_does_not_fold():
    mesh = mapped_shell("hexahedron", 3, (4, 4, 2), radii=(1, 1.001))
    assert not mesh.warnings and largest_step(mesh) < 1e-13
    assert true_volumes(mesh).sum() == pytest.approx(SECTOR * (1.001**3 - 1) / 3, rel=1e-4)


def test_pieces_with_points_of_their_own_are_joined_first():
    halves = [
        mapped_cube(lambda x, k=k: bulge(np.add(x, [k, 0, 0]) / [2, 1, 1], 2), "hexahedron", 2, 1)
        for k in (0, 1)
    ]
    mesh = RawMesh.concatenate(halves).build()
    assert describe_mesh(mesh)["bodies"] == 1 and largest_step(mesh) < 1e-14
    assert true_volumes(mesh).sum() == pytest.approx(1.1)


def bent_tetrahedron():
    points = np.vstack([quadratic_nodes("tetra"), [0, 0, -1]])
    points[5] += 0.1
    elements = Elements(points)
    elements.add("tetra", np.arange(10)[None])
    return elements


def test_a_neighbour_of_first_order_straightens_an_edge():
    elements = bent_tetrahedron()
    elements.add("tetra", np.array([[0, 2, 1, 10]]))
    mesh = elements.raw_mesh().build()
    assert mesh.maps is None and "moved edges of 1 curved cell" in mesh.warnings[0]


def test_maps_follow_when_a_cell_is_removed():
    elements = Elements(bent_tetrahedron().points)
    elements.add("tetra", np.array([[0, 0, 3, 10]]))
    elements.add("tetra", np.arange(10)[None])
    mesh = elements.raw_mesh().build()
    assert true_volumes(mesh) == pytest.approx(true_volumes(bent_tetrahedron().raw_mesh().build()))
    assert true_volumes(mesh) > 1.1 * cell_volumes(mesh)


def test_a_collapsed_cell_is_flattened_with_a_warning():
    points = quadratic_nodes("hexahedron").copy()
    points[:, 1] *= 1 - points[:, 2]
    points[8, 2] -= 0.1
    elements = Elements(points)
    elements.add("hexahedron", np.arange(20)[None])
    mesh = elements.raw_mesh().build()
    assert mesh.maps is None and "flattened 1 curved cell" in mesh.warnings[0]


def test_nodes_must_be_finite():
    elements = bent_tetrahedron()
    elements.points[7, 1] = np.nan
    with pytest.raises(InputError, match="a node of cell 0"):
        elements.raw_mesh().build()


def test_stitched_faces_of_different_shapes_are_warned_of():
    def sheared(x):
        return x + np.outer(x[:, 0] * (1 - x[:, 0]) * x[:, 1] * (1 - x[:, 1]), [0.3, 0, 0]) + [0, 0, 1]

    parts = [mapped_cube(lambda x: x, "hexahedron", 2, 1), mapped_cube(sheared, "hexahedron", 2, (2, 2, 1))]
    mesh = RawMesh.concatenate(parts).build()
    assert describe_mesh(mesh)["bodies"] == 1 and "true shapes differ" in mesh.warnings[0]


def test_the_folded_cell_is_the_only_warning(shell):
    (line,) = shell.warnings
    assert "1 curved cell folded over: in cell 339" in line and "(0, 0, -1)" in line
    assert not shell.repairs and largest_step(shell) < 1e-14


def test_the_bounding_box_reaches_between_the_nodes():
    def place(x):
        return x + np.outer(x[:, 2] * (0.3 - (x[:, 0] - 0.37) ** 2 - (x[:, 1] - 0.58) ** 2) / 4, [0, 0, 1])

    mesh = mapped_cube(place, "hexahedron", 2, 1).build()
    assert true_bounding_box(mesh) == pytest.approx(np.array([[0, 0, 0], [1, 1, 1.075]]), abs=1e-9)


def test_points_are_found_by_the_true_shape(shell):
    cells = np.arange(len(shell.cells))
    weights = np.random.default_rng(0).dirichlet([0.5] * 4, 4).T
    places = shell.positions(cells, curved_cones(shell)[0] @ weights).reshape(3, -1).T
    locator = CellLocator(shell, bounding_box(shell))
    which, found, inside = locator.find(places)
    assert set(zip(which[inside], found[inside], strict=True)) >= set(enumerate(np.repeat(cells, 4)))
    flat = shell.maps.inverse(found, places[which].T[..., None])
    assert pytest.approx(places[which], abs=1e-12) == shell.positions(found, flat)[..., 0].T
    # The flat cells lack the first two, and have the third.
    which, _, inside = locator.find(
        np.array([[0, 1.99, 0.1], [0.01, 0.3, 1.97], [0.55, 0.55, 0.55], [0, 2.01, 0]])
    )
    assert which.tolist() == [0, 1] and inside.all()


def test_jacobians_are_the_derivatives_of_positions():
    mesh = mapped_shell("hexahedron", 2, 1)
    corners, cells = curved_cones(mesh)
    points = corners @ simplex_rule(4, 2)[0]
    for j, step in enumerate(1e-6 * np.eye(3)[:, :, None, None]):
        slopes = (mesh.positions(cells, points + step) - mesh.positions(cells, points - step)) / 2e-6
        assert mesh.maps.jacobians(cells, points)[:, j] == pytest.approx(slopes, abs=1e-8)


@pytest.mark.parametrize("shape", ["tetra", "hexahedron"])
def test_terms_of_degree_k_shrink_as_h_to_the_k_in_gmshs_cells(shape, tmp_path):
    """Gmsh's own maps have terms of size h² in every degree."""
    sizes = []
    for size in (1 / 3, 1 / 6):
        maps = read_mesh(gmsh_shell(tmp_path / "a.msh", shape, 4, size)).maps
        degrees = monomials.exponents(3, maps.degree).sum(axis=1)
        sizes.append([np.sqrt((maps.coefficients[..., degrees == k] ** 2).mean()) for k in (2, 3, 4)])
    gains = np.log(np.divide(*sizes))
    assert (2 * gains[1:] / gains[0] > [2.7, 3.5]).all()


@pytest.mark.parametrize("shape", ["tetra", "hexahedron"])
def test_nodes_that_slid_along_a_face_leave_it_on_the_surface(shape):
    """The side z = 1 is a paraboloid, which the cell holds exactly once its nodes are spread evenly."""

    def place(x):
        inside = ((x[:, :2] > 0) & (x[:, :2] < 1)).all(axis=1) & ((x[:, 0] != x[:, 1]) | (shape != "tetra"))
        x = x + np.random.default_rng(0).uniform(-0.03, 0.03, x.shape) * np.outer(inside, [1, 1, 0])
        return x + np.outer(0.2 * x[:, 2] * (x[:, :2] ** 2).sum(axis=1), [0, 0, 1])

    mesh = mapped_cube(place, shape, 4, 1).build()
    assert true_volumes(mesh).sum() == pytest.approx(1 + 0.4 / 3, abs=1e-12)
    assert largest_step(mesh) < 1e-12 and not mesh.warnings
