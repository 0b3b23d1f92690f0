import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from vempar.formats.source import is_generated, load_mesh
from vempar.mesh.distribute import gather_mesh
from vempar.mesh.generators import blocks, voronoi
from vempar.mesh.generators.seeds import Seeds, random_seeds
from vempar.mesh.generators.sides import SIDES
from vempar.mesh.geometry import cell_centroids, cell_volumes, measure_faces
from vempar.mesh.topology import Topology, canonical_loops
from vempar.partition import SerialCommunicator, communicator
from vempar.runtime.errors import InputError

SERIAL = SerialCommunicator()
SPECS = [
    *("cube:1", "cube:2", "cube:5", "cube:7x1x3", "collapsing:0", "collapsing:12"),
    *("random:1", "random:2", "random:1500", "voronoi:1", "voronoi:4", "voronoi:8", "voronoi:400"),
]


def generated(spec, seed=0):
    return load_mesh(spec, seed=seed, comm=SERIAL)


def assert_tiles_the_unit_cube(mesh):
    topology, volumes = Topology(mesh), cell_volumes(mesh)
    areas = measure_faces(mesh.points, mesh.faces).area_vectors
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(1, abs=1e-13)
    assert len(mesh.points) - len(topology.edges) + len(mesh.faces) - len(mesh.cells) == 1
    assert np.abs(mesh.cells.sum(mesh.signs[:, None] * areas[mesh.cells.values])).max() < 1e-15
    np.testing.assert_array_equal(np.bincount(mesh.cells.values, mesh.signs) != 0, topology.on_boundary)

    assert tuple(mesh.boundaries) == SIDES
    assert (
        sorted(np.concatenate([*mesh.boundaries.values()])) == np.flatnonzero(topology.on_boundary).tolist()
    )
    for side, faces in enumerate(mesh.boundaries.values()):
        assert (mesh.points[mesh.faces.take(faces).values, side // 2] == side % 2).all()

    assert (np.diff(mesh.point_ids) > 0).all()
    assert sorted(mesh.cell_ids) == list(range(len(mesh.cells)))
    np.testing.assert_array_equal(canonical_loops(mesh.faces)[0].values, mesh.faces.values)
    assert warp(mesh) < 1e-15


def warp(mesh):
    """The largest distance of a face's point from its plane, measured in extended precision."""
    faces, rows = mesh.faces, mesh.faces.rows()
    corners = mesh.points[faces.values].astype(np.longdouble)
    spokes = corners - corners[faces.offsets[rows]]
    normals = faces.sum(np.cross(spokes, spokes[faces.successors()]))[rows]
    return np.abs((spokes * normals).sum(axis=1) / np.sqrt((normals**2).sum(axis=1))).max()


def assert_same_mesh(first, second):
    first, second = gather_mesh(first), gather_mesh(second)
    if len(first.cells) == 0:  # not rank 0
        return
    for name in ("points", "point_ids", "cell_ids", "signs"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    np.testing.assert_array_equal(*(mesh.faces.take(mesh.cells.values).values for mesh in (first, second)))
    for side in SIDES:
        named = (np.isin(mesh.cells.values, mesh.boundaries[side]) for mesh in (first, second))
        np.testing.assert_array_equal(*named)


def lattice(noise):
    points = (np.indices((7, 7, 7)).reshape(3, -1).T + 0.5) / 7
    return Seeds(np.arange(7**3), points + noise * np.random.default_rng(0).uniform(-1, 1, points.shape))


@pytest.mark.parametrize("spec", SPECS)
def test_generated_meshes_tile_the_unit_cube(spec):
    assert_tiles_the_unit_cube(generated(spec))


@given(st.integers(1, 60), st.integers(0, 2**63 - 1))
def test_random_cells_are_the_voronoi_cells_of_their_seeds(count, seed):
    mesh, seeds = generated(f"random:{count}", seed), random_seeds(count, seed, SERIAL).points
    assert_tiles_the_unit_cube(mesh)
    corners = Topology(mesh).cell_points
    points, own_seeds = mesh.points[corners.values], seeds[mesh.cell_ids[corners.rows()]]
    nearest, _ = KDTree(seeds).query(points)
    np.testing.assert_allclose(np.linalg.norm(points - own_seeds, axis=1), nearest, rtol=0, atol=1e-14)


@pytest.mark.parametrize("noise", [0, 1e-16, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6])
def test_nearly_degenerate_seeds_give_a_conforming_mesh(noise, monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_SEEDS", 100)
    mesh = voronoi.voronoi_mesh(lattice(noise), SERIAL)
    assert_tiles_the_unit_cube(mesh)
    np.testing.assert_allclose(cell_volumes(mesh), 7.0**-3, rtol=0.01)


def test_seeds_in_one_place_are_moved_apart():
    assert_tiles_the_unit_cube(voronoi.voronoi_mesh(Seeds(np.arange(3), np.full((3, 3), 0.3)), SERIAL))


@pytest.mark.parametrize("spec", ["random:700", "voronoi:150"])
def test_blocks_and_halos_leave_no_trace(spec, monkeypatch):
    expected = generated(spec)
    monkeypatch.setattr(blocks, "_MOST_SEEDS", 60)
    monkeypatch.setattr(voronoi, "_FIRST_HALO", 0.2)
    assert_same_mesh(generated(spec), expected)


@pytest.mark.mpi
@pytest.mark.parametrize("spec", SPECS)
def test_the_mesh_is_the_same_on_any_number_of_ranks(spec):
    mesh = load_mesh(spec, seed=5)
    assert tuple(mesh.boundaries) == SIDES
    assert_same_mesh(mesh, generated(spec, seed=5))


@pytest.mark.mpi
@pytest.mark.parametrize("spec", ["cube:12", "random:1500"])
def test_each_rank_generates_only_its_share(spec):
    mesh = load_mesh(spec)
    assert len(mesh.cells) < 1.2 * mesh.comm.sum(len(mesh.cells)) / mesh.comm.size


@pytest.mark.mpi
def test_ranks_resolve_degenerate_seeds_alike():
    comm, seeds = communicator(), lattice(0)
    mesh = voronoi.voronoi_mesh(seeds.take(np.arange(comm.rank, 7**3, comm.size)), comm)
    assert_same_mesh(mesh, voronoi.voronoi_mesh(seeds, SERIAL))


def test_a_plain_lloyd_step_moves_the_seeds_to_the_centroids():
    moved = voronoi._Tessellator(50, SERIAL).lloyd_step(random_seeds(50, 0, SERIAL), 1.0)
    np.testing.assert_allclose(moved.points, cell_centroids(generated("random:50")), atol=1e-8)


def test_random_cells_vary_like_poissons_and_relaxed_ones_hardly():
    random, relaxed = (cell_volumes(generated(spec)) for spec in ("random:3000", "voronoi:300"))
    assert 0.40 < random.std() / random.mean() < 0.48  # 0.42 without the cube's sides
    assert relaxed.std() / relaxed.mean() < 0.1


def test_another_seed_gives_another_mesh():
    assert not np.allclose(cell_volumes(generated("random:9", 0)), cell_volumes(generated("random:9", 1)))


def test_the_cells_of_a_cube_mesh_are_translates():
    mesh = generated("cube:4x2x3")
    corners = mesh.points[mesh.faces.take(mesh.cells.values).values].reshape(24, -1, 3)
    np.testing.assert_allclose(np.ptp(corners - corners[:, :1], axis=0), 0, atol=1e-15)
    np.testing.assert_allclose(np.ptp(corners[0], axis=0), [1 / 4, 1 / 2, 1 / 3])


@pytest.mark.parametrize("step", [0, 1, 12])
def test_the_octahedron_halves_with_each_step(step):
    octahedron = 4 / 3 * 0.25**3 / 2**step
    expected = [octahedron, *[(1 - octahedron) / 4] * 4]
    np.testing.assert_allclose(cell_volumes(generated(f"collapsing:{step}")), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("vornoi:64", "did you mean 'voronoi:64'"),
        ("sphere:3", "there are cube, voronoi, random, collapsing"),
        ("cube", "write cube:N"),
        ("cube:4x4", "cube:NxMxK"),
        ("cube:-1", "whole numbers"),
        ("random:1e6", "whole numbers"),
        ("voronoi:2.5", "whole numbers"),
        ("random:0", "at least one cell"),
        ("cube:3x0x3", "at least one cell"),
        ("cube:100000", "GB of memory"),
        ("random:" + "9" * 25, "GB of memory"),
        ("collapsing:41", "at most 40"),
    ],
)
def test_bad_names_and_sizes_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        generated(spec)


def test_a_negative_seed_is_refused():
    with pytest.raises(InputError, match="seed must be a whole number from 0"):
        generated("random:3", -1)


def test_files_are_not_mistaken_for_generators(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cube").mkdir()
    (tmp_path / "run:3").touch()
    assert all(map(is_generated, ["cube:3", " Voronoi : 8 ", "vornoi:8"]))
    assert not any(map(is_generated, ["cube", "run:3", "cube.vtu", r"C:\mesh", "missing", "a/cube:3"]))
