"""What Gmsh does not write of Nastran, Medit and SU2, and Netgen's own files."""

import random
import shutil
import struct

import numpy as np
import pytest
from formats.cae_samples import CUBE, EDGES, checking_edge_nodes, sizes
from formats.mutations import damaged, is_refused
from formats.samples import check, save
from support import DATA

from vempar.formats import read_mesh
from vempar.runtime.errors import InputError

CORNERS = CUBE[[0, 1, 3, 4]]
TEN_NODES = np.vstack([CORNERS, [(CORNERS[int(a)] + CORNERS[int(b)]) / 2 for a, b in EDGES["tetra"].split()]])
GRIDS = [f"GRID,{k},,{x},{y},{z}" for k, (x, y, z) in enumerate(CORNERS, 1)]
DECK = """SOL 153
CEND
  SET 1 = 1, 2
BEGIN BULK
$ A cylinder whose axis is the basic x axis, within a shifted system.
CORD2R,5,,10.,0.,0.,10.,0.,1.,+A
+A,11.,0.,0.
CORD2C         6       5      0.      0.      0.      1.      0.      0.
              0.      1.      0.
GRDSET,,6
grid\t1\t\t0.\t0.\t0.
GRID    2               20.-1   0.      0.
GRID*   3               6               3.0D0           90.             *G3
*G3     0.
INCLUDE 'more/
   grid.dat'
CTETRA  1       7       1       2       3       4
CTRIA3,2,8,1,2,3
ENDDATA
junk"""


def write_deck(folder):
    save(folder / "more" / "grid.dat", "GRID, 4, 0, 1.1+1")
    return save(folder / "a.bdf", DECK)


def write_meshb(path, version=2, order="<"):
    real, integer, address = "fddd"[version - 1], "iiiq"[version - 1], "iiqq"[version - 1]
    vertices = [value for point in TEN_NODES for value in (*point, 0)]
    data = struct.pack(f"{order}2i", 1, version)
    for code, layout, values in (
        (3, "i", [3]),
        (4, integer + f"3{real}{integer}" * 10, [10, *vertices]),
        (13, f"2{integer}", [1, 1]),
        (24, f"8{integer}", [1, 1, 2, 3, 5, 6, 7, 4]),
        (30, f"12{integer}", [1, *range(1, 11), 9]),
    ):
        layout = f"{order}i{address}{layout}"
        data += struct.pack(layout, code, len(data) + struct.calcsize(layout), *values)
    path.write_bytes(data + struct.pack(f"{order}i{address}", 54, 0))
    return path


def test_nastran_systems_fields_and_includes(tmp_path):
    mesh = read_mesh(write_deck(tmp_path))
    check(mesh, [1], {"8": 3}, {"7": 1})
    assert mesh.points.tolist() == [[10, 0, 0], [10, 2, 0], [10, 0, 3], [11, 0, 0]] and not mesh.warnings


def test_nastran_elements_may_lack_some_middle_grids(tmp_path):
    mesh = read_mesh(save(tmp_path / "a.nas", *GRIDS, "GRID,5,,.5,.5", "CTETRA,1,1,1,2,3,4,,5"))
    check(mesh, [1 / 6], regions={"1": 1 / 6})
    assert mesh.maps is None
    mesh = read_mesh(save(tmp_path / "a.nas", *GRIDS, "GRID,5,,.6,.6", "CTETRA,1,1,1,2,3,4,,5"))
    assert mesh.positions(np.array([0]), np.reshape([0.5, 0.5, 0], (3, 1, 1))).ravel() == pytest.approx(
        [0.6, 0.6, 0]
    )


@pytest.mark.parametrize("card", ["RBE2", "PSHELL", "SET3", "BGSET"])
def test_nastran_warnings(card, tmp_path):
    assert card in read_mesh(save(tmp_path / "a.bdf", *GRIDS, "CTETRA,1,1,1,2,3,4", f"{card},1")).warnings[0]


def test_a_nastran_deck_without_its_end(tmp_path):
    mesh = read_mesh(save(tmp_path / "a.dat", "BEGIN BULK", *GRIDS, "CTETRA,1,1,1,2,3,4"))
    assert "ENDDATA is missing" in mesh.warnings[0]


@pytest.mark.parametrize(("version", "order"), [(1, "<"), (2, ">"), (3, "<"), (4, "<")])
def test_binary_medit_of_second_order(version, order, tmp_path):
    with checking_edge_nodes() as shapes:
        check(read_mesh(write_meshb(tmp_path / "a.meshb", version, order)), [1 / 6], {"4": 0.5}, {"9": 1 / 6})
    assert shapes == {"tetra"}


def test_medit_text_keeps_all_digits_whatever_its_version(tmp_path):
    vertices = [f"{x} {y} {z} 0" for x, y, z in CORNERS + 1000.1]
    lines = ["MeshVersionFormatted 1 Dimension 3 # a note", "Vertices 4", *vertices, "Corners 1 1"]
    assert read_mesh(save(tmp_path / "a.mesh", *lines, "Tetrahedra 1 1 2 3 4 0")).points.min() == 1000.1


def test_netgen_names_that_several_faces_share():
    with checking_edge_nodes() as shapes:
        mesh = read_mesh(DATA / "netgen" / "two_boxes.vol.gz")
    assert sizes(mesh) == ({"steel": 1, "air": 2}, {"wall": 14, "far side": 1})
    assert shapes == {"tetra"} and not mesh.warnings


@pytest.mark.parametrize(("shape", "volume"), [("hexahedron", 1), ("wedge", 1 / 2), ("pyramid", 1 / 3)])
def test_netgen_shapes(shape, volume):
    with checking_edge_nodes():
        check(read_mesh(DATA / "netgen" / f"{shape}.vol"), [volume], regions={"1": volume})


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("a.bdf", "GRID,1,9,0.,0.,0.", "coordinate system 9 has no CORD2R"),
        ("a.bdf", "GRID,1,9,0.,0.,0.\nCORD2R,9,9", "through itself"),
        ("a.bdf", "GRID,1,,0.,0.,0.\n=,*1,=,*1.", "generates cards"),
        ("a.bdf", "GRID,1,,0.,one,0.", "GRID: expected a number, found 'ONE'"),
        ("a.bdf", "BEGIN BULK\nBEGIN SUPER=1", "superelements"),
        ("a.mesh", "MFEM mesh v1.0", "MFEM"),
        ("a.mesh", "Dimension 2", "2D"),
        ("a.mesh", "TetrahedraP2Ordering 10", "TetrahedraP2Ordering"),
        ("a.su2", "NZONE= 2", "several zones"),
        ("a.su2", "NDIME= 3\nNELEM= 2\n10 0 1 2 3", "line 2: NELEM is 2, and 1 follow"),
        ("a.unv", "    -1\n  2411\n", "cut short"),
        ("a.key", "*KEYWORD", "LS-DYNA"),
    ],
)
def test_refusals(file, text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_mesh(save(tmp_path / file, text))


@pytest.mark.parametrize("name", ["bdf", "meshb", "vol"])
def test_random_damage(name, tmp_path):
    path = {
        "bdf": lambda: write_deck(tmp_path),
        "meshb": lambda: write_meshb(tmp_path / "a.meshb"),
        "vol": lambda: shutil.copy(DATA / "netgen" / "wedge.vol", tmp_path / "a.vol"),
    }[name]()
    generator, refused = random.Random(name), 0
    for _ in range(60):
        with damaged(path, generator):
            refused += is_refused(path)
    assert refused > 15
