import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.raw_meshes import (
    CORNERS,
    ELL,
    FAULTY,
    area_of,
    arrays,
    assert_sound,
    boundary_area,
    box,
    build,
    faces_where,
    grid,
    jiggled,
    prism,
    said,
    shape,
    tilted,
)

from vempar.mesh.build import mesh_from_arrays
from vempar.mesh.geometry import cell_centroids, cell_volumes, face_centroids, measure_faces
from vempar.mesh.pieces import join_pieces, select_cells
from vempar.mesh.shapes import SHAPES

PLACES = {
    "as is": (1, 0),
    "microns": (1e-6, 0),
    "kilometres": (1e4, 0),
    "far away": (1, 1e6),
}


def scrambled(points, faces, cells, seed):
    """The same mesh with other numbers for its points, and other starts and directions for its loops."""
    random = np.random.default_rng(seed)
    numbers = random.permutation(len(points))
    faces = [np.roll(numbers[face], random.integers(9))[:: random.choice([1, -1])] for face in faces]
    return points[np.argsort(numbers)], faces, [random.permutation(cell) for cell in cells]


def fan_volumes(points, faces, cells):
    """Of cells given with outward faces, each a fan about the mean of its points."""
    cones = [
        np.cross(points[face], np.roll(points[face], -1, 0)).sum(0) @ points[face].mean(0) / 6
        for face in faces
    ]
    return np.array([sum(cones[face] for face in cell) for cell in cells])


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", FAULTY)
def test_repaired_mesh_has_the_true_volume_and_boundary(name, place):
    cells, volume, area = FAULTY[name]
    scale, shift = PLACES[place]
    points, faces, cells = scrambled(*arrays(cells), seed=len(place))
    mesh = mesh_from_arrays(scale * (tilted(points) if scale != 1 or shift else points) + shift, faces, cells)
    assert_sound(mesh)
    assert cell_volumes(mesh).sum() == pytest.approx(volume * scale**3, rel=1e-9, abs=0)
    assert boundary_area(mesh) == pytest.approx(area * scale**2, rel=1e-9, abs=0)
    assert not said(mesh, "warped") and mesh.warnings == ()


@pytest.mark.parametrize("name", FAULTY)
def test_repairs_hold_in_single_precision(name):
    cells, _, area = FAULTY[name]
    if name != "face of no area":  # rounding gives it one
        assert boundary_area(build(cells, move=lambda p: tilted(p).astype(np.float32))) == pytest.approx(area)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 99), max_size=5), st.integers(0, 99))
def test_any_octree_is_stitched(refinements, seed):
    cubes = [(np.array(corner) / 2, 0.5) for corner in CORNERS]
    for choice in refinements:
        low, size = cubes.pop(choice % len(cubes))
        cubes += [(low + corner * size / 2, size / 2) for corner in CORNERS]
    points, faces, cells = scrambled(*arrays([box(*cube) for cube in cubes]), seed)
    mesh = mesh_from_arrays(tilted(points), faces, cells)
    assert_sound(mesh)
    assert boundary_area(mesh) == pytest.approx(6)
    assert cell_volumes(mesh) == pytest.approx([size**3 for _, size in cubes])


def test_hanging_nodes_on_a_warped_face():
    def bent(points):
        return points + 0.2 * np.outer(points[:, 1] * points[:, 2], [1, 0, 0])

    mesh = build(FAULTY["hanging nodes"][0], move=bent)
    assert_sound(mesh)
    inner = np.bincount(mesh.cells.values) == 2
    assert np.count_nonzero(inner[mesh.cells[0]]) == 16


def test_warped_quad_on_two_triangles():
    mesh = build(FAULTY["quad on triangles"][0], move=lambda points: jiggled(points, 0.1))
    assert_sound(mesh)
    assert np.count_nonzero(np.bincount(mesh.cells.values)[mesh.cells[0]] == 2) == 2


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("hanging nodes", "matched 1 face with the 4 faces"),
        ("T-junction", "mended 1 T-junction"),
        ("face of no area", "removed 1 face of no area"),
        ("collapsed cells", "3 collapsed cells"),
    ],
)
def test_each_repair_is_reported(name, words):
    assert said(build(FAULTY[name][0]), words)


def test_clean_mesh_is_left_alone():
    mesh = build(grid(3), move=tilted)
    assert (len(mesh.points), len(mesh.faces), mesh.repairs) == (64, 108, ())


def test_inverted_cell_is_turned():
    cells = grid(2)
    cells[5] = [face[::-1] for face in cells[5]]
    mesh = build(cells)
    assert_sound(mesh)
    assert mesh.repairs == ("turned 1 inside-out cell, such as cell 5",)


def test_unused_points_may_be_anything():
    points, faces, cells = arrays([box()])
    mesh = mesh_from_arrays([[np.nan] * 3, *points], np.add(faces, 1), cells)
    assert mesh.repairs == ("dropped 1 unused point",)
    assert cell_volumes(mesh) == pytest.approx([1])


