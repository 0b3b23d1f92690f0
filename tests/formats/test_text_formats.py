"""Every polyhedral format gives the same cells and names, however the file was saved."""

import gzip
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from formats import samples
from formats.mutations import files_of
from formats.samples import BOUNDARIES, FORMATS, OWN_PARSERS, VOLUMES, block, check, prisms, save
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from vempar.formats import read_mesh
from vempar.mesh.curved.measures import true_volumes
from vempar.runtime.errors import InputError

SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("name", FORMATS)
def test_cells_and_names(name, tmp_path, capfd):
    write, boundaries, regions = FORMATS[name]
    folder = tmp_path / "données brutes"
    folder.mkdir()
    check(read_mesh(str(write(block(), folder))), VOLUMES, boundaries, regions)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", OWN_PARSERS)
@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_however_it_was_saved(name, saved_as, tmp_path):
    write, boundaries, regions = FORMATS[name]
    path = write(block(), tmp_path)
    for file in files_of(path):
        file.write_bytes(SAVED_AS[saved_as](file.read_text()))
    check(read_mesh(path), VOLUMES, boundaries, regions)


@pytest.mark.parametrize("name", OWN_PARSERS)
@pytest.mark.parametrize("ending", ["", ".gz"])
def test_upper_case_names(name, ending, tmp_path):
    write, boundaries, regions = FORMATS[name]
    path = write(block(), tmp_path)
    for file in files_of(path):
        renamed = file.rename(file.with_name(file.name.upper() + ending))
        path = renamed if path == file else path
        if ending:
            renamed.write_bytes(gzip.compress(renamed.read_bytes()))
    check(read_mesh(path), VOLUMES, boundaries, regions)


@pytest.mark.parametrize("name", ["rf", "fvca", "neper", "gedim", "ovm", "openfoam"])
def test_comments_in_a_legacy_code_page(name, tmp_path):
    write, boundaries, regions = FORMATS[name]
    path = write(block(), tmp_path)
    comment = " // créé (3) fois\n" if name == "openfoam" else " # créé 3 fois\n"
    for file in files_of(path):
        file.write_bytes((comment + file.read_text().replace("\n", comment)).encode("cp1252"))
    check(read_mesh(path), VOLUMES, boundaries, regions)


@pytest.mark.parametrize("name", ["fvca", "neper", "ovm", "json", "vtu"])
def test_content_tells_the_format(name, tmp_path):
    write, boundaries, regions = FORMATS[name]
    check(read_mesh(write(block(), tmp_path).rename(tmp_path / "download")), VOLUMES, boundaries, regions)


@given(
    name=st.sampled_from(OWN_PARSERS),
    sides=st.integers(3, 40),
    layers=st.integers(1, 3),
    radius=st.floats(1e-2, 1e3),
)
def test_coordinates_are_read_exactly(name, sides, layers, radius):
    angles = 2 * np.pi * np.arange(sides) / sides
    sample = prisms(radius * np.c_[np.cos(angles), np.sin(angles)], [list(range(sides))], layers)
    with tempfile.TemporaryDirectory() as folder:
        mesh = read_mesh(FORMATS[name][0](sample, Path(folder)))
    assert np.array_equal(mesh.points, sample.points)
    assert mesh.cells.counts.tolist() == [sides + 2] * layers


def test_rf_from_one_and_by_either_file(tmp_path):
    check(read_mesh(samples.write_rf(block(), tmp_path, base=1).with_suffix(".node")))


def test_rf_with_cell_flags(tmp_path):
    path = samples.write_rf(block(), tmp_path)
    path.write_text(re.sub(r"(?m)^(\d [5-7])$", r"\1 9", path.read_text()).replace("\n3 0\n", "\n3 1\n"))
    check(read_mesh(path), regions={"9": 2})


def test_fvca_in_french_with_fortran_exponents(tmp_path):
    path = samples.write_fvca(block(), tmp_path, vertices="Sommets")
    path.write_text(
        path.read_text().replace("1.5", "0.15D+001").replace("Volumes->faces 3", "Volumes->faces 16")
    )
    check(read_mesh(path))


def test_old_neper_domain(tmp_path):
    mesh = read_mesh(samples.write_neper(block(), tmp_path, shapes=False))
    check(mesh, VOLUMES, BOUNDARIES, {"1": 1, "2": 1})
    assert mesh.cell_data["id"].tolist() == [1, 2, 3]


def test_gedim_leaves_out_inactive_cells(tmp_path):
    sample = block()
    sample.cells.insert(1, sample.cells[0])
    sample.regions, sample.boundaries = {"last": [3]}, {}
    check(
        read_mesh(samples.write_gedim(sample, tmp_path, inactive=[1]) / "Cell3Ds.csv"), regions={"1": 1 / 8}
    )


@pytest.mark.parametrize("table", [{";": ","}, {".": ","}, {";": "\t"}, {";": '";"', "\n": '";;\n"'}])
def test_gedim_from_a_spreadsheet(table, tmp_path):
    for file in files_of(samples.write_gedim(block(), tmp_path)):
        file.write_text(file.read_text().translate(str.maketrans(table)))
    check(read_mesh(tmp_path), VOLUMES, *FORMATS["gedim"][1:])


def test_cell_arrays(tmp_path):
    assert read_mesh(samples.write_ovm(block(), tmp_path)).cell_data["cell number"].tolist() == [0, 1, 2]
    arrays = {"k": [[1, 2], [3, 4], [5, 6.5]]}
    path = save(tmp_path / "arrays.json", json.dumps({**vars(block()), "cell_data": arrays}))
    assert read_mesh(path).cell_data["k"].tolist() == arrays["k"]


def test_matlab_tetrahedra(tmp_path):
    savemat(tmp_path / "t.mat", {"node": np.r_[np.eye(3), [[0, 0, 0]]], "elem": [[1, 2, 3, 4]]})
    check(read_mesh(tmp_path / "t.mat"), [1 / 6])
    savemat(tmp_path / "t.mat", {"other": 1})
    with pytest.raises(InputError, match="node3 and elem3"):
        read_mesh(tmp_path / "t.mat")


def test_tetgen_with_markers_and_second_order(tmp_path):
    save(
        tmp_path / "t.node",
        "5 3 1 1",
        "1 0 0 0 .5 1",
        "2 1 0 0 .5 1",
        "3 0 1 0 0 1",
        "4 0 0 1 0 1",
        "5 0 0 -2 0 1",
    )
    save(tmp_path / "t.face", "2 1", "1 1 2 4 8 1 -1", "2 1 2 3 0 1 2")
    mesh = read_mesh(save(tmp_path / "t.ele", "2 4 1", "1 1 2 3 4 10", "2 1 2 3 5 20"))
    check(mesh, [1 / 6, 1 / 3], {"8": 0.5}, {"10": 1 / 6, "20": 1 / 3})


def test_tetgen_second_order(tmp_path):
    # The middles of the edges 34, 14, 12, 23, 24 and 13, of which the fourth is moved.
    points = [
        "0 0 0",
        "1 0 0",
        "0 1 0",
        "0 0 1",
        "0 .5 .5",
        "0 0 .5",
        ".5 0 0",
        ".6 .6 0",
        ".5 0 .5",
        "0 .5 0",
    ]
    save(tmp_path / "t.node", "10 3 0 0", *(f"{k} {point}" for k, point in enumerate(points, 1)))
    mesh = read_mesh(save(tmp_path / "t.ele", "1 10 0", "1 1 2 3 4 5 6 7 8 9 10"))
    assert true_volumes(mesh) == pytest.approx([1 / 6 + 0.2 / 6])
