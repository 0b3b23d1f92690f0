"""Bad files end in one message that names the file and the cause."""

import ctypes
import os
import random
import sys
import tracemalloc

import pytest
from formats.mutations import damaged, is_refused
from formats.samples import FORMATS, OWN_PARSERS, block, save, write_openfoam

from vempar.formats import read_mesh
from vempar.formats.isolation import isolated
from vempar.runtime.errors import InputError

POINTS = "constant/polyMesh/points"


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "message"),
    [
        ("rf", "mesh.1.node", "16 3", "16000000000 3", "too little data for 16000000000 vertices"),
        ("rf", "mesh.1.node", "16 3", "16 2", "2D"),
        ("rf", "mesh.1.node", "1.5 1.0 0.0", "1,5 1.0 0.0", "line 9: expected a number, found '1,5'"),
        ("rf", "mesh.1.node", "\n15 ", "\n14 ", "vertex 14 is defined twice"),
        ("rf", "mesh.1.ele", "\n3 0\n", "\n3000000000 0\n", "too little data for 3000000000 cells"),
        ("rf", "mesh.1.ele", "\n3 0\n", "\n2 0\n", "follow the last of the cells"),
        ("rf", "mesh.1.ele", "0 4 3 2", "0 4 3.5 2", "whole number, found 3.5"),
        ("rf", "mesh.1.ele", "0 4 3 2", "0 4 30 2", "vertex 30 is used but not defined"),
        ("fvca", "mesh.msh", "Faces->Vertices 16", "Faces->Vertices 16000000000", "too little data"),
        ("fvca", "mesh.msh", "Faces->Vertices", "Faces->Edges", '"Faces->Vertices" is missing'),
        ("fvca", "mesh.msh", "1.5 1.0 0.0", "nan 1.0 0.0", "finite"),
        ("neper", "mesh.tess", "3 standard", "2 standard", "2D"),
        ("neper", "mesh.tess", "***end", "", "cut short"),
        ("neper", "mesh.tess", "polyhedron\n3", "polyhedron\n3000000000", "too little data"),
        ("ovm", "mesh.ovm", "Vertices\n16", "Vertices\n16000000000", "too little data"),
        ("gedim", "Cell3Ds.csv", ";6;0;1;", ";6000000000;0;1;", "too little data"),
        ("openfoam", POINTS, "16\n(", "16000000000\n(", "too little data"),
        ("openfoam", POINTS, "(1.5 1.0 0.0)", "(1.5 one 0.0)", "line 16: expected a number, found 'one'"),
        ("openfoam", "constant/polyMesh/neighbour", "(\n1\n", "(\n9000000000\n", "cannot have a cell"),
        ("openfoam", "constant/polyMesh/neighbour", "2\n(\n1\n2\n)", "9000000000{1}", "too little data"),
        ("openfoam", "constant/polyMesh/boundary", "nFaces 1;", "nFaces 9000000000;", "patch inlet"),
        ("json", "mesh.json", '"cells"', '"elements"', '"cells" is missing'),
        ("json", "mesh.json", "[3, 2, 1, 0]", '[3, 2, "1", 0]', "only numbers"),
        ("json", "mesh.json", '{"points"', '{"version": 3, "points"', "version 3 is unknown"),
    ],
)
def test_the_cause_is_named_and_nothing_is_allocated(name, file, old, new, message, tmp_path):
    path = FORMATS[name][0](block(), tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message) as refusal:
            read_mesh(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    assert str(refusal.value).startswith(f"{tmp_path / file}: ")


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("a.hedra", "8 6 1", "as JSON"),
        ("a.stl", "solid", "holds surfaces"),
        ("a.msh", "hello", "neither Gmsh's"),
        ("a.msh", '(0 "Fluent")\n(2 3)', "fluent3DMeshToFoam"),
        ("a.docx", "hello", r"not a mesh format.*\.vtu"),
        ("a.ele", "1 0", "a.node, which is missing"),
        ("a.foam", "", "no constant/polyMesh"),
        ("a.mesh", "MeshVersionFormatted 2\nDimension 3\nVertices\n3000000000\n0 0 0 0", "far more memory"),
        ("a.mesh", "MeshVersionFormatted 2\nDimension 3\nVertices\n1\n0 0 0 0\nEnd", "no 3D cells"),
    ],
)
def test_advice(file, text, message, tmp_path):
    with pytest.raises(InputError, match=f"{file}: .*{message}"):
        read_mesh(save(tmp_path / file, text))


def test_what_is_no_mesh_file(tmp_path):
    (tmp_path / "empty.vtu").touch()
    os.mkfifo(tmp_path / "pipe.json")
    for name, message in {
        "": "folder must",
        "empty.vtu": "is empty",
        "no.json": "o such file",
        "pipe.json": "regular",
    }.items():
        with pytest.raises(InputError, match=message):
            read_mesh(tmp_path / name)


@pytest.mark.parametrize(
    ("reader", "argument", "message"),
    [
        (ctypes.string_at, 8, "crashed"),
        (sys.exit, 1, "damaged"),
        (bytearray, 2**31, "far more memory"),
        (sum, range(10**15), "did not come to an end"),
    ],
)
def test_a_library_cannot_take_the_process_down(reader, argument, message, monkeypatch):
    monkeypatch.setattr("vempar.formats.isolation.SECONDS_BASE", 1.5)
    with pytest.raises(InputError, match=message):
        isolated(reader, argument, size=0)


@pytest.mark.parametrize("name", [*OWN_PARSERS, "binary openfoam"])
def test_random_damage(name, tmp_path):
    binary = name not in FORMATS
    path = write_openfoam(block(), tmp_path, ("<", 32, 64)) if binary else FORMATS[name][0](block(), tmp_path)
    generator, refused = random.Random(name), 0
    for _ in range(100):
        with damaged(path, generator):
            refused += is_refused(path)
    assert refused > 30
