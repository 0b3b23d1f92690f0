"""Several functions in one file."""

import numpy as np
import pytest

import vempar
from vempar.results.output import write_fields


@pytest.mark.parametrize("samples", [0, 2])
def test_each_field_has_its_values_and_its_gradient(tmp_path, samples):
    pyvista = pytest.importorskip("pyvista")
    V = vempar.Space("voronoi:6", degree=1)
    fields = {name: vempar.Function(V, V.interpolate(f"2 * {name}")) for name in "xz"}
    write_fields(fields, tmp_path / "both.vtu", samples=samples)
    grid = pyvista.read(tmp_path / "both.vtu")
    for name, axis in ("x", 0), ("z", 2):
        assert np.allclose(grid.point_data[name], 2 * grid.points[:, axis])
        assert np.allclose(grid[f"{name}_gradient"], 2 * np.eye(3)[axis])


def test_functions_of_two_spaces_are_refused(tmp_path):
    spaces = {name: vempar.Space("cube:1", degree=1) for name in "ab"}
    fields = {name: vempar.Function(V, V.interpolate("x")) for name, V in spaces.items()}
    with pytest.raises(vempar.InputError, match="same Space"):
        write_fields(fields, tmp_path / "both.vtu")
