import numpy as np
import pytest
from matplotlib.image import imread
from mesh.raw_meshes import FAULTY, build, grid, jiggled, prism, tilted
from output.vtk_files import read_with_vtk, volumes_and_centroids
from support import run_vempar

import vempar
from vempar.formats.source import load_mesh
from vempar.mesh.geometry import cell_volumes, winding_numbers
from vempar.mesh.tetrahedra import fill_cells

QUADRATIC = "x^2 + 2*y*z - z"
COMB = [[0, 0], [5, 0], [5, 3], [4, 3], [4, 1], [3, 1], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]]
AWKWARD = {
    "comb": lambda: build([prism(COMB)], move=tilted),
    "warped comb": lambda: build([prism(COMB), prism(COMB, 1, 2)], move=jiggled),
    "cavity": lambda: build(FAULTY["filled cavity"][0]),
    "collapsing": lambda: load_mesh("collapsing:3"),
}


def value(points):
    x, y, z = points.T
    return x**2 + 2 * y * z - z


def gradient(points):
    x, y, z = points.T
    return np.column_stack([2 * x, 2 * z, 2 * y - 1])


def solve_command(*args, **options):
    result = run_vempar("solve", *args, "--exact", QUADRATIC, **options)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(("ranks", "name"), [(1, "u.vtu"), (3, "u.vtu"), (3, "u.pvtu")])
def test_vtk_finds_the_right_values_on_every_cell(ranks, name, tmp_path):
    solve_command("random:20", "--output", tmp_path / name, ranks=ranks)
    file = read_with_vtk(tmp_path / name)
    volumes, centroids = volumes_and_centroids(file)
    ids = file.cell_data["GlobalCellIds"]
    assert (ids if name == "u.vtu" else np.sort(ids)).tolist() == list(range(20))
    whole = load_mesh("random:20")
    assert volumes == pytest.approx(cell_volumes(whole)[np.argsort(whole.cell_ids)][ids])
    assert file.point_data["solution"] == pytest.approx(value(file.points), abs=1e-10)
    assert file.cell_data["solution"] == pytest.approx(value(centroids), abs=1e-10)
    assert file.cell_data["gradient"] == pytest.approx(gradient(centroids), abs=1e-10)
    assert set(file.cell_data["rank"]) == set(range(ranks))
    assert file.cell_data["error"].max() < 1e-10 and file.cell_data["estimate"].shape == (20,)


@pytest.mark.parametrize("name", ["u.vtu", "u.pvtu"])
def test_samples_from_more_ranks_than_cells(name, tmp_path):
    solve_command("random:2", "-o", name, "--samples", "3", "--plot", "u.png", ranks=3, cwd=tmp_path)
    file = read_with_vtk(tmp_path / name)
    corners = file.points[file.connectivity.reshape(-1, 4)]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(1)
    assert file.point_data["solution"] == pytest.approx(value(file.points), abs=1e-10)
    assert file.point_data["gradient"] == pytest.approx(gradient(file.points), abs=1e-10)
    vempar.solve("random:2", exact=QUADRATIC).plot(tmp_path / "alone.png")
    assert np.abs(imread(tmp_path / "u.png") - imread(tmp_path / "alone.png")).mean() < 1e-5


def test_regions_errors_and_clashing_arrays_reach_the_file(tmp_path):
    mesh = build(grid(2), regions={"a": [1, 2], "b": [2, 3]}, cell_data={"rank": np.arange(8) > 3})
    solution = vempar.solve(mesh, exact="x^4")
    solution.write(tmp_path / "u.vtu")
    arrays = read_with_vtk(tmp_path / "u.vtu").cell_data
    assert arrays["region"].tolist() == [-1, 0, 0, 1, -1, -1, -1, -1]
    assert arrays["mesh_rank"].tolist() == [0] * 4 + [1] * 4
    assert arrays["error"] == pytest.approx(solution.cell_errors[np.argsort(solution.mesh.cell_ids)])


@pytest.mark.parametrize("name", AWKWARD)
def test_tetrahedra_fill_non_convex_cells(name):
    mesh = AWKWARD[name]()
    points, tetrahedra, cells = fill_cells(mesh)
    volumes = np.linalg.det(points[tetrahedra[:, 1:]] - points[tetrahedra[:, :1]]) / 6
    assert np.bincount(cells, np.abs(volumes)) == pytest.approx(cell_volumes(mesh))
    solid = volumes > 1e-9
    centres = points[tetrahedra[solid]].mean(axis=1)
    assert winding_numbers(mesh, mesh.cells.positions(cells[solid]), centres) == pytest.approx(1)
