import meshio
import numpy as np
import pytest
from formats import gmsh_samples
from formats.samples import VOLUMES, block, check, save

from vempar.formats import mesh_from_meshio, read_mesh
from vempar.formats.meshio import FORMATS, parse_meshio
from vempar.runtime.errors import InputError

POINTS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -2]], float)
TETRAHEDRA = np.array([[0, 1, 2, 3], [0, 2, 1, 4]])
NEEDS = {".exo": "netCDF4"} | dict.fromkeys((".cgns", ".h5m", ".hmf", ".med", ".xdmf", ".xmf"), "h5py")
OWN_READERS = [".bdf", ".cgns", ".exo", ".inp", ".med", ".mesh", ".meshb", ".su2", ".vol"]


def tagged(key, **more):
    blocks = [("triangle", np.array([[0, 1, 3]])), ("tetra", TETRAHEDRA)]
    return meshio.Mesh(POINTS, blocks, cell_data={key: [np.array([1]), np.array([1, 2])]}, **more)


def write_two(path):
    if library := NEEDS.get(path.suffix):
        pytest.importorskip(library)
    with np.printoptions(legacy="1.21"):  # One writer prints numbers by their repr.
        meshio.write(path, meshio.Mesh(POINTS, [("tetra", TETRAHEDRA)]))
    return path


def edited(path, old, new):
    return save(path, write_two(path).read_text().replace(old, new, 1))


@pytest.mark.parametrize("extension", [*FORMATS, *OWN_READERS])
def test_every_format_that_meshio_writes(extension, tmp_path):
    path = write_two(tmp_path / f"two{extension}")
    mesh = parse_meshio(path, FORMATS[extension]).build() if extension in FORMATS else read_mesh(path)
    assert not mesh.warnings
    mesh.regions.clear()  # Some writers make up a tag.
    check(mesh, [1 / 6, 1 / 3])


@pytest.mark.parametrize(
    ("file", "key", "names"),
    [
        ("A B.MESH", "medit:ref", ["1", "1", "2"]),
        ("a.bdf", "nastran:ref", ["1", "1", "2"]),
        ("a.vol.gz", "netgen:index", ["wall", "air", "iron"]),
    ],
)
def test_tags_become_names(file, key, names, tmp_path, capfd):
    meshio.write(
        tmp_path / file.lower(), tagged(key, field_data={"wall": [1, 2], "air": [1, 3], "iron": [2, 3]})
    )
    capfd.readouterr()
    mesh = read_mesh((tmp_path / file.lower()).rename(tmp_path / file))
    check(mesh, [1 / 6, 1 / 3], {names[0]: 0.5}, {names[1]: 1 / 6, names[2]: 1 / 3})
    assert capfd.readouterr() == ("", "")


def test_med_groups_and_fields(tmp_path):
    pytest.importorskip("h5py")
    mesh = tagged("cell_tags")
    mesh.cell_tags = {1: ["a", "both"], 2: ["both"]}
    mesh.point_data["point_tags"], mesh.point_tags = np.array([3, 3, 0, 0, 3]), {3: ["low"]}
    mesh.cell_data["k"] = [np.array([0.0]), np.array([5.0, 7.0])]
    meshio.write(tmp_path / "a.med", mesh)
    read = read_mesh(tmp_path / "a.med")
    check(read, [1 / 6, 1 / 3], {"a": 0.5, "both": 0.5, "low": 1}, {"a": 1 / 6, "both": 0.5})
    assert read.cell_data["k"].tolist() == [5, 7]


