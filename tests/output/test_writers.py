import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from output.vtk_files import read_with_vtk, volumes_and_centroids
from support import run_vempar

from vempar.formats import read_mesh
from vempar.formats.grid import polyhedral_grid
from vempar.formats.partitioned import read_partitioned
from vempar.formats.source import load_mesh
from vempar.formats.write import write_mesh, write_parts
from vempar.formats.write_pvtu import write_pvtu
from vempar.mesh.geometry import cell_centroids, cell_volumes, face_centroids
from vempar.partition import SerialCommunicator
from vempar.runtime.errors import InputError

ODD_NAME = "Wärme <a> & \"b\" 'c' 100%"


@pytest.fixture(scope="module")
def mesh():
    mesh = load_mesh("random:20", comm=SerialCommunicator())
    inner = np.flatnonzero(np.bincount(mesh.cells.values) == 2)[::3]
    centroids, none = cell_centroids(mesh), np.zeros(0, int)
    return replace(
        mesh,
        boundaries={**mesh.boundaries, ODD_NAME: np.union1d(inner, mesh.boundaries["xmin"]), "empty": none},
        regions={"steel": np.arange(0, 20, 2), ODD_NAME: np.arange(5), "empty": none},
        cell_data={ODD_NAME: centroids, "k": centroids[:, 0], "tag": 2**60 + np.arange(20)},
    )


def assert_same_mesh(read, mesh):
    assert cell_centroids(read) == pytest.approx(cell_centroids(mesh), abs=1e-14)
    assert (len(read.points), len(read.faces)) == (len(mesh.points), len(mesh.faces))
    assert list(read.boundaries) == list(mesh.boundaries)
    for name, faces in mesh.boundaries.items():
        centres = [
            np.sort(face_centroids(m)[f] @ [1, 3, 9])
            for m, f in ((read, read.boundaries[name]), (mesh, faces))
        ]
        assert centres[0] == pytest.approx(centres[1])
    for found, given in ((read.regions, mesh.regions), (read.cell_data, mesh.cell_data)):
        assert {key: row.tolist() for key, row in found.items()} == {
            key: row.tolist() for key, row in given.items()
        }


@pytest.mark.parametrize("name", ["a.vtu", "é &.PVTU", "a.vtk", "a.json"])
def test_round_trip_keeps_names_arrays_and_order(mesh, name, tmp_path):
    write_mesh(mesh, tmp_path / name)
    assert_same_mesh(read_mesh(tmp_path / name), mesh)


def test_rf_keeps_the_geometry(mesh, tmp_path):
    write_mesh(mesh, tmp_path / "a.ele")
    assert_same_mesh(read_mesh(tmp_path / "a.ele"), replace(mesh, boundaries={}, regions={}, cell_data={}))


def test_vtk_reads_outward_polyhedra_in_the_old_layout(mesh, tmp_path):
    write_mesh(mesh, tmp_path / "a.vtu")
    file = read_with_vtk(tmp_path / "a.vtu")
    volumes, centroids = volumes_and_centroids(file)
    assert volumes == pytest.approx(cell_volumes(mesh))
    assert centroids == pytest.approx(file.cell_data[ODD_NAME])
    arrays = [array.get("Name") for array in ElementTree.parse(tmp_path / "a.vtu").find(".//Cells")]
    assert arrays == ["connectivity", "offsets", "types", "faces", "faceoffsets"]


def test_new_pieces_replace_the_old(mesh, tmp_path):
    for count in (5, 2):
        write_parts(mesh, np.arange(20) % count, count, tmp_path / "a.pvtu")
    assert len(list(tmp_path.iterdir())) == 3
    assert_same_mesh(read_mesh(tmp_path / "a.pvtu"), mesh)


def test_failure_leaves_the_old_pieces_and_no_new_ones(mesh, tmp_path):
    def pieces():
        yield 0, polyhedral_grid(mesh)
        raise OSError("disk full")

    write_mesh(mesh, tmp_path / "a.pvtu")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(OSError, match="disk full"):
        write_pvtu(pieces(), tmp_path / "a.pvtu", mesh.comm)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("name", "message"), [("a.stl", "must be .pvtu, "), ("no/a.vtu", "no folder")])
