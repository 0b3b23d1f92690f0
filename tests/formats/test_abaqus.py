import json
import random

import numpy as np
import pytest
from formats.cae_samples import CUBE, centre, sizes
from formats.mutations import damaged, is_refused
from formats.samples import check, save
from support import DATA, run_vempar

from vempar.formats import read_mesh
from vempar.runtime.errors import InputError

NODES = "*Node\n" + "\n".join(f"{k}, {x}, {y}, {z}" for k, (x, y, z) in enumerate(CUBE, 1))
BRICK = f"{NODES}\n*Element, type=DC3D8\n1, 1, 2, 3, 4, 5, 6, 7, 8"
TOWER = f"{BRICK}\n*Node\n9,0,0,3\n10,1,0,3\n11,1,1,3\n12,0,1,3\n*Element, type=C3D8R\n5,5,6,7,8,9,10,11,12"
ASSEMBLY = f"""*Heading
** Job name: Job-1
*Part, name=Brick
{BRICK}
*Elset, elset=Set-1, generate
1, 1, 1
*Nset, nset=Foot
1, 2, 3, 4
*Solid Section, elset=SET-1, material=Steel
,
*End Part
*Part, name=Spare
{BRICK}
*End Part
*Assembly, name=Assembly
*Instance, name=Left, part=BRICK
*End Instance
*Instance, name="Right one",
  part=Brick
 10., 0., 0.
 10., 0., 0., 10., 0., 5., 90.
*End Instance
*Node
1, -5., -5., -5.
*Element, type=SPRINGA
1, 1, Left.7
*Elset, elset=_Hot_S4, internal, instance="right one"
1,
*Nset, nset=Lid, instance=Left, generate
5, 8, 1
*Elset, elset=Both
Left.Set-1, "Right one".1
*Surface, type=ELEMENT, name=Hot
_Hot_S4, S4
*End Assembly
*Nset, nset=Late
Assembly.Left.Foot
*Step
*Node Output
NT
*End Step"""


@pytest.fixture
def deck(tmp_path):
    return lambda *lines: read_mesh(save(tmp_path / "a.inp", *lines))


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("case", "volume", "regions", "boundaries"),
    [
        ("reference_point", 1 / 6, {}, {}),
        ("sets_twice", 1 / 2, {"steel": 2, "hot": 2}, {}),
        ("surface", 1 / 6, {"a": 1, "both": 1, "all": 1}, {"floor": 1}),
    ],
)
def test_cases(case, volume, regions, boundaries, ranks):
    result = run_vempar("info", "--json", DATA / "cases" / f"abaqus_{case}.inp", ranks=ranks)
    assert (result.returncode, result.stderr) == (0, "")
    report = json.loads(result.stdout)
    assert report["volume"] == pytest.approx(volume)
    assert (report["regions"], report["boundaries"]) == (regions, boundaries)


def test_instances_are_moved_then_turned_and_keep_their_sets(deck):
    mesh = deck(ASSEMBLY)
    regions = {
        "Set-1": 2,
        "Left.Set-1": 1,
        "Right one.Set-1": 1,
        "Both": 2,
        "Steel": 2,
        "Left": 1,
        "Right one": 1,
    }
    boundaries = {"Foot": 2, "Left.Foot": 1, "Right one.Foot": 1, "Lid": 1, "Hot": 1, "Late": 1}
    assert sizes(mesh) == (regions, boundaries)
    assert centre(mesh, "Hot").tolist() == [9.5, 1, 0.5]
    assert centre(mesh, "Lid").tolist() == [0.5, 0.5, 1]
    assert "Spare" in " ".join(mesh.repairs)


def test_a_name_that_part_and_assembly_both_use_is_the_assemblys(deck):
    lines = ["*Part, name=P", "*End Part", "*Assembly, name=A", "*Instance, name=I, part=P", TOWER]
    lines += ["*Elset, elset=S", "1", "*End Instance", "*Elset, elset=s, instance=I", "5", "*End Assembly"]
    check(deck(*lines), [1, 2], regions={"I.S": 1, "s": 2})


