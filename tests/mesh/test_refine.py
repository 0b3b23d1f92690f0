"""Cutting cells keeps the body and its names, keeps shapes sound, and is the same on any number of ranks."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from element.awkward_cells import u_cell, u_with_its_plug
from mesh.raw_meshes import (
    FAULTY,
    TILT,
    area_of,
    assert_sound,
    boundary_area,
    box,
    build,
    grid,
    moved,
    prism,
    ring,
    tetrahedra,
    tilted,
)

import vempar
from vempar.cli.frame import main
from vempar.mesh.distribute import distribute, gather_mesh, migrate, on_communicator
from vempar.mesh.geometry import (
    cell_boxes,
    cell_centroids,
    cell_diameters,
    cell_thicknesses,
    cell_volumes,
    measure_faces,
)
from vempar.mesh.maps import CellMaps
from vempar.mesh.matching.periodic import make_periodic
from vempar.mesh.pieces import select_cells
from vempar.mesh.quality import measure_quality
from vempar.mesh.refine import cell_axes, cut_cells, refine, with_coarse_neighbours
from vempar.mesh.topology import Topology, canonical_loops
from vempar.partition import SerialCommunicator, communicator

PATCHES = {1: "1 + x - 2*y + 3*z", 2: "x*y - z^2 + x", 3: "x^3 - 2*x*y*z + y^2"}
WEDGES = [prism([[0, 0], [1, 0], [0, 1]]), prism([[1, 1], [0, 1], [1, 0]])]


def load(name):
    return vempar.load_mesh(name, comm=SerialCommunicator())


def assert_refines(fine, parents, coarse):
    assert_sound(fine)
    assert np.bincount(parents, cell_volumes(fine)) == pytest.approx(cell_volumes(coarse), rel=1e-9, abs=0)
    assert boundary_area(fine) == pytest.approx(boundary_area(coarse), rel=1e-9, abs=0)
    for name, faces in coarse.boundaries.items():
        assert area_of(fine, fine.boundaries[name]) == pytest.approx(area_of(coarse, faces))
    measures = measure_faces(fine.points, fine.faces)
    assert (measures.warps < 1e-9 * measures.radii).all()
    assert np.array_equal(canonical_loops(fine.faces)[0].values, fine.faces.values)
    assert (np.diff(fine.point_ids) > 0).all()
    assert sorted(fine.cell_ids) == list(range(len(parents)))
    assert np.array_equal(fine.origins, coarse.source_ids[parents])


def cut_at_random(mesh, seed):
    """Two cells in three, by planes that depend on a cell's id alone."""
    draws = np.random.default_rng(seed).uniform(-1, 1, (mesh.comm.sum(len(mesh.cells)), 7))[mesh.cell_ids]
    cells = np.flatnonzero(draws[:, 6] < 1 / 3)
    points = cell_centroids(mesh) + 0.1 * draws[:, 3:6] * cell_diameters(mesh)[:, None]
    return cut_cells(mesh, cells, draws[cells, :3], points[cells])


def holding(mesh, point):
    """The convex cells whose closure holds the point."""
    measures, faces = measure_faces(mesh.points, mesh.faces), mesh.cells.values
    heights = mesh.signs * np.sum(measures.normals * (point - measures.means), axis=1)[faces]
    return np.flatnonzero(np.maximum.reduceat(heights, mesh.cells.offsets[:-1]) < 1e-7 * cell_diameters(mesh))


def test_boxes_give_the_octree_in_any_order():
    mesh = load("cube:2")
    for chosen in [0], [3, 5, 6], [1, 2, 4, 7]:
        mesh, _ = refine(mesh, np.flatnonzero(np.isin(mesh.cell_ids, chosen)))
    assert sorted(map(tuple, 4 * mesh.points)) == list(itertools.product(range(5), repeat=3))
    assert len(mesh.faces) == 240
    assert mesh.levels.tolist() == [1] * 64


