import re
from dataclasses import replace

import numpy as np
import pytest
from mesh.raw_meshes import (
    CORNERS,
    arrays,
    assert_sound,
    boundary_area,
    box,
    build,
    faces_where,
    grid,
    jiggled,
    moved,
    prism,
    ring,
    said,
    tetrahedra,
    tilted,
    voxels,
    warned_of,
)

from vempar.mesh.build import build_mesh, mesh_from_arrays
from vempar.mesh.geometry import face_centroids
from vempar.mesh.topology import Topology
from vempar.runtime.arrays import Ragged
from vempar.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::vempar.runtime.warnings.VemparWarning")


def joined(points, faces, cells, **keys):
    return build_mesh(points, Ragged.from_rows(faces), Ragged.from_rows(cells), **keys)


def piece_numbers(*bodies):
    return np.repeat(np.arange(len(bodies)), [len(arrays(body)[0]) for body in bodies])


@pytest.mark.parametrize("bodies", [([box()], [box((1, 0, 0))]), (grid(2), grid(2, (1, 0, 0)))])
def test_crack_between_like_faces_stays_open(bodies):
    mesh = build(*bodies, move=tilted)
    assert boundary_area(mesh) == pytest.approx(12)
    assert warned_of(mesh, "not joined") and mesh.repairs == ()


def cone(base, apex):
    base = np.asarray(base, float)
    return [base, *(np.array([a, b, apex]) for a, b in zip(base, np.roll(base, -1, 0), strict=True))]


def cones(outline, parts, height):
    """Cells from a point on the axis to each of these parts of the outline."""
    return [cone(outline[part], [0, 0, height]) for part in parts]


def crossed_diagonals(warp):
    square = np.array([[1, 0, warp], [0, 1, 0], [-1, 0, warp], [0, -1, 0]])
    return cones(square, [[0, 1, 2], [0, 2, 3]], -2) + cones(square, [[0, 1, 3], [1, 2, 3]], 2)


def square_on_fan(height, apex):
    """A pyramid, and on its base four tetrahedra whose common corner lies at this height."""
    fan = cone(CORNERS[:4], [0.5, 0.5, height])[1:]
    return [cone(CORNERS[:4], [0.5, 0.5, apex]), *(cone(triangle, [0.5, 0.5, 1]) for triangle in fan)]


def notched(degrees):
    """A block with a notch of this angle, which ends on the z axis."""
    y = np.tan(np.radians(degrees / 2))
    lips = [prism([[0, 0], [1, side * y], [1, side], [0, side]][::side]) for side in (1, -1)]
    return [*lips, box((-1, 0, 0)), box((-1, -1, 0))]


TOUCHING = {
    "2 on 3": [grid(2) + grid(3, (1, 0, 0))],
    "unglued": [grid(2), grid(4, (1, 0, 0))],
    "offset": [grid(2), grid(2, (1, 0.2, 0.1))],
    "corner": [[box(), box((1, 0.9, 0.9))]],
    "island": [[box(), box((1, 0.4, 0.4), 0.1)]],
    "crossed bars": [[box((-5, 0, 0), [11, 1, 1]), box((0, -5, 1), [1, 11, 1])]],
    "narrow gap": [[box(), box((1 + 1e-4, 0, 0))]],
    "pressed in": [grid(2), grid(3, (1 - 1e-4, 0, 0))],
    "thin plates": [[box(size=[1, 1, 1e-5])], [box((0, 0, 1e-5), [1, 1, 1e-5])]],
    "crossed diagonals": [crossed_diagonals(0)],
    "crossed diagonals, warped": [crossed_diagonals(-0.3)],
    "curved, finer outside": [ring(8, 0.5, 1), ring(16, 1, 2)],
    "closed notch": [notched(2)],
}


@pytest.mark.parametrize("name", TOUCHING)
def test_faces_that_cannot_be_joined_get_a_warning(name):
    for move in (None, moved(1), moved(2)):
        (line,) = build(*TOUCHING[name], move=move).warnings
        assert re.search(r"not joined.*cell \d+ and cell \d+ near \(", line)


def test_warped_lips_get_a_warning():
    def bent(points):
        return points + 0.4 * np.outer(np.sin(3 * points[:, 1] * points[:, 2]), [1, 0, 0])

    assert warned_of(build(grid(2), grid(2, (1, 0, 0)), move=bent), "not joined")
    assert build(grid(2) + grid(4, (1, 0, 0)), move=bent).warnings
    assert build(grid(2), grid(3, (1, 0, 0)), move=bent).warnings


@pytest.mark.parametrize("seed", range(12))
def test_face_cut_along_diagonals_is_joined_for_any_warp(seed):
    random = np.random.default_rng(seed)
    count = 4 + seed % 3
    outline = random.uniform(0.3, 1, count) * np.exp(2j * np.pi * np.arange(count) / count)
    outline = np.column_stack([outline.real, outline.imag, random.uniform(-1, 1, count)])
    parts = [[0, 1, 2], [0, *range(2, count)]]
    above = [outline[part] for part in parts] + cone(outline, [0, 0, 3])[1:]
    mesh = build([cone(outline, [0, 0, -3]), above], move=moved(seed))
    assert_sound(mesh)
    assert said(mesh, "matched 1 face with the 2 faces")
    assert np.count_nonzero(np.bincount(mesh.cells.values) == 1) == 2 * count


@pytest.mark.parametrize("height", [-0.05, 1e-4, 0.05])
def test_hanging_node_off_its_face_is_joined(height):
    mesh = build(square_on_fan(height, -1), move=tilted)
    assert_sound(mesh)
    assert said(mesh, "matched 1 face with the 4 faces") and mesh.warnings == ()