@pytest.mark.parametrize(
    ("kind", "nodes", "faces"),
    [
        ("C3D4H", "1245", "123 142 243 341"),
        ("C3D5", "12347", "1234 152 253 354 451"),
        ("DCC3D6", "124568", "123 465 1452 2563 3641"),
        ("SC8R", "12345678", "1234 5876 1562 2673 3784 4851"),
    ],
)
def test_faces_have_the_numbers_of_the_manual(deck, kind, nodes, faces):
    surfaces = [f"*SURFACE, NAME=f{k}\n7, s{k}" for k in range(1, len(faces.split()) + 1)]
    mesh = deck(NODES, f"*ELEMENT, TYPE={kind}", ",".join("7" + nodes), *surfaces)
    for k, face in enumerate(faces.split(), 1):
        assert centre(mesh, f"f{k}") == pytest.approx(
            CUBE[[int(nodes[int(j) - 1]) - 1 for j in face]].mean(0)
        )


def test_surfaces_of_every_kind(deck):
    mesh = deck(
        TOWER,
        "*Element, type=S4R, elset=sheet\n20, 1, 2, 6, 5",
        "*Surface, name=skin\nall,",
        "*Elset, elset=all, gen\n1, 19, 4",
        "*Surface, name=upper\n5",
        "*Surface, name=joint\n1, S2\n5, S1",
        "*Surface, name=shell\nsheet, SPOS",
        "*Nset, nset=rim\n9, 10, 11",
        "*Surface, name=lid, type=node\nrim, 1.\n12",
        "*Surface, name=both, combine=union\njoint, shell",
        "*Nset, nset=around, elset=sheet",
    )
    boundaries = {
        "skin": 14,
        "upper": 9,
        "joint": 1,
        "shell": 1,
        "sheet": 1,
        "lid": 1,
        "both": 2,
        "around": 1,
    }
    check(mesh, [1, 2], boundaries, {"all": 3})
    assert len(mesh.faces) == 11 and not mesh.warnings


def test_a_set_of_nodes_names_an_interface_but_no_face_across_a_corner(deck):
    check(deck(TOWER, "*Nset, nset=joint", "5, 6, 7, 8"), [1, 2], {"joint": 1})
    nodes = ["*Node", "1,0,0,0", "2,1,0,0", "3,0,1,0", "4,0,0,1", "5,1,1,1", "6,-1,0,0"]
    cells = ["*Element, type=C3D4", "1,1,2,3,4", "2,2,3,4,5", "3,1,3,6,4"]
    mesh = deck(*nodes, *cells, "*Nset, nset=skin", "1, 2, 3, 4, 6", "*Nset, nset=line", "1, 2, 6")
    assert len(mesh.regions["skin"]) == 2 and "no whole face: line" in " ".join(mesh.repairs)
    mesh = deck(TOWER, "*Nset, nset=shell, generate", "1, 10")
    check(mesh, [1, 2], {"shell": 7})


@pytest.mark.parametrize("level", [0, 1], ids=["outside", "inside"])
@pytest.mark.parametrize("size", [2, 4])
def test_a_set_of_nodes_on_a_closed_curve_names_none_of_the_faces_in_its_corners(deck, size, level):
    ids = 1 + np.arange(3 * (size + 1) ** 2).reshape(size + 1, size + 1, 3)
    lines = ["*Node", *(f"{ids[place]}, {str(place)[1:-1]}" for place in np.ndindex(ids.shape))]
    lines.append("*Element, type=C3D6")
    for i, j, k in np.ndindex(size, size, 2):
        for triangle in ((i, j), (i + 1, j), (i, j + 1)), ((i + 1, j), (i + 1, j + 1), (i, j + 1)):
            nodes = [ids[*corner, k + up] for up in (0, 1) for corner in triangle]
            lines.append(", ".join(map(str, [len(lines), *nodes])))
    plane = ids[:, :, level]
    sets = {
        "rim": np.setdiff1d(plane, plane[1:-1, 1:-1]),
        "strip": plane[:2].ravel(),
        "flag": np.append(plane, ids[0, 0, 2]),
    }
    mesh = deck(*lines, *(f"*Nset, nset={name}\n{str(nodes.tolist())[1:-1]}" for name, nodes in sets.items()))
    assert sizes(mesh)[1] == {"strip": size, "flag": size**2}
    assert "no whole face: rim" in (notes := " ".join(mesh.repairs)) and "of the sets: flag" in notes


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ("*System\n5, 0, 0", [6, 0.5, 0.5]),
        ("*System\n5, 0, 0, 5, 3, 7", [4.5, 1, 0.5]),
        ("*System\n5, 0, 0, 5, 0, 2\n6, 0, 1", [5.5, 0.5, 1]),
        ("*System\n5, 0, 0\n*System", [1, 0.5, 0.5]),
    ],
)
def test_local_systems(deck, system, expected):
    assert centre(deck(system, BRICK, "*Surface, name=s\n1, S4"), "s") == pytest.approx(expected)


