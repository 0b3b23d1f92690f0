import meshio
import numpy as np
import pytest
from formats import gmsh_samples
from formats.samples import VOLUMES, block, check, save

from vempar.formats import mesh_from_meshio, read_mesh
from vempar.formats.abaqus import parse_abaqus
from vempar.formats.meshio import FORMATS, parse_meshio
from vempar.runtime.errors import InputError

POINTS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -2]], float)
TETRAHEDRA = np.array([[0, 1, 2, 3], [0, 2, 1, 4]])
NEEDS = {"cgns": "h5py", "exodus": "netCDF4", "h5m": "h5py", "hmf": "h5py", "med": "h5py", "xdmf": "h5py"}


def tagged(key, **more):
    blocks = [("triangle", np.array([[0, 1, 3]])), ("tetra", TETRAHEDRA)]
    return meshio.Mesh(POINTS, blocks, cell_data={key: [np.array([1]), np.array([1, 2])]}, **more)


@pytest.mark.parametrize(
    "extension", [extension for extension in FORMATS if extension not in (".g", ".exii")]
)
def test_every_format_that_meshio_writes(extension, tmp_path):
    name = FORMATS[extension]
    if name in NEEDS:
        pytest.importorskip(NEEDS[name])
    path = tmp_path / f"two{extension}"
    with np.printoptions(legacy="1.21"):  # One writer prints numbers by their repr.
        meshio.write(path, meshio.Mesh(POINTS, [("tetra", TETRAHEDRA)]))
    mesh = parse_meshio(path, name).build()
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


def test_med_groups(tmp_path):
    pytest.importorskip("h5py")
    mesh = tagged("cell_tags")
    mesh.cell_tags = {1: ["a", "both"], 2: ["both"]}
    meshio.write(tmp_path / "a.med", mesh)
    check(read_mesh(tmp_path / "a.med"), [1 / 6, 1 / 3], {"a": 0.5, "both": 0.5}, {"a": 1 / 6, "both": 0.5})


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


def test_abaqus_with_includes_heat_elements_and_sets(tmp_path):
    save(tmp_path / "more nodes.inp", "*Node, nset=tips", "40, 0, 0, 1", "** below", "50, 0, 0, -2")
    lines = [
        "*Heading",
        "*Node",
        "10, 0, 0, 0",
        "20, 1, 0, 0",
        "30, 0, 1, 0",
        "*Include, input=more nodes.inp",
    ]
    lines += [
        "*Element, type=DC3D4",
        "1, 10, 20, 30, 40",
        "*Element, type=dc3d4, elset=low",
        "2, 10, 30, 20, 50",
    ]
    lines += ["*Elset, elset=all, generate", "1, 2, 1", "*Nset, nset=front", "10, 20, 40, 50"]
    lines += ["*Nset, nset=body", "10, 20, 30, 40", "*Node Output", "NT"]
    mesh = read_mesh(save(tmp_path / "a.inp", *lines))
    check(mesh, [1 / 6, 1 / 3], {"front": 1.5}, {"low": 1 / 3, "all": 0.5})


def test_abaqus_assemblies_and_endless_includes_are_refused(tmp_path):
    with pytest.raises(InputError, match="flat input file"):
        parse_abaqus("*Instance, name=a, part=p\n 1., 0., 0.\n*End Instance\n")
    with pytest.raises(InputError, match="nested"):
        read_mesh(save(tmp_path / "a.inp", "*INCLUDE, INPUT=a.inp"))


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