def test_cavity_over_one_face_is_not_filled():
    assert not said(build(square_on_fan(0.3, -1)), "matched")


def test_no_cell_is_stitched_inside_out():
    mesh = build(square_on_fan(-0.05, -0.01))
    assert_sound(mesh)
    assert warned_of(mesh, "overlap")


@pytest.mark.parametrize(
    ("names", "meant"),
    [
        ({"lips": lambda x, y, z: x == 1}, True),
        ({"walls": lambda x, y, z: x >= 0}, False),
        ({"7": lambda x, y, z: x == 1}, False),
        ({"lower half": lambda x, y, z: (x == 1) & (z <= 0.5)}, False),
    ],
)
def test_only_names_of_its_own_make_a_crack_deliberate(names, meant):
    points, faces, cells = arrays(grid(2), grid(3, (1, 0, 0)))
    boundaries = {name: faces_where(points, faces, where) for name, where in names.items()}
    mesh = mesh_from_arrays(points, faces, cells, boundaries=boundaries)
    assert said(mesh, "13 faces lie against") == meant
    assert warned_of(mesh, "13 faces lie against") != meant


SOUND = {
    "gap": [box(), box((1.02, 0, 0))],
    "thin plate": [box((0, 0, layer * 1e-5), [1, 1, 1e-5]) for layer in range(2)],
    "thin plates apart": [box((0, 0, layer * 2e-2), [1, 1, 1e-2]) for layer in range(2)],
    "notch": notched(10),
    "pipe": ring(24, 0.05, 1),
    "cavity": voxels(np.arange(27).reshape(3, 3, 3) != 13),
    "body in a cavity": [*voxels(np.arange(27).reshape(3, 3, 3) != 13), box((1.1, 1.1, 1.1), 0.8)],
    "flat cavity": [[face * [1, 1, 0.01] for face in cell] for cell in grid(3)[:13] + grid(3)[14:]],
}


@pytest.mark.parametrize("name", SOUND)
def test_no_crack_is_seen_where_there_is_none(name):
    for move in (None, tilted, moved(3)):
        mesh = build(SOUND[name], move=move)
        assert mesh.repairs == mesh.warnings == ()


def test_pieces_are_joined_by_position():
    bodies = grid(2), grid(2, (1, 0, 0)), grid(4, (0, 1, 0))
    points, faces, cells = arrays(*bodies)
    mesh = joined(jiggled(points, 1e-15), faces, cells, point_pieces=piece_numbers(*bodies))
    assert_sound(mesh)
    assert boundary_area(mesh) == pytest.approx(14)
    assert said(mesh, "joined the pieces")


def test_crack_through_two_pieces_stays_open():
    bodies = [box()], [box((0, 0, 1))], [box((1, 0, 0))], [box((1, 0, 1))]
    mesh = joined(*arrays(*bodies), point_pieces=piece_numbers(*bodies) // 2)
    assert boundary_area(mesh) == pytest.approx(20)
    assert len(mesh.points) == 24 and warned_of(mesh, "not joined")


def test_pieces_are_joined_by_their_ids():
    points, faces, cells = arrays([box()], [box((1, 0, 0))])
    ids = (points @ [1, 10, 100]).astype(int)
    assert boundary_area(joined(points, faces, cells, point_ids=ids)) == pytest.approx(10)
    with pytest.raises(InputError, match="same global id"):
        joined(points, faces, cells, point_ids=np.arange(16) % 8)


def test_cells_with_points_of_their_own_are_joined():
    mesh = build(*([cell] for cell in grid(2)))
    assert len(mesh.points) == 27 and said(mesh, "shared no point")


@pytest.mark.parametrize("keys", [{}, {"point_ids": np.arange(125)}, {"point_pieces": np.zeros(125, int)}])
def test_baffle_on_shared_points_is_opened(keys):
    whole = build(grid(4))
    x, y, z = face_centroids(whole).T
    wall = np.flatnonzero((x == 0.5) & (abs(y - 0.5) < 0.2) & (abs(z - 0.5) < 0.2))
    copies = len(whole.faces) + np.arange(4)
    sides = whole.cells.values.copy()
    for face, copy in zip(wall, copies, strict=True):
        sides[np.flatnonzero(sides == face)[1]] = copy
    faces = Ragged.concatenate([whole.faces, whole.faces.take(wall)])
    cells = replace(whole.cells, values=sides)
    mesh = build_mesh(whole.points, faces, cells, boundaries={"front": wall, "back": copies}, **keys)
    assert_sound(mesh)
    assert len(mesh.points) == 126 and boundary_area(mesh) == pytest.approx(6.5)
    assert said(mesh, "4 baffle faces") and mesh.warnings == ()


@pytest.mark.parametrize("missing", [0, 1, 2])
def test_each_missing_tetrahedron_is_warned_of(missing):
    """But for one that is missing at the surface, which leaves only a dent."""
    whole = tetrahedra(3, jiggle=0.1)
    inner = np.flatnonzero(whole.cells.sum(Topology(whole).on_boundary[whole.cells.values].astype(int)) == 0)
    apart = [inner[len(inner) // 2], inner[0]][:missing]
    kept = np.setdiff1d(np.arange(len(whole.cells)), [*apart, np.setdiff1d(np.arange(162), inner)[-1]])
    mesh = build_mesh(whole.points, whole.faces, whole.cells.take(kept))
    assert [line.split(",")[1] for line in mesh.warnings] == [f" {missing} in all"] * bool(missing)