@pytest.mark.parametrize(
    ("mesh", "faces"),
    [(tetrahedra(2), 4), (build(WEDGES, move=tilted), 5), (build(ring(5, 1, 2), move=moved(1)), 6)],
    ids=["tetrahedra", "wedges", "hexahedra"],
)
def test_simple_cells_keep_their_kind(mesh, faces):
    half = len(mesh.cells) // 2
    fine, parents = refine(mesh, np.arange(half))
    fine, later = refine(fine, np.flatnonzero(parents >= half))
    assert_refines(fine, parents[later], mesh)
    assert fine.cells.counts.tolist() == [faces] * 8 * len(mesh.cells)
    assert fine.faces.counts.max() == (3 if faces == 4 else 4)


def test_axes_follow_a_tilted_cube_and_choose_the_cuts():
    mesh = build([box()], move=tilted)
    axes, widths = cell_axes(mesh, [0])
    cosines = abs(axes[0] @ TILT)
    assert np.sort(cosines.ravel()) == pytest.approx([0] * 6 + [1] * 3)
    assert widths == pytest.approx(np.ones((1, 3)))
    fine, _ = refine(mesh, across=[cosines[:, 2] < 0.5], towards=np.zeros(3), ratio=0.2)
    assert np.sort(cell_volumes(fine)) == pytest.approx([0.04, 0.16, 0.16, 0.64])
    assert set((fine.points @ TILT)[:, 2].round(12)) == {0, 1}


def test_a_plane_snaps_to_a_hanging_line():
    mesh, _ = cut_cells(load("cube:2x1x1"), [0], [[0, 0, 1]], [[0, 0, 0.45]])
    mesh, _ = cut_cells(mesh, [2], [[0, 0.05, 1]], [[0.75, 0.5, 0.5]])
    assert mesh.cells.counts.tolist() == [6] * 4


def test_a_non_convex_cell_falls_into_several_pieces():
    fine, parents = cut_cells(u_cell(), [0], [[0, 1, 0]], [[0, 1.5, 0]])
    assert_refines(fine, parents, u_cell())
    assert np.sort(cell_volumes(fine)) == pytest.approx([0.5, 0.5, 4])
    fine, parents = cut_cells(u_cell(), [0], [[0, 1, 0]], [[0, 1, 0]])
    assert_refines(fine, parents, u_cell())
    assert np.sort(cell_volumes(fine)) == pytest.approx([1, 1, 3])


def test_a_notch_that_touches_the_plane_makes_it_move():
    mesh = build([prism([[0, 0], [2, 0], [2, 2], [1, 1], [0, 2]])])
    fine, parents = cut_cells(mesh, [0], [[0, 1, 0]], [[0, 1, 0]])
    assert_refines(fine, parents, mesh)
    assert len(parents) > 1
    assert vempar.solve(fine, exact=PATCHES[2]).errors["h1"] < 1e-11


def test_a_cell_that_no_plane_cuts_cleanly_stays_whole():
    mesh = build([box(size=3) + box((0.1, 0.1, 0.1), 2.8), box((0.1, 0.1, 0.1), 2.8)])
    fine, parents = refine(mesh)
    assert_refines(fine, parents, mesh)
    assert fine.levels.tolist() == [0] + [1] * 8


