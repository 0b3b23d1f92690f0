from dataclasses import replace
from itertools import pairwise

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
    prism,
    said,
    shape,
    tilted,
)

from vempar.mesh.build import build_mesh, mesh_from_arrays
from vempar.mesh.geometry import face_centroids
from vempar.runtime.arrays import Ragged
from vempar.runtime.errors import InputError


def joined(points, faces, cells, **keys):
    return build_mesh(points, Ragged.from_rows(faces), Ragged.from_rows(cells), **keys)


def piece_numbers(*bodies):
    return np.repeat(np.arange(len(bodies)), [len(arrays(body)[0]) for body in bodies])


@pytest.mark.parametrize("bodies", [([box()], [box((1, 0, 0))]), (grid(2), grid(2, (1, 0, 0)))])
def test_crack_between_like_faces_stays_open(bodies):
    mesh = build(*bodies, move=tilted)
    assert boundary_area(mesh) == pytest.approx(12)
    assert said(mesh, "kept a crack open")


@pytest.mark.parametrize(
    "bodies",
    [
        [grid(2) + grid(3, (1, 0, 0))],
        [grid(2), grid(4, (1, 0, 0))],
        [[box(), box((1, 0.7, 0.7))]],
        [[box(), box((1, 0.4, 0.4), 0.1)]],
        [
            [shape("wedge", CORNERS[corners]) for corners in ([0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7])]
            + [
                shape("wedge", np.add(CORNERS, [0, 0, 1])[corners])
                for corners in ([0, 1, 3, 4, 5, 7], [1, 2, 3, 5, 6, 7])
            ]
        ],
    ],
    ids=["2 on 3", "unglued", "corner", "island", "crossed diagonals"],
)
def test_faces_that_cannot_be_matched_are_refused(bodies):
    with pytest.raises(InputError, match=r"cells \d+ and \d+ near \(.*do not match"):
        build(*bodies, move=tilted)


def test_unlike_lips_with_names_stay_open():
    points, faces, cells = arrays(grid(2), grid(3, (1, 0, 0)))
    lips = faces_where(points, faces, lambda x, y, z: x == 1)
    assert said(mesh_from_arrays(points, faces, cells, boundaries={"lips": lips}), "13 faces lie against")


def test_curved_interface_meshed_apart_is_reported():
    def ring(count, inner, outer):
        rays = np.exp(2j * np.pi * (np.arange(count + 1) % count + 0.1) / count)
        corners = [np.array([inner * a, outer * a, outer * b, inner * b]) for a, b in pairwise(rays)]
        return [prism(np.column_stack([z.real, z.imag])) for z in corners]

    assert said(build(ring(17, 0.5, 1), ring(23, 1, 2)), "overlap")


@pytest.mark.parametrize(
    "cells",
    [
        [box(), box((1 + 1e-5 * np.pi, 0, 0))],
        [box(), box((1, 1, 0))],
        [box((0, 0, layer * 1e-5), [1, 1, 1e-5]) for layer in range(2)],
    ],
    ids=["narrow gap", "touching edges", "thin plate"],
)
def test_no_crack_is_seen_where_there_is_none(cells):
    assert build(cells, move=tilted).repairs == ()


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
    assert len(mesh.points) == 24 and said(mesh, "crack")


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
    assert said(mesh, "4 baffle faces")