def test_su2_markers_keep_their_names(tmp_path):
    lines = [
        "NDIME= 3",
        "NELEM= 1",
        "10 0 1 2 3 0",
        "NPOIN= 4",
        "0 0 0",
        "1 0 0",
        "0 1 0",
        "0 0 1",
        "NMARK= 2",
    ]
    lines += [
        "MARKER_TAG= wall",
        "MARKER_ELEMS= 2",
        "5 0 1 2",
        "5 0 1 3",
        "MARKER_TAG= far",
        "MARKER_ELEMS= 1",
        "5 0 2 3",
    ]
    check(read_mesh(save(tmp_path / "a.su2", *lines)), [1 / 6], {"wall": 1, "far": 0.5})


def test_flac3d_groups(tmp_path):
    lines = [f"G {k} {x} {y} {z}" for k, (x, y, z) in enumerate(gmsh_samples.POINTS, 1)]
    lines += ["Z B8 1 1 2 4 5 3 8 6 7", "Z T4 2 5 6 8 11", "ZGROUP 'cap' SLOT 1", " 2"]
    mesh = parse_meshio(save(tmp_path / "a.f3grid", *lines), "flac3d")
    assert [cells.tolist() for cells in mesh.regions.values()] == [[1]]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("a.tec", "ZONE", "ZONE T=a\nZONE", "several zones"),
        ("a.tec", "FETETRAHEDRON", "FEPOLYHEDRON", "FEPOLYHEDRON"),
        ("a.dato", "$COOR", "$COOR CYL", "curvilinear"),
        ("a.mdpa", " 1 0.0", " 9 0.0", "not numbered 1, 2, 3"),
        ("a.xdmf", "</Domain>", '<Grid Name="tags"/></Domain>', r"several grids or times \(Grid, tags\)"),
        ("a.xdmf", "</Grid>", '<Set Name="a" SetType="Cell"/></Grid>', "Set Cell is not supported"),
    ],
)
def test_what_meshio_would_misread_is_refused(file, old, new, message, tmp_path):
    path = edited(tmp_path / file, old, new)
    with pytest.raises(InputError, match=message):
        parse_meshio(path, FORMATS[path.suffix])


@pytest.mark.parametrize(
    ("file", "old", "new", "name"),
    [
        ("a.dato", "$END STRUCTURE", "$ESET NAME=steel ESET=steel\n1\n$END STRUCTURE", "steel"),
        ("a.mdpa", "End Elements", "End Elements\nBegin SubModelPart inlet\nEnd SubModelPart", "inlet"),
        ("a.xml", "</mesh>", "<domains/></mesh>", "domains"),
    ],
)
def test_groups_that_meshio_drops_get_a_warning(file, old, new, name, tmp_path):
    path = edited(tmp_path / file, old, new)
    assert name in parse_meshio(path, FORMATS[path.suffix]).warnings[0]


def test_from_meshio_with_names_and_sets():
    names = {"wall": np.array([1, 2]), "steel": np.array([1, 3])}
    mesh = mesh_from_meshio(tagged("gmsh:physical", field_data=names, cell_sets={"low": [None, [1]]}))
    check(mesh, [1 / 6, 1 / 3], {"wall": 0.5}, {"steel": 1 / 6, "2": 1 / 3, "low": 1 / 3})


def test_from_meshio_with_polyhedra():
    sample = block()
    blocks = [
        (f"polyhedron{n}", [[sample.faces[face] for face in cell]])
        for n, cell in zip((8, 10, 6), sample.cells, strict=True)
    ]
    mesh = mesh_from_meshio(meshio.Mesh(sample.points, blocks, cell_data={"k": [[1.0], [2.0], [3.0]]}))
    check(mesh, VOLUMES)
    assert mesh.cell_data["k"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(("points", "message"), [(POINTS[:, :2], "2D"), (POINTS, "no 3D cells")])
def test_from_meshio_refuses_surfaces(points, message):
    with pytest.raises(InputError, match=message):
        mesh_from_meshio(meshio.Mesh(points, [("triangle", [[0, 1, 2]])]))


def test_from_meshio_refuses_other_things():
    with pytest.raises(InputError, match="load_mesh"):
        mesh_from_meshio("mesh.msh")