def test_cylindrical_short_and_empty_coordinates(deck):
    nodes = ["*Node, system=C", "1", "2, 2.", "3, 3., 90.", "*Node", "4, , , 1.d0, 0., 0., 1."]
    check(deck(*nodes, "*Element, type=C3D4", "1, 1, 2, 3, 4,"), [1])


@pytest.mark.parametrize("comma", [",", ""])
def test_continued_lines(deck, comma):
    check(deck(NODES, "*Element, type=C3D8I,", f"1, 1, 2, 3, 4{comma}", "** more", "5, 6, 7, 8"), [1])


def test_included_files(deck, tmp_path):
    save(tmp_path / "sub" / "More nodes.inp", "40, 0, 0, 1", "** below", "*Include, input=last.inp")
    save(tmp_path / "sub" / "last.inp", "50, 0, 0, -2")
    save(tmp_path / "cells.txt", "2, 10, 30, 20, 50")
    lines = ["*Node", "10, 0, 0, 0", "20, 1, 0, 0", r'*Include, input="sub\more nodes.inp"', "30, 0, 1, 0"]
    lines += ["*Element, type=DC3D4", "1, 10, 20, 30, 40", "*Element, type=dc3d4, elset=low, input=cells.txt"]
    check(deck(*lines, "*Nset, nset=front", "10, 20, 40, 50"), [1 / 6, 1 / 3], {"front": 1.5}, {"low": 1 / 3})
    save(tmp_path / "sub" / "last.inp", "", "50, 0, zero, -2")
    with pytest.raises(InputError, match=r"\*NODE in line 1: last.inp, line 2: .* found 'zero'"):
        deck(*lines)


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ("*Tie, name=t\na, b", "*TIE in line 12"),
        ("*Equation\n2\n1, 11, 1., 2, 11, -1.", "*EQUATION"),
        ("*Contact Pair, interaction=i\na, b", "*CONTACT PAIR"),
        ("*MPC\nTIE, 1, 2", "*MPC"),
        ("*Element, type=CIN3D8\n2, 1, 2, 3, 4, 5, 6, 7, 8", "CIN3D8"),
        ("*Element, type=DC1D2, elset=w\n2, 1, 7\n*Solid Section, elset=w, material=m", "*SOLID SECTION"),
        ("*Element, type=DS4, elset=w\n2, 1, 2, 3, 4\n*Shell Section, elset=w", "*SHELL SECTION"),
        ("*Elset, elset=a\n1, b", "ELSET b"),
        ("*Nset, nset=a\n1, 99", "node 99"),
        ("*Surface, type=cutting surface, name=cut", "cut"),
        ("*Node\n7, 1, 1, 1.5", "last position: 7"),
    ],
)
def test_warnings(deck, lines, warning):
    assert warning in " ".join(deck(BRICK, lines).warnings)


def test_cohesive_elements_are_cells(deck):
    mesh = deck(TOWER.replace("C3D8R", "COH3D8"))
    check(mesh, [1, 2])
    assert "COH3D8" in mesh.warnings[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        *(
            (f"*{name}\n1, 2", rf"\*{name} in line 12")
            for name in ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN")
        ),
        ("*Elcopy, old set=a", r"\*ELCOPY"),
        ("*Include, input=a.inp", "nested"),
        ("*Include, input=b.inp", "'b.inp' is missing"),
        ("*Node\n9, <width>, 0, 0", r"<width> needs \*PARAMETER"),
        ("*Element, type=C3D4\n2, 1, 2, 3", "element 2 has 3 nodes, and C3D4 takes 4"),
        ("*Element, type=C3D4\n2, 1, 2, 3, 9", "node 9 is used but not defined"),
        ("*Element, type=C3D4\n1, 1, 2, 3, 5", "element 1 is defined twice"),
        ("*Element, type=C3D4\n2, 1, 2, 3, 5\n*Surface, name=s\n2, S5", "face S5"),
        ("*Element, type=CCL12", "cylindrical"),
        ("*Instance, name=i, part=p\n*End Instance", "the part 'p' is not defined"),
        ("*Part, name=p", "cut short"),
    ],
)
def test_refusals(deck, lines, message):
    with pytest.raises(InputError, match=message):
        deck(BRICK, lines)


def test_random_damage(tmp_path):
    path, generator, refused = save(tmp_path / "a.inp", ASSEMBLY), random.Random(0), 0
    for _ in range(100):
        with damaged(path, generator):
            refused += is_refused(path)
    assert refused > 20
