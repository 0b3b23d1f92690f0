"""Curved cells, marks and origins in the files that vempar writes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from curved_meshes import bulge, mapped_cube
from output.vtk_files import read_with_vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

import vempar
from vempar.cli import info
from vempar.formats import read_mesh
from vempar.formats.grid import polyhedral_grid
from vempar.formats.partitioned import read_partitioned
from vempar.formats.source import load_mesh
from vempar.formats.vtk_export import to_vtk_grid
from vempar.formats.write import write_mesh, write_parts
from vempar.mesh.curved.measures import true_volumes
from vempar.mesh.describe import describe_mesh
from vempar.mesh.distribute import distribute, gather_mesh, on_communicator
from vempar.mesh.refine import refine
from vempar.partition import communicator
from vempar.runtime.arrays import Ragged
from vempar.runtime.errors import InputError

MARKS = {"tip": np.array([[[0.1, 0.2, 0.3]]]), "a wire": np.random.default_rng(0).random((3, 2, 3))}
VOLUME = 1 + 0.2 / 3 * 0.5


def roof(x):
    """Only the upper half bends."""
    return x + np.outer(0.4 * x[:, 0] * (1 - x[:, 0]) * np.maximum(x[:, 2] - 0.5, 0), [0, 0, 1])


@pytest.fixture(scope="module")
def mesh():
    raw = mapped_cube(roof, "hexahedron", 2, (1, 2, 2))
    return replace(raw, marks=MARKS, regions={"some": np.array([1, 2])}).build()


def assert_same(read, mesh, origins=True):
    maps, expected = (each.maps.take(np.flatnonzero(each.maps.curved)) for each in (read, mesh))
    assert np.array_equal(read.maps.curved, mesh.maps.curved) and np.array_equal(read.points, mesh.points)
    for table in ("origins", "frames", "coefficients"):
        assert np.array_equal(getattr(maps, table)[maps.rows], getattr(expected, table)[expected.rows])
    assert {key: mark.tolist() for key, mark in read.marks.items()} == {
        k: v.tolist() for k, v in MARKS.items()
    }
    assert np.array_equal(read.regions["some"], mesh.regions["some"]) and not read.warnings
    assert not origins or np.array_equal(read.origins, mesh.origins)


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.json"])
def test_round_trip(mesh, name, tmp_path):
    write_mesh(mesh, tmp_path / name)
    assert_same(read := read_mesh(tmp_path / name), mesh, origins=name != "a.json")
    assert not read.repairs


@pytest.mark.mpi
def test_pieces_on_any_number_of_ranks(mesh, tmp_path):
    comm = communicator(None)
    path = comm.broadcast(tmp_path) / "a.pvtu"
    spread = on_communicator(mesh, comm)
    spread, _ = distribute(spread, np.ones(len(spread.cells)))
    write_parts(spread, spread.source_ids, 4, path)  # Two pieces have no curved cell.
    read = read_partitioned(path, comm)
    report, whole = describe_mesh(read), gather_mesh(read)
    assert report["volume"] == pytest.approx(VOLUME) and report["curved_cells"] == mesh.maps.curved.sum()
    assert report["bounding_box"][1] == pytest.approx([1, 1, 1.05]) and list(read.marks) == list(MARKS)
    if comm.rank == 0:
        assert_same(whole, mesh)


def test_refined_cells_keep_their_maps(mesh, tmp_path):
    fine, _ = refine(mesh, np.flatnonzero(mesh.source_ids == 1))
    write_mesh(fine, tmp_path / "a.vtu")
    read = load_mesh(read_with_vtk(tmp_path / "a.vtu").grid)
    assert true_volumes(read).sum() == pytest.approx(VOLUME, abs=1e-13) and not read.warnings
    assert read.maps.curved.sum() == fine.maps.curved.sum() > mesh.maps.curved.sum()


def test_a_format_without_curved_cells_warns(mesh, tmp_path):
    with pytest.warns(vempar.VemparWarning, match="RF files cannot hold curved cells"):
        write_mesh(mesh, tmp_path / "a.ele")


@pytest.mark.parametrize("order", [2, 3])
def test_vtk_draws_the_true_shape(order, tmp_path):
    write_mesh(mapped_cube(lambda x: bulge(x, order), "hexahedron", order, 1).build(), tmp_path / "a.vtu")
    file = read_with_vtk(tmp_path / "a.vtu")
    read = load_mesh(file.grid)
    for number in range(6):
        cell, local = file.grid.GetCell(number), np.array([0.1, 0.25, 0.4])
        nodes, weights = vtk_to_numpy(cell.GetPoints().GetData()), np.zeros(cell.GetNumberOfPoints())
        cell.InterpolateFunctions(local, weights)
        flat = nodes[0] + local @ (nodes[1:4] - nodes[0])
        assert weights @ nodes == pytest.approx(
            read.positions(np.array([number]), flat[:, None, None]).ravel()
        )


def test_a_grid_that_was_moved_goes_by_its_nodes(mesh):
    grid = to_vtk_grid(mesh)
    assert_same(load_mesh(grid), mesh)
    vtk_to_numpy(grid.GetPoints().GetData())[:] *= 2
    with pytest.warns(vempar.VemparWarning, match="changed after vempar wrote it"):
        assert true_volumes(load_mesh(grid)).sum() == pytest.approx(8 * VOLUME)


def test_points_and_faces_of_no_cell_are_left_out(mesh):
    stray = replace(
        mesh,
        points=np.vstack([mesh.points, np.eye(3)]),
        point_ids=np.append(mesh.point_ids, 2**50 + np.arange(3)),
        faces=Ragged.concatenate([mesh.faces, Ragged.from_rows([len(mesh.points) + np.arange(3)])]),
        twins=np.array([[0, len(mesh.faces)]]),
        boundaries={"joint": np.array([0, len(mesh.faces)])},
    )
    grid = polyhedral_grid(stray, {"x": stray.points[:, 0]})
    assert len(grid.points) == len(polyhedral_grid(mesh).points) == len(grid.point_data["x"])
    assert len(grid.field_data["boundary:joint"]) == 1 + mesh.faces.counts[0]
    assert len(load_mesh(to_vtk_grid(stray)).points) == len(mesh.points)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"degree": 10**9}, "the degree 1000000000"),
        ({"degree": 5}, "rows of 180 finite numbers"),
        ({"rows": [0]}, "1 rows for 14 cells"),
        ({"rows": [99] * 14}, "a map beyond"),
        ({"table": [[0] * 117] * 12}, "singular"),
        ({"more": 1}, "must be an object with"),
    ],
)
def test_damaged_maps_are_refused(mesh, change, message, tmp_path):
    write_mesh(mesh, path := tmp_path / "a.json")
    document = json.loads(path.read_text())
    assert document["version"] == 2
    document["maps"] |= change
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        read_mesh(path)


def test_info_lists_curved_cells_and_marks(mesh):
    text = "\n".join(info._lines(describe_mesh(mesh) | {"sizes": []}))
    assert f"curved      {mesh.maps.curved.sum()} cells" in text and "[0, 1.05]" in text
    assert "1 point, at (0.1, 0.2, 0.3)" in text and "3 segments" in text


@pytest.mark.mpi
@pytest.mark.parametrize("samples", [0, 3])
def test_solutions_are_drawn_on_the_true_shape(mesh, samples, tmp_path):
    """x is a polynomial of the flat cells too, since the roof only moves points along z."""
    comm = communicator(None)
    path = comm.broadcast(tmp_path) / "u.vtu"
    vempar.solve(mesh, degree=4, exact="x").write(path, samples=samples)
    if comm.rank == 0:
        file = read_with_vtk(path)
        assert file.point_data["solution"] == pytest.approx(file.points[:, 0], abs=1e-8)
        x, _, z = file.points.T
        assert z.max() > 1.04 and (z - 0.2 * x * (1 - x)).max() == pytest.approx(1)
        slopes = (file.point_data if samples else file.cell_data)["gradient"]
        assert np.abs(slopes - [1, 0, 0]).max() < 1e-7
        assert not samples or set(file.cell_data["cell"]) == {0, 1, 2, 3}