def test_bad_paths_are_refused(mesh, name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        write_mesh(mesh, tmp_path / name)


@pytest.mark.parametrize("ranks", [1, 3])
def test_partition_then_convert_gives_the_mesh_back(mesh, ranks, tmp_path):
    write_mesh(mesh, tmp_path / "in.json")
    for command in (
        ["partition", "in.json", "--parts", "4", "--output", "a/b"],
        ["convert", "a/b", "out.json"],
    ):
        result = run_vempar(*command, ranks=ranks, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
    assert len(list((tmp_path / "a/b").glob("*.vtu"))) == 4
    assert_same_mesh(read_mesh(tmp_path / "out.json"), mesh)


@pytest.mark.parametrize("ranks", [1, 3])
def test_warnings_survive_partition(ranks, tmp_path):
    image = "DATASET STRUCTURED_POINTS\nDIMENSIONS 3 2 2\nORIGIN 0 0 0\nSPACING 1 1 1"
    image += "\nPOINT_DATA 12\nFIELD f 1\nphase 1 12 int"
    (tmp_path / "a.vtk").write_text(f"# vtk DataFile Version 3.0\n\nASCII\n{image}\n{'1 ' * 12}\n")
    first = run_vempar("partition", "a.vtk", "--parts", "2", "--output", "parts", cwd=tmp_path)
    again = run_vempar("info", tmp_path / "parts", ranks=ranks)
    assert again.stderr == first.stderr and again.stderr.count("'phase'") == 1


def test_warnings_in_an_index_are_optional_and_do_not_trouble_vtk(mesh, tmp_path):
    for warnings in ((), (ODD_NAME, "two\nlines")):
        write_parts(replace(mesh, warnings=warnings), np.arange(20) % 2, 2, tmp_path / "a.pvtu")
        assert read_partitioned(tmp_path, SerialCommunicator()).warnings == warnings
        assert read_with_vtk(tmp_path / "a.pvtu").grid.GetNumberOfCells() == 20


def test_refused_partition_leaves_no_folder(tmp_path):
    result = run_vempar("partition", "missing.vtu", "--parts", "2", "--output", "a/b", cwd=tmp_path)
    assert result.returncode == 2 and "missing.vtu" in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("n", "ranks"), [(3, 1), (3, 3), (1, 3)])
def test_info_counts_each_thing_once(n, ranks):
    report = json.loads(run_vempar("info", f"cube:{n}", "--json", "--degree", "2", ranks=ranks).stdout)
    counts = [n**3, 3 * n**2 * (n + 1), 3 * n * (n + 1) ** 2, (n + 1) ** 3]
    assert [report[key] for key in ("cells", "faces", "edges", "points")] == counts
    assert (report["volume"], report["boundary_area"]) == pytest.approx((1, 6))
    assert report["boundaries"]["zmax"] == n**2
    assert report["quality"]["max_aspect_ratio"] == pytest.approx(1)
    assert report["sizes"][0]["dofs"] == (2 * n + 1) ** 3


def test_info_prints_names_and_repairs(mesh, tmp_path):
    write_mesh(replace(mesh, points=np.vstack([mesh.points, [2, 2, 2]])), tmp_path / "a.json")
    text = run_vempar("info", tmp_path / "a.json").stdout
    assert "20 cells" in text and ODD_NAME in text and "dropped 1 unused point" in text


def test_pieces_of_the_first_release_are_checked_again_or_warned_of(mesh, tmp_path, monkeypatch):
    index = tmp_path / "a.pvtu"
    write_parts(mesh, np.arange(20) % 2, 2, index)
    index.write_text(index.read_text().replace("<VemparChecked/>", ""))
    assert read_partitioned(tmp_path, SerialCommunicator()) is None
    monkeypatch.setattr("vempar.formats.partitioned._LARGEST_CHECKED_AGAIN", 0)
    (warning,) = read_partitioned(tmp_path, SerialCommunicator()).warnings
    assert "partition the original mesh again" in warning
