import pytest
from formats.samples import FORMATS, REGIONS, VOLUMES, Sample, block, check, prisms, save, write_openfoam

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


def test_cyclic_patches_and_later_meshes_are_mentioned(tmp_path):
    boundary = write_openfoam(block(), tmp_path) / "constant/polyMesh/boundary"
    boundary.write_text(boundary.read_text().replace("type wall", "type cyclic", 1))
    save(tmp_path / "0.5/polyMesh/owner", "")
    first, second = read_mesh(tmp_path).repairs
    assert "inlet is cyclic" in first and "time 0.5" in second
