import re

import numpy as np
import pytest
from mesh.raw_meshes import CORNERS, box, build, grid, moved, ring, shape, voxels, warned_of

from vempar.mesh.repair.search import points_in_boxes

pytestmark = pytest.mark.filterwarnings("ignore::vempar.runtime.warnings.VemparWarning")

OVERLAPPING = {
    "in part": (grid(2), grid(3, (0.6, 0.3, 0.2))),
    "by one layer of a grid": (grid(2), grid(2, (0.5, 0, 0))),
    "twice the same": (grid(2), grid(2)),
    "the same, meshed otherwise": (grid(2), grid(3)),
    "within one cell": (grid(2), [box((0.2, 0.2, 0.2), 1e-4)]),
    "a tip": (grid(2), [shape("tetra", [[0.3, 0.3, 0.98], *(CORNERS[[4, 5, 7]] * 2)])]),
    "crossed bars": ([box((-5, 0, 0), [11, 1, 1])], [box((0, -5, 0.5), [1, 11, 1])]),
    "curved interface": (ring(17, 0.5, 1), ring(23, 1, 2)),
    "curved, finer inside": (ring(16, 0.5, 1), ring(8, 1, 2)),
}


@pytest.mark.parametrize("name", OVERLAPPING)
def test_overlap_is_named_with_its_regions(name):
    first, second = OVERLAPPING[name]
    regions = {"a": np.arange(len(first)), "b": len(first) + np.arange(len(second))}
    for move in (None, moved(1), moved(2)):
        mesh = build(first, second, move=move, regions=regions)
        assert warned_of(mesh, "overlap")
        assert re.search(r"cell \d+ \(region 'a'\) and cell \d+ \(region 'b'\) both hold", mesh.warnings[0])


@pytest.mark.parametrize("seed", range(8))
def test_two_boxes_get_a_warning_if_they_overlap_and_it_names_a_common_point(seed):
    random = np.random.default_rng(seed)
    low, size = random.uniform(-0.9, 1.2, 3), random.uniform(0.5, 1.5)
    common = np.maximum(low, 0), np.minimum(low + size, 1)
    mesh = build(grid(2), grid(2, low, size))
    assert len(mesh.warnings) == (common[0] < common[1]).all()
    for line in mesh.warnings:
        point = np.array(re.search(r"the point \((.*?)\)", line)[1].split(","), float)
        assert (common[0] < point).all() and (point < common[1]).all()


def test_body_that_runs_into_itself():
    def wound(points):
        angle, radius, z = (np.add(points, [0, 3, 0])).T
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])

    assert build(voxels(np.ones((6, 1, 1))), move=wound).warnings == ()
    assert warned_of(build(voxels(np.ones((7, 1, 1))), move=wound), "cell 0 and cell 6 both hold")


def test_one_stray_cell_is_found_among_many_layers():
    plates = [box((0, 0, layer / 400), [1, 1, 1 / 800]) for layer in range(400)]
    assert build(plates).warnings == ()
    assert warned_of(build(plates, [box((0.5, 0.5, 0.5001), 1e-3)]), "cell 200 and cell 400 both hold")


@pytest.mark.parametrize("count", [1, 4, 5, 67, 256])
def test_search_finds_what_a_test_of_all_pairs_does(count):
    random = np.random.default_rng(count)
    points, centres = random.random((count, 3)), random.random((50, 3))
    axes, reaches = random.normal(size=(50, 2, 3)), random.random((50, 2))
    within = np.abs(np.einsum("bkd,bpd->bpk", axes, points - centres[:, None])) <= reaches[:, None]
    found = np.column_stack(points_in_boxes(points, centres, axes, reaches))
    assert sorted(found.tolist()) == np.argwhere(within.all(axis=2)).tolist()
