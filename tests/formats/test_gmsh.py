import pytest
from formats.gmsh_samples import BOUNDARIES, REGIONS, VOLUMES, write_gmsh
from formats.samples import check

from vempar.formats import read_mesh
from vempar.formats.gmsh import read_gmsh
from vempar.runtime.errors import InputError


@pytest.mark.parametrize("version", ["2.2", "4.1"])
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("second_order", [False, True])
def test_groups_and_data(version, binary, second_order, tmp_path):
    mesh = read_gmsh(write_gmsh(tmp_path, version, binary, second_order)).build()
    check(mesh, VOLUMES, BOUNDARIES, REGIONS)
    assert mesh.cell_data["volume"] == pytest.approx(VOLUMES)
    assert mesh.maps is None and not mesh.warnings
    assert mesh.marks["edge"].tolist() == [[[0, 0, 0], [1, 0, 0]]]


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_as_windows_saves_it(version, tmp_path, capfd):
    text = write_gmsh(tmp_path, version).read_text(encoding="utf-8")
    (tmp_path / "PIÈCE 1.MSH").write_bytes(text.replace("\n", "\r\n\r\n").encode("utf-16"))
    check(read_mesh(tmp_path / "PIÈCE 1.MSH"), VOLUMES, BOUNDARIES, REGIONS)
    assert capfd.readouterr() == ("", "")


def test_partitioned_entities(tmp_path):
    path = write_gmsh(tmp_path)
    # Volume 7 is a part of volume 5; surface 4 is a cut through it, and no boundary.
    parts = "2\n0\n0 0 1 1\n4 3 5 2 1 2 0 0 0 0 0 0 1 1 0\n7 3 5 1 2 0 0 0 0 0 0 1 1 0\n"
    path.write_bytes(path.read_bytes() + f"$PartitionedEntities\n{parts}$EndPartitionedEntities\n".encode())
    check(read_gmsh(path).build(), VOLUMES, BOUNDARIES, {**REGIONS, "steel": 4 / 3})


def test_groups_from_neper(tmp_path):
    path = write_gmsh(tmp_path, "2.2")
    path.write_bytes(path.read_bytes() + b"$Groups\nelset\n2\n1 3\n7 3\n$EndGroups\n")
    check(read_mesh(path), VOLUMES, BOUNDARIES, {**REGIONS, "group3": 1.5})


def test_sides_from_neper(tmp_path):
    path = write_gmsh(tmp_path, "2.2", binary=True)
    path.write_bytes(path.read_bytes() + b"$Fasets\n1\nz0\n2\n9 1 2 3 4\n7 2 9 3\n$EndFasets\n")
    check(read_gmsh(path).build(), VOLUMES, {**BOUNDARIES, "z0": 1.5}, REGIONS)


@pytest.mark.parametrize(
    ("version", "old", "new", "message"),
    [
        ("2.2", "$Nodes\n11", "$Nodes\n11000000000", "too little data for 11000000000 nodes"),
        ("2.2", "$Elements\n10", "$Elements\n9", "announces 9 elements, and holds 10"),
        ("4.1", "$Nodes\n1 11", "$Nodes\n1 11000000000", "too little data for 11000000000 nodes"),
        ("4.1", "$Nodes\n1 11", "$Nodes\n1 12", "announces 12 nodes, and holds 11"),
        ("4.1", "$Elements\n7 7", "$Elements\n6 7", "announces 7 elements, and holds 6"),
        ("2.2", "1 1 2 1 1 10 20", "1 1 2 1 1 10", "element 1 must have 2 nodes"),
        ("2.2", "1 1 2 1 1 10 20", "1 35 2 1 1 10 20", "type 35 .a cut polyhedron. is not supported"),
        ("4.1", "$EndElements", "", "cut short"),
        ("4.1", "4.1 0 8", "4 0 8", "format 4 is not supported.*msh41"),
        ("4.1", "3 5 0 11", "3 5 1 11", "too little data for 66 coordinates"),
    ],
)
def test_refusals(version, old, new, message, tmp_path):
    path = write_gmsh(tmp_path, version)
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(InputError, match=message):
        read_gmsh(path)