def test_coinciding_ends_of_an_edge_are_merged_and_close_ones_are_not():
    corners = CORNERS.astype(float)
    for gap, count in ((0, 6), (1e-12, 8)):
        corners[[2, 6], 0] = gap
        mesh = mesh_from_arrays(corners, SHAPES["hexahedron"], [range(6)])
        assert len(mesh.points) == count
        assert cell_volumes(mesh) == pytest.approx([0.5])


def test_flat_cell_is_removed_and_the_others_keep_their_numbers_and_data():
    flat = shape("hexahedron", CORNERS[[4, 5, 6, 7] * 2])
    mesh = build([box(), flat, box((0, 0, 1))], regions={"top": [1, 2]}, cell_data={"k": [1, 2, 3]})
    assert said(mesh, "collapsed to no volume, such as cell 1")
    assert boundary_area(mesh) == pytest.approx(10)
    assert (mesh.cell_ids.tolist(), mesh.cell_data["k"].tolist()) == ([0, 2], [1, 3])
    assert mesh.regions["top"].tolist() == [1]
    assert join_pieces([select_cells(mesh, [0]), select_cells(mesh, [1])]).source_cells == 3


def test_names_follow_stitched_and_split_faces():
    points, faces, cells = arrays(FAULTY["hanging nodes"][0])
    boundaries = {
        "left": faces_where(points, faces, lambda x, y, z: x == 0),
        "wall": faces_where(points, faces[:6], lambda x, y, z: x == 1),
        "ends": faces_where(points, faces, lambda x, y, z: abs(x - 1) == 1 if x.min() == x.max() else x < 0),
    }
    points[0, 0] = -1e-3
    mesh = mesh_from_arrays(points, faces, cells, boundaries=boundaries)
    assert {name: len(group) for name, group in mesh.boundaries.items()} == {"left": 4, "wall": 4, "ends": 8}
    assert face_centroids(mesh)[mesh.boundaries["wall"], 0] == pytest.approx(1)
    assert area_of(mesh, mesh.boundaries["ends"]) == pytest.approx(2)


def test_named_faces_are_matched_by_their_points():
    faces = [[0, 2, 1, 3], [0, 1, 6], *SHAPES["hexahedron"]]
    mesh = mesh_from_arrays(CORNERS, faces, [range(2, 8)], boundaries={"floor": [0], "stray": [1]})
    assert face_centroids(mesh)[mesh.boundaries["floor"]] == pytest.approx(np.array([[0.5, 0.5, 0]]))
    assert len(mesh.boundaries["stray"]) == 0 and said(mesh, "'stray'")


@pytest.mark.parametrize("cells", [grid(3), [prism(ELL), prism(ELL, 1, 2)]], ids=["convex", "non-convex"])
@pytest.mark.parametrize("by", [1e-7, 0.05])
def test_warped_faces_become_planar_and_volumes_stay(cells, by):
    points, faces, cells = arrays(cells)
    points = jiggled(points, by)
    mesh = mesh_from_arrays(points, faces, cells)
    assert_sound(mesh)
    assert measure_faces(mesh.points, mesh.faces).warps.max() < 2e-9
    assert cell_volumes(mesh) == pytest.approx(fan_volumes(points, faces, cells), rel=1e-12)


def test_non_convex_warped_face_is_not_folded():
    assert boundary_area(build([prism(ELL)], move=lambda p: jiggled(p, 1e-6))) == pytest.approx(30, rel=1e-5)


def printed(layout):
    return np.vectorize(lambda value: float(layout % value))


ROUNDINGS = {
    "float32": lambda p: p.astype(np.float32),
    "float32 in doubles": lambda p: p.astype(np.float32).astype(float),
    "float32 printed": lambda p: printed("%.11g")(p.astype(np.float32).astype(float)),
    "float32 off the origin": lambda p: (p + 10).astype(np.float32),
    "6 decimals": printed("%.6f"),
    "8 digits": printed("%.8g"),
    "10 digits far away": lambda p: printed("%.10g")(p + 1000),
    "doubles far away": lambda p: p + 1e8,
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounding_splits_no_face(rounding):
    mesh = build(grid(3), move=lambda points: ROUNDINGS[rounding](tilted(points)))
    assert (len(mesh.faces), mesh.repairs) == (108, ())


def test_coordinates_too_coarse_for_the_cells_are_named():
    assert said(build(grid(3), move=lambda points: (tilted(points) + 1e4).astype(np.float32)), "more digits")


def test_centroid_of_a_non_convex_cell():
    centroid = cell_centroids(build([prism(ELL)], move=lambda points: points + 1e9))[0] - 1e9
    assert centroid == pytest.approx([9.5 / 7, 9.5 / 7, 0.5], abs=1e-6)
