"""Whatever was repaired, the method reproduces a linear solution on it."""

import numpy as np
import pytest
from mesh.raw_meshes import ELL, FAULTY, build, grid, jiggled, prism, tilted

import vempar
from vempar.problem import Dirichlet, Problem


def patch_error(mesh):
    return vempar.solve(mesh, exact="linear", degree=2).errors["h1"]


@pytest.mark.parametrize("name", FAULTY)
def test_repaired_meshes(name):
    assert patch_error(build(FAULTY[name][0], move=tilted)) < 1e-11


@pytest.mark.parametrize("cells", [grid(3), [prism(ELL), prism(ELL, 1, 2)]], ids=["convex", "non-convex"])
@pytest.mark.parametrize("warp", [1e-10, 1e-9, 1e-8, 1e-6, 0.05])
def test_warped_faces(cells, warp):
    assert patch_error(build(cells, move=lambda points: jiggled(points, warp))) < 1e-8


@pytest.mark.parametrize("offset", [0, 10, 100, 1000])
def test_single_precision(offset):
    assert (
        patch_error(build(grid(3), move=lambda points: (tilted(points) + offset).astype(np.float32))) < 1e-5
    )


@pytest.mark.parametrize("name", ["hanging nodes", "quad on triangles"])
def test_flux_crosses_stitched_faces(name):
    ends = {"cold": Dirichlet(0, where="x < 0.01"), "hot": Dirichlet(2, where="x > 1.99")}
    assert vempar.solve(build(FAULTY[name][0]), Problem(boundary=ends)).fluxes["cold"] == pytest.approx(1)
