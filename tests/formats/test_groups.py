"""What groups or names cells in the smaller formats is read, or else mentioned."""

import numpy as np
import pytest
from formats import samples
from formats.samples import VOLUMES, block, check, save
from support import DATA

from vempar.formats import read_mesh
from vempar.formats.elements import Elements
from vempar.formats.tetgen import read_tetgen


def replaced(path, old, new):
    assert old in path.read_text()
    return save(path, path.read_text().replace(old, new))


def test_fvca_materials(tmp_path):
    path = replaced(
        samples.write_fvca(block(), tmp_path), "number 1\n1 1", "number 2\n1 4 0.5\n2 6 0.5\n3 6 0.5"
    )
    check(read_mesh(path), regions={"4": 1, "6": 1})
    assert "Material number" in read_mesh(replaced(path, "3 6 0.5", "3")).warnings[0]


def test_rf_flags(tmp_path):
    path = samples.write_rf(block(), tmp_path)
    header, *rows = (line for line in path.read_text().splitlines() if line[0] != "#")
    flags = iter([4, 6, 6])
    rows = [f"{row} {next(flags)}" if len(row.split()) == 2 else row for row in rows]
    check(read_mesh(save(path, header[:-1] + "1", *rows)), regions={"4": 1, "6": 1})


def test_neper_scales_and_periodicity(tmp_path):
    more = "**periodicity\n*general\n1 1 1\n**scale\n*general\n2\n*cellid\n1 1 1\n2 2 1\n3 2 2\n***end"
    mesh = read_mesh(replaced(samples.write_neper(block(), tmp_path), "***end", more))
    assert mesh.cell_data["scale1"].tolist() == [1, 2, 2] and "periodic sides" in mesh.repairs[0]


def test_ovm_face_properties(tmp_path):
    sample = block()
    path, inlet = (
        samples.write_ovm(sample, tmp_path),
        np.isin(range(len(sample.faces)), sample.boundaries["inlet"]),
    )
    save(
        path,
        path.read_text(),
        'FProp bool "in"',
        *inlet * 1,
        'FProp int "tag"',
        *inlet * 7,
        'CProp string "s"',
    )
    mesh = read_mesh(path)
    check(mesh, VOLUMES, {"in": 1, "tag:7": 1})
    assert 'not read: CProp "s"' in mesh.repairs[0]


def test_gedim_properties(tmp_path):
    save(tmp_path / "Cell3DProperties.csv", "Id;FilePath", "porosity;Cell3DProperties_porosity.csv")
    assert "not read: porosity" in read_mesh(samples.write_gedim(block(), tmp_path)).repairs[0]


def test_json_keys_that_are_lost(tmp_path):
    path = replaced(samples.write_json(block(), tmp_path), '"regions"', '"author": 1, "author": 2, "region"')
    mesh = read_mesh(path)
    assert "'author' stands twice" in mesh.warnings[0] and "did you mean 'regions'" in mesh.warnings[1]
    assert mesh.repairs == ("the key 'author' was not read",)


def test_second_order_from_tetgen(monkeypatch):
    check(read_mesh(DATA / "tetgen/b.1.ele"), [1 / 6], {"5": 0.5, "6": 1}, {"7": 1 / 6})
    given, add = {}, Elements.add
    monkeypatch.setattr(
        Elements, "add", lambda self, shape, nodes: add(self, shape, given.setdefault(shape, nodes))
    )
    points = read_tetgen(DATA / "tetgen/b.1.ele").points[given["tetra"][0]]
    assert points[4:] == pytest.approx(points[[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]].mean(axis=1))
