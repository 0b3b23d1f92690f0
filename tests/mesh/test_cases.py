"""Meshes that are not the body that was meant, as the command meets them."""

import json

import pytest
from support import DATA, ROOT, run_vempar, solve_json

import vempar
from vempar.formats import read_mesh
from vempar.formats.source import load_mesh
from vempar.formats.write import write_mesh, write_parts

CASES = DATA / "cases"
on_ranks = pytest.mark.parametrize("ranks", [1, 3])


@on_ranks
def test_warped_quadrilateral_is_joined(ranks):
    report = solve_json(CASES / "warped_quad_slit.toml", ranks=ranks)
    assert report["fluxes"]["cold"] == pytest.approx(0.81, abs=0.01)
    assert not any("joined" in line or "overlap" in line for line in report["warnings"])


@pytest.mark.parametrize("height", [-0.45, -0.3, -0.05, 0, 1e-9, 0.1, 0.6])
def test_it_is_joined_at_any_height(height):
    given = json.loads((CASES / "warped_quad_slit.json").read_text())
    given["points"][1][2] = height
    mesh = vempar.mesh_from_arrays(**given)
    assert len(mesh.faces) == 11 and mesh.warnings == ()


@on_ranks
@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("ball_overlap", ["overlap", "'matrix'", "'ball'"]),
        ("two_blocks_apart", ["not joined", "'a'", "'b'", "near (1, "]),
    ],
)
def test_warning_is_printed_and_reported(case, words, ranks):
    result = run_vempar("solve", "--json", CASES / f"{case}.toml", ranks=ranks)
    report = json.loads(result.stdout)
    (line,) = (line for line in report["warnings"] if all(word in line for word in words))
    assert result.stderr.count(line) == 1 and report["repairs"] == []


@on_ranks
def test_corner_conducts_nothing(ranks):
    assert abs(solve_json(CASES / "corner.toml", ranks=ranks)["fluxes"]["b"]) < 1e-9


def test_corner_stays_two_bodies_in_pieces(tmp_path):
    assert run_vempar("partition", CASES / "corner.vtu", "--parts", 2, "--output", tmp_path).returncode == 0
    assert "\nbodies      2\n" in run_vempar("info", tmp_path, ranks=3).stdout


def test_pieces_keep_the_warning(tmp_path):
    mesh = read_mesh(CASES / "ball_overlap.msh")
    write_parts(mesh, mesh.cell_ids % 2, 2, tmp_path / "mesh.pvtu")
    with pytest.warns(UserWarning, match="overlap"):
        assert load_mesh(tmp_path).warnings == mesh.warnings


@pytest.mark.parametrize("case", ["ball_overlap", "two_blocks_apart"])
def test_converted_file_gets_the_same_warning(case, tmp_path):
    mesh = read_mesh(CASES / f"{case}.msh")
    write_mesh(mesh, tmp_path / "mesh.vtu")
    (line,) = read_mesh(tmp_path / "mesh.vtu").warnings
    assert line.split()[:2] == mesh.warnings[0].split()[:2]


@pytest.mark.parametrize(
    "path", [CASES / "ball_frag.msh", *sorted((ROOT / "examples").glob("*.json"))], ids=lambda path: path.name
)
def test_sound_mesh_gets_no_warning(path):
    assert read_mesh(path).warnings == ()
