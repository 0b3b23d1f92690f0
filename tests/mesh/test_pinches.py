import numpy as np
import pytest
from mesh.raw_meshes import assert_sound, box, build, moved, said, voxels
from scipy import ndimage

import vempar
from vempar.formats import read_mesh
from vempar.formats.write import write_mesh
from vempar.mesh.describe import describe_mesh
from vempar.mesh.geometry import cell_volumes
from vempar.mesh.topology import Topology
from vempar.problem import Dirichlet, Problem


def clasp():
    """The middle layer has two cubes that meet along an edge, whose ends the outer layers connect."""
    filled = np.ones((2, 2, 3), bool)
    filled[0, 1, 1] = filled[1, 0, 1] = False
    return filled


def fan_count(filled, block):
    """How many face-connected groups there are, over all blocks of this shape."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(filled, 1), block).reshape(-1, *block)
    return sum(ndimage.label(window)[1] for window in windows)


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("corner", [(1, 1, 1), (1, 1, 0)], ids=["vertex", "edge"])
def test_nothing_conducts(corner, degree):
    mesh = build([box(), box(corner)])
    ends = {"a": Dirichlet(1, where="x == 0"), "b": Dirichlet(0, where="x == 2")}
    assert said(mesh, "only at a vertex or along an edge") and mesh.warnings == ()
    assert abs(vempar.solve(mesh, Problem(boundary=ends), degree=degree).fluxes["b"]) < 1e-12


def test_edge_between_connected_ends_is_separated():
    mesh = build(voxels(clasp()))
    edges = Topology(mesh).cell_edges
    assert not set(edges[1]) & set(edges[8])
    assert vempar.solve(mesh, exact="linear", degree=3).errors["h1"] < 1e-11


@pytest.mark.parametrize("seed", range(6))
def test_voxels_have_a_vertex_and_an_edge_for_each_fan(seed):
    filled = np.random.default_rng(seed).random((5, 5, 5)) < 0.3 + seed / 10
    mesh = build(voxels(filled), move=moved(seed))
    assert_sound(mesh)
    report = describe_mesh(mesh)
    midpoints = report["points"] - fan_count(filled, (2, 2, 2))
    edges = sum(fan_count(filled, block) for block in [(1, 2, 2), (2, 1, 2), (2, 2, 1)])
    assert report["edges"] == edges + midpoints and midpoints >= 0
    assert report["bodies"] == ndimage.label(filled)[1] and mesh.warnings == ()


@pytest.mark.parametrize("suffix", [".vtu", ".pvtu", ".vtk", ".json", ".ele"])
@pytest.mark.parametrize("filled", [clasp(), np.indices((3, 3, 3)).sum(axis=0) % 2], ids=["clasp", "chess"])
def test_cells_stay_apart_in_files(filled, suffix, tmp_path):
    mesh = build(voxels(filled))
    write_mesh(mesh, tmp_path / f"mesh{suffix}")
    again = read_mesh(tmp_path / f"mesh{suffix}")
    before, after = describe_mesh(mesh), describe_mesh(again)
    assert all(before[key] == after[key] for key in ("points", "edges", "bodies", "warnings"))
    assert cell_volumes(again) == pytest.approx(1)
