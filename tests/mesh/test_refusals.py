import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.raw_meshes import CORNERS, arrays, assert_sound, box, build, grid, prism, shape

from vempar.formats import read_mesh
from vempar.mesh.build import mesh_from_arrays
from vempar.mesh.checks import MAX_POINTS_PER_FACE
from vempar.mesh.shapes import SHAPES
from vempar.runtime.errors import InputError

CUBE = {"points": CORNERS, "faces": SHAPES["hexahedron"], "cells": [range(6)]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": CORNERS[:, :2]}, "two coordinates"),
        ({"points": CORNERS * [1, 1, 0]}, "same z"),
        ({"points": CORNERS.T}, r"shape \(points, 3\)"),
        ({"points": CORNERS * 1j}, "real numbers"),
        ({"points": [[0, 0, 0], [1, 0]]}, "real numbers"),
        ({"points": [*CORNERS[:7], [0, np.nan, 1]]}, r"point 7 is at \(0, nan, 1\)"),
        ({"points": CORNERS * 1e200}, "at most"),
        ({"faces": np.add(CUBE["faces"], 1)}, "lists point 8, .*count from 1"),
        ({"faces": np.add(CUBE["faces"], 0.5)}, "whole numbers"),
        ({"faces": [*CUBE["faces"][:5], [0, 1]]}, "face 5 has 2 points"),
        ({"faces": [*CUBE["faces"][:5], [0] * (MAX_POINTS_PER_FACE + 1)]}, "limit"),
        ({"cells": range(6)}, "list of lists"),
        ({"cells": [[[0, 1], [2, 3]]]}, "nested"),
        ({"cells": []}, "no 3D cells"),
        ({"cells": [[0, 1, 2, 3, 4, -1]]}, "cell 0 lists face -1"),
        ({"cells": [range(5)]}, r"cell 0 is not closed: .* edge from \("),
        ({"cells": [range(6)] * 2}, "cells 0 and 1 .* same side"),
        ({"cells": [range(6)] * 3}, "belongs to 3 cells.*cells 0, 1 and 2"),
        ({"points": CORNERS[[1, 0, 2, 3, 4, 5, 6, 7]]}, "crosses itself"),
        ({"boundaries": {"inlet": [6]}}, "boundary 'inlet' lists face 6"),
        ({"regions": {1: [0]}}, "name that is text"),
        ({"cell_data": {"k": [1, 2]}}, "'k' has the shape"),
        ({"cell_data": {"k": ["steel"]}}, "real numbers"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        mesh_from_arrays(**CUBE | change)


def test_flat_cell_is_refused():
    with pytest.raises(InputError, match=r"cell 1 near .* has no volume"):
        build([box((0, 0, 5)), shape("tetra", CORNERS[:4])])


def test_cell_folded_over_its_neighbour_is_refused():
    with pytest.raises(InputError, match="tangled at 1 face: cells 0 and 1"):
        build([box(), prism(CORNERS[:4, :2], 1, 0.5)])


def test_names_may_be_masks_or_sets():
    mesh = build(grid(2), regions={"mask": np.arange(8) > 5, "set": {7, 6}, "list": [False] * 6 + [True] * 2})
    assert [cells.tolist() for cells in mesh.regions.values()] == [[6, 7]] * 3


@pytest.mark.filterwarnings("ignore::vempar.runtime.warnings.VemparWarning")
@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from("pfcm"), st.integers(0, 999), st.integers(0, 999)), max_size=4))
def test_damaged_mesh_is_mended_or_refused(edits):
    points, faces, cells = arrays(grid(2))
    faces, cells = np.array(faces), np.array(cells)
    for kind, place, value in edits:
        if kind == "p":
            points[place % 27] = points[value % 27]
        elif kind == "m":
            faces[faces == place % 27] = value % 27
        else:
            target, bound = (faces, 27) if kind == "f" else (cells, 48)
            target.flat[place % target.size] = value % bound
    with contextlib.suppress(InputError):
        assert_sound(mesh_from_arrays(points, faces, cells))


def test_reference_meshes_keep_their_topology(shared):
    public = shared / "meshes" / "public"
    for facts in json.loads((public / "facts.json").read_text()):
        if facts["format"] == "rf":
            mesh = read_mesh(public / facts["path"])
            assert (len(mesh.points), len(mesh.faces)) == (facts["vertices"], facts["faces"])
    for path in (shared / "meshes" / "unit_cube").glob("*.json"):
        mesh, given = read_mesh(path), json.loads(path.read_text())
        assert np.array_equal(mesh.points, given["points"])
        assert (len(mesh.faces), mesh.repairs) == (len(given["faces"]), ())