AWKWARD = {
    "voronoi": lambda: load("random:8"),
    "u": u_with_its_plug,
    "collapsing": lambda: load("collapsing:3"),
    "three levels": lambda: build(FAULTY["three levels"][0], move=moved(2)),
    "lumps": lambda: build(FAULTY["lumps along an edge"][0], move=tilted),
    "ell": lambda: build(FAULTY["non-convex host"][0], move=moved(3)),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_random_planes(name):
    mesh = start = AWKWARD[name]()
    for seed in range(4):
        fine, parents = (
            cut_at_random(mesh, seed) if seed != 2 else refine(mesh, np.arange(0, len(mesh.cells), 3))
        )
        assert_refines(fine, parents, mesh)
        mesh = fine
    assert len(mesh.cells) > 4 * len(start.cells)


@pytest.mark.parametrize("degree", PATCHES)
@pytest.mark.parametrize("name", ["voronoi", "u"])
def test_patch(name, degree):
    mesh, _ = refine(cut_at_random(AWKWARD[name](), degree)[0], [0, 1])
    assert vempar.solve(mesh, exact=PATCHES[degree], degree=degree).errors["h1"] < 1e-10


def test_uniform_refinement_converges_at_the_full_rate():
    coarse, _ = refine(load("voronoi:8"))
    fine, _ = refine(coarse)
    errors = [vempar.solve(mesh, exact="exp(x + y - z)", degree=2).errors["h1"] for mesh in (coarse, fine)]
    rate = 3 * np.log(errors[0] / errors[1]) / np.log(len(fine.cells) / len(coarse.cells))
    assert rate == pytest.approx(2, abs=0.2)


STARTS = {
    "boxes": lambda: load("cube:2"),
    "tetrahedra": lambda: tetrahedra(1),
    "voronoi": lambda: load("voronoi:8"),
}


@pytest.mark.parametrize("name", STARTS)
@pytest.mark.parametrize("graded", [False, True], ids=["halved inside", "graded to a vertex"])
def test_shapes_last_over_15_levels(name, graded):
    mesh = STARTS[name]()
    point = (
        mesh.points[abs(mesh.points - 0.5).sum(axis=1).argmin()] if graded else np.array([0.41, 0.57, 0.33])
    )
    qualities = {}
    for level in range(1, 16):
        cells = holding(mesh, point)
        mesh, parents = refine(mesh, cells, towards=point if graded else None, ratio=0.4)
        if level in (3, 15):
            qualities[level] = measure_quality(select_cells(mesh, np.flatnonzero(np.isin(parents, cells))))
    assert_sound(mesh)
    assert cell_diameters(mesh)[holding(mesh, point)].max() < (1e-5 if graded else 1e-3)
    early, late = qualities.values()
    assert late["max_aspect_ratio"] < min(8, 2 * early["max_aspect_ratio"])
    assert late["min_edge_ratio"] > early["min_edge_ratio"] / 2
    assert late["max_faces_per_cell"] < 25


@pytest.mark.parametrize("name", STARTS)
def test_sections_last_over_15_levels_towards_an_edge(name):
    mesh, aspects = STARTS[name](), []
    for level in range(1, 16):
        on_edge = mesh.faces.sum((mesh.points[:, :2] == 0).all(axis=1).astype(int)[mesh.faces.values]) > 1
        cells = np.flatnonzero(mesh.cells.sum(on_edge.astype(int)[mesh.cells.values]))
        mesh, _ = refine(mesh, cells, directions=np.eye(3)[:2])
        last = select_cells(mesh, np.flatnonzero(mesh.levels == level))
        widths = np.ptp(cell_boxes(last), axis=0)
        thicknesses = cell_thicknesses(last, measure_faces(last.points, last.faces))
        aspects.append((widths[:, :2].max(axis=1) / thicknesses).max())
    assert_sound(mesh)
    assert widths[:, :2].max() < 2e-4
    assert widths[:, 2].min() > 0.1
    assert max(aspects[5:]) < 1.1 * max(aspects[:5])
    assert last.cells.counts.max() < 15


def test_what_cells_and_faces_carry_follows_them():
    mesh = load("cube:2x1x1")
    inner = np.flatnonzero(~Topology(mesh).on_boundary)
    maps = CellMaps(1, np.array([-1, 0]), np.zeros((1, 3)), np.eye(3)[None], np.full((1, 3, 4), 0.1))
    mesh = replace(
        mesh,
        boundaries={**mesh.boundaries, "inner": inner},
        regions={"second": np.array([1])},
        cell_data={"k": np.array([[1.0, 2], [3, 4]])},
        maps=maps,
    )
    fine, parents = refine(mesh, [1])
    assert_refines(fine, parents, mesh)
    assert len(fine.boundaries["inner"]) == 4
    assert fine.regions["second"].tolist() == list(range(1, 9))
    assert fine.cell_data["k"].tolist() == [[1, 2]] + [[3, 4]] * 8
    centres = cell_centroids(fine).T[..., None]
    assert np.array_equal(fine.positions(np.arange(9), centres), mesh.positions(parents, centres))


def test_untouched_cells_keep_their_order():
    mesh = load("voronoi:27")
    fine, parents = refine(mesh, [0])
    kept = 0
    for cell in np.flatnonzero(fine.levels == 0):
        before, after = select_cells(mesh, [parents[cell]]), select_cells(fine, [cell])
        if len(before.points) == len(after.points) and len(before.faces) == len(after.faces):
            assert np.array_equal(before.points, after.points)
            assert np.array_equal(before.faces.values, after.faces.values)
            assert np.array_equal(before.cells.values, after.cells.values)
            kept += 1
    assert kept > 10


def test_levels_of_neighbours_can_be_kept_close():
    mesh = build(grid(2))
    for _ in range(4):
        marked = np.isin(np.arange(len(mesh.cells)), holding(mesh, np.full(3, 0.49)))
        mesh, _ = refine(mesh, np.flatnonzero(with_coarse_neighbours(mesh, Topology(mesh), marked)))
    levels = mesh.levels[mesh.cells.rows()]
    assert abs(levels - mesh.levels[Topology(mesh).face_cells[mesh.cells.values]]).max() == 1
    assert mesh.levels.max() == 4


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["cube:1", "cube:2", "voronoi:5"])
def test_images_are_cut_alike(name):
    mesh = make_periodic(vempar.load_mesh(name), ["x", "y", "z"])
    for seed in range(3):
        mesh = migrate(mesh, mesh.cell_ids % mesh.comm.size)
        mesh, _ = cut_at_random(mesh, seed) if seed else refine(mesh, np.flatnonzero(mesh.cell_ids == 0))
    topology = Topology(mesh)
    assert not topology.on_boundary.any()
    for sharing, places in (
        (topology.point_sharing, mesh.points),
        (topology.face_sharing, mesh.points[mesh.faces.values[mesh.faces.offsets[:-1] + 1]]),
    ):
        shifts = places - sharing.from_owner(places)
        assert abs(shifts - shifts.round()).max(initial=0) < 1e-14
    assert mesh.comm.sum(cell_volumes(mesh).sum()) == pytest.approx(1)
    assert mesh.comm.sum(len(mesh.cells)) > 16
    assert_sound(mesh)


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["random:10", "cube:1"])
def test_several_ranks_agree_with_one(name):
    def refined(mesh):
        mesh, _ = refine(mesh, np.flatnonzero(mesh.cell_ids % 3 == 0))
        return cut_at_random(distribute(mesh, np.ones(len(mesh.cells)))[0], 0)[0]

    start = load(name)
    spread = on_communicator(start, communicator(None))
    spread = refined(migrate(spread, spread.cell_ids % spread.comm.size))
    alone, together = gather_mesh(refined(start)), gather_mesh(spread)
    assert vempar.solve(spread, exact=PATCHES[2]).errors["h1"] < 1e-10
    if spread.comm.rank == 0:
        assert together.points == pytest.approx(alone.points, abs=1e-13)
        assert np.array_equal(together.point_ids, alone.point_ids)
        assert cell_volumes(together) == pytest.approx(cell_volumes(alone))
        assert len(together.faces) == len(alone.faces)


def test_convert_splits_every_cell(tmp_path, capsys):
    path = str(tmp_path / "fine.vtu")
    assert main(["convert", "cube:1x1x2", path, "--refine", "2"]) == 0
    mesh = load(path)
    assert cell_volumes(mesh) == pytest.approx(np.full(128, 1 / 128))
    assert len(mesh.boundaries["xmin"]) == 32
    assert mesh.repairs == ()
    assert main(["convert", "cube:2", path, "--refine", "18"]) == 2
    assert "do not fit" in capsys.readouterr().err
