import shutil

import pytest
from formats.samples import (
    FORMATS,
    REGIONS,
    VOLUMES,
    Sample,
    block,
    check,
    prisms,
    save,
    unpack_openfoam,
    write_openfoam,
)
from support import solve_json

from vempar.formats import read_mesh
from vempar.runtime.errors import InputError

NAMES = FORMATS["openfoam"][1:]


@pytest.mark.parametrize("binary", [("<", 32, 64), ("<", 64, 64), ("<", 32, 32), (">", 64, 32)])
def test_binary(binary, tmp_path):
    check(read_mesh(write_openfoam(block(), tmp_path, binary)), VOLUMES, *NAMES)


@pytest.mark.parametrize("name", ["case.foam", "constant", "constant/polyMesh", "constant/polyMesh/points"])
def test_any_way_in(name, tmp_path):
    (write_openfoam(block(), tmp_path) / "case.foam").touch()
    check(read_mesh(tmp_path / name), VOLUMES, *NAMES)


def test_short_and_old_forms_of_lists(tmp_path):
    folder = write_openfoam(prisms([(0, 0), (1, 0), (0, 1)], [[0, 1, 2]]), tmp_path) / "constant/polyMesh"
    save(folder / "owner", "5{0}")
    save(folder / "neighbour", "(-1 -1 -1 -1 -1)")
    save(folder / "faceZones", "1(z {faceLabels 2(0 1); flipMap List<bool> 2{0};})")
    check(read_mesh(tmp_path), [0.5], {"rest": 3 + 2**0.5, "z": 1})


def test_an_empty_list_of_patches_is_refused(tmp_path):
    (write_openfoam(block(), tmp_path) / "constant/polyMesh/boundary").write_text("")
    with pytest.raises(InputError, match="boundary: the file is empty"):
        read_mesh(tmp_path)


def test_a_wrong_arch_is_named(tmp_path):
    owner = write_openfoam(block(), tmp_path, ("<", 64, 64)) / "constant/polyMesh/owner"
    owner.write_bytes(owner.read_bytes().replace(b"label=64", b"label=32"))
    with pytest.raises(InputError, match=r"owner: .*arch"):
        read_mesh(tmp_path)


def decomposed(folder):
    whole = block()
    (cut,) = set(whole.cells[0]) & set(whole.cells[1])
    parts = [(whole.cells[1:], {"copper": [0, 1]}), (whole.cells[:1], {"steel": [0]})]
    for rank, (cells, regions) in enumerate(parts):
        piece = Sample(whole.points, whole.faces, cells, {"cut": [cut]}, regions)
        write_openfoam(piece, folder / f"processor{rank}", processor=1 - rank)
    return folder


def test_processors_are_joined_and_put_in_order(tmp_path):
    mesh = read_mesh(decomposed(tmp_path))
    check(mesh, [7 / 8, 1 / 8, 1], {"rest": 10}, REGIONS)
    assert len(mesh.faces) == len(block().faces)
    save(tmp_path / "processor0/constant/polyMesh/cellProcAddressing", "2(1 2)")
    save(tmp_path / "processor1/constant/polyMesh/cellProcAddressing", "1(0)")
    check(read_mesh(tmp_path), VOLUMES, {"rest": 10}, REGIONS)


def test_a_missing_processor_is_refused(tmp_path):
    (decomposed(tmp_path) / "processor1").rename(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="processor folder that is missing"):
        read_mesh(tmp_path)


def test_a_baffle_stays_open(tmp_path):
    sample = block()
    (shared,) = set(sample.cells[0]) & set(sample.cells[1])
    sample.cells[1][sample.cells[1].index(shared)] = len(sample.faces)
    sample.boundaries = {"master": [shared], "slave": [len(sample.faces)]}
    sample.faces.append(sample.faces[shared][::-1])
    mesh = read_mesh(write_openfoam(sample, tmp_path))
    assert not set(mesh.cells[0]) & set(mesh.cells[1])
    assert mesh.boundaries["master"][0] in mesh.cells[0] and mesh.boundaries["slave"][0] in mesh.cells[1]


@pytest.fixture
def cases(tmp_path):
    return unpack_openfoam(tmp_path)


