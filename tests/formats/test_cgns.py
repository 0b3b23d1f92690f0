"""CGNS trees that follow the standard, for what Gmsh does not write."""

import numpy as np
import pytest
from formats.cae_samples import CUBE, centre
from formats.samples import BOUNDARIES, REGIONS, VOLUMES, block, check

from vempar.formats import read_mesh
from vempar.formats.cgns import parse_cgns
from vempar.runtime.errors import InputError

h5py = pytest.importorskip("h5py")


def node(name, label, value=None, *children):
    return name, label, value, children


def write_cgns(path, *zones):
    def write(parent, name, label, value, children):
        group = parent.create_group(name)
        group.attrs["label"] = np.bytes_(f"{label}_t")
        if value is not None:
            group[" data"] = np.frombuffer(value.encode(), np.int8) if isinstance(value, str) else value
        for child in children:
            write(group, *child)

    with h5py.File(path, "w") as file:
        write(file, *node("Base", "CGNSBase", [3, 3], *zones))
    return path


def zone(name, points, *children):
    """It is structured if the points are (k, j, i, 3)."""
    points = np.array(points)
    arrays = [node(f"Coordinate{axis}", "DataArray", points[..., k]) for k, axis in enumerate("XYZ")]
    kind = node("ZoneType", "ZoneType", "Structured" if points.ndim == 4 else "Unstructured")
    grid = node("GridCoordinates", "GridCoordinates", None, *arrays)
    return node(name, "Zone", [points.shape[-2::-1]] * 3, kind, grid, *children)


def section(name, code, first, rows, offsets):
    """Without offsets as before CGNS 4, where a polygon's or polyhedron's row starts with its length."""
    stream = np.concatenate([row if offsets or code == 20 else [len(row), *row] for row in rows])
    children = [node("ElementRange", "IndexRange", [first, first + len(rows) - 1])]
    children.append(node("ElementConnectivity", "DataArray", stream))
    if offsets:
        children.append(node("ElementStartOffset", "DataArray", np.cumsum([0, *map(len, rows)])))
    return node(name, "Elements", [code, 0], *children)


def subset(name, label, location, key, ids, *children):
    extent = node(key, "IndexRange" if "Range" in key else "IndexArray", ids)
    return node(name, label, None, node("GridLocation", "GridLocation", location), extent, *children)


def conditions(*entries):
    return node("ZoneBC", "ZoneBC", None, *(subset(name, "BC", *rest) for name, *rest in entries))


@pytest.mark.parametrize("offsets", [True, False])
def test_mixed_sections_families_and_fields(offsets, tmp_path):
    rows = [[14, 1, 2, 3, 5, 6, 7], [5, 1, 2, 3], [14, 1, 3, 4, 5, 7, 8], [3, 1, 2], [7, 1, 2, 6, 5]]
    named = conditions(
        ("half", "FaceCenter", "PointList", [12], node("FamilyName", "FamilyName", "walls")),
        ("front", "FaceCenter", "ElementRange", [15, 15], node("FamilyName", "FamilyName", "walls")),
        ("lid", "Vertex", "PointRange", [5, 8]),
    )
    field = node(
        "State",
        "FlowSolution",
        None,
        node("GridLocation", "GridLocation", "CellCenter"),
        node("k", "DataArray", [2.0, 3.0]),
    )
    back = subset("back", "ZoneSubRegion", "CellCenter", "PointList", [13])
    path = write_cgns(
        tmp_path / "a.cgns", zone("Z", CUBE, section("all", 20, 11, rows, offsets), named, back, field)
    )
    mesh = parse_cgns(path).build()
    check(
        mesh,
        [0.5, 0.5],
        {"half": 0.5, "front": 1, "walls": 1.5, "lid": 1, "all": 1.5},
        {"all": 1, "back": 0.5},
    )
    assert mesh.cell_data["k"].tolist() == [2, 3]


@pytest.mark.parametrize("offsets", [True, False])
def test_polyhedra(offsets, tmp_path):
    sample = block()
    cells = [[(face + 4) * (-1) ** face for face in cell] for cell in sample.cells]
    sections = [section("steel", 23, 1, cells[:1], offsets), section("copper", 23, 2, cells[1:], offsets)]
    sections.append(section("faces", 22, 4, [np.add(face, 1) for face in sample.faces], offsets))
    named = conditions(
        *((name, "FaceCenter", "PointList", np.add(faces, 4)) for name, faces in sample.boundaries.items())
    )
    mesh = parse_cgns(write_cgns(tmp_path / "a.cgns", zone("Z", sample.points, *sections, named))).build()
    check(mesh, VOLUMES, BOUNDARIES, REGIONS)


def grid(*xs):
    return np.stack(np.meshgrid([0.0, 3], [0.0, 1, 2], xs, indexing="ij")[::-1], axis=-1)


def test_structured_zones_are_joined(tmp_path):
    left = conditions(("inlet", "Vertex", "PointRange", [[1, 1, 1], [1, 3, 2]]))
    right = conditions(("lid", "KFaceCenter", "PointRange", [[1, 2, 2], [1, 2, 2]]))
    core = subset("core", "ZoneSubRegion", "CellCenter", "PointRange", [[2, 1, 1], [2, 2, 1]])
    path = write_cgns(tmp_path / "a.cgns", zone("A", grid(0, 1, 3), left, core), zone("B", grid(3, 7), right))
    mesh = parse_cgns(path).build()
    check(mesh, [3, 6, 3, 6, 12, 12], {"inlet": 6, "lid": 4}, {"A": 18, "B": 24, "core": 12})
    assert len(mesh.points) == 24 and centre(mesh, "lid").tolist() == [5, 1.5, 3] and not mesh.warnings


def test_a_linked_grid_and_an_overset_connection(tmp_path):
    link = node("ZoneGridConnectivity", "ZoneGridConnectivity", None, node("blade", "GridConnectivity", "B"))
    write_cgns(tmp_path / "grid.cgns", zone("A", grid(0, 5)))
    with h5py.File(write_cgns(tmp_path / "a.cgns", zone("A", grid(0, 1), link)), "r+") as file:
        group = file["Base/A/GridCoordinates"]
        group.attrs["type"], group[" link"] = np.bytes_("LK"), h5py.ExternalLink("grid.cgns", group.name)
    mesh = read_mesh(tmp_path / "a.cgns")
    check(mesh, [15, 15])
    assert "blade (Overset)" in mesh.warnings[0]


def test_adf_is_refused(tmp_path):
    (tmp_path / "a.cgns").write_bytes(b"\xc0\xa8\xa3\xa9ADF Database Version B02012>AdF0")
    with pytest.raises(InputError, match="cgnsconvert"):
        read_mesh(tmp_path / "a.cgns")