def check_box(mesh):
    sides = {"left": 1, "right": 1, "ends": 2, "walls": 16, "mid": 1, "midz": 1}
    check(mesh, [0.5] * 8, sides, {"steel": 4, "hot": 1})
    assert len(mesh.faces) == 38 and mesh.warnings == ()
    assert sum("periodic sides" in line for line in mesh.repairs) == 2


@pytest.mark.parametrize(
    "name", ["whole", "decomposed", "collated", "binary", "ranges", "collated/processors3"]
)
def test_every_layout_gives_the_same_mesh(cases, name):
    check_box(read_mesh(cases / name))


@pytest.mark.parametrize("ranks", [1, 3])
def test_flux_between_cyclic_patches_on_different_processors(cases, ranks):
    problem = 'mesh = "collated"', "boundary.left.dirichlet = 1", "boundary.right.dirichlet = 0"
    assert solve_json(save(cases / "a.toml", *problem), ranks=ranks)["fluxes"]["right"] == pytest.approx(0.25)


@pytest.mark.parametrize("name", ["decomposed/processor1", "ranges/processors3_0-1"])
def test_a_part_of_a_case_says_so(cases, name):
    assert "only a part of a decomposed case" in read_mesh(cases / name).warnings[0]


def test_damaged_collated_cases(cases):
    shutil.rmtree(cases / "ranges/processors3_2-2")
    with pytest.raises(InputError, match="processor folder that is missing"):
        read_mesh(cases / "ranges")
    faces = cases / "binary/processors3/constant/polyMesh/faces"
    faces.write_bytes(faces.read_bytes()[:-20])
    with pytest.raises(InputError, match="faces: the block of processor 2 is damaged or cut short"):
        read_mesh(cases / "binary")


def test_processors_that_hold_another_mesh(cases):
    shutil.copytree(cases / "whole", cases / "decomposed", dirs_exist_ok=True)
    check_box(read_mesh(cases / "decomposed"))
    assert (
        "3 cells and was read, but the processors' folders have 8"
        in (read_mesh(write_openfoam(block(), cases / "collated")).warnings[0])
    )


def test_moved_points(cases):
    points = (cases / "whole/constant/polyMesh/points").read_text()
    for time in ("2", "10"):
        save(cases / "whole" / time / "polyMesh/points", points.replace(" 1)", f" {time})"))
    assert "time 10 has another or has moved its points" in read_mesh(cases / "whole").warnings[0]
    moved = read_mesh(cases / "whole/10")
    assert moved.points[:, 2].max() == 10 and moved.warnings == () and "steel" in moved.regions


def test_regions(cases):
    constant = cases / "regions/constant"
    shutil.copytree(cases / "whole/constant", constant / "solid")
    check_box(read_mesh(cases / "regions"))
    shutil.copytree(constant / "solid", constant / "fluid")
    with pytest.raises(InputError, match=r"name one of .*fluid, .*solid"):
        read_mesh(cases / "regions")
    check_box(read_mesh(constant / "fluid"))


def edited(cases, old, new):
    boundary = cases / "whole/constant/polyMesh/boundary"
    boundary.write_text(boundary.read_text().replace(old, new, 1))
    return cases / "whole"


def test_an_interface_that_does_not_match_gets_a_warning(cases):
    assert "left is cyclicAMI" in read_mesh(edited(cases, "cyclic;", "cyclicAMI;")).warnings[0]


def test_includes_and_macros(cases):
    save(cases / "whole/constant/polyMesh/sizes", "n 24; // faces", "nFaces $n;")
    edited(cases, "nFaces          24;", '#include "sizes"\n#includeIfPresent "absent"')
    check_box(read_mesh(edited(cases, "right\n    {\n        type            cyclic;", "right { $left;")))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('nFaces #calc "24";', "the directive #calc is not supported"),
        ("nFaces $count;", "the macro .count is not known"),
        ('#include "absent"', "absent is missing"),
        ('#include "itself"', "limit of 100"),
    ],
)
def test_what_cannot_be_expanded_is_named(cases, entry, message):
    save(cases / "whole/constant/polyMesh/itself", '#include "itself"')
    with pytest.raises(InputError, match=message):
        read_mesh(edited(cases, "nFaces          24;", entry))
