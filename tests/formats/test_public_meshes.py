"""A few meshes from other programs. scripts/check_meshes.py runs them all."""

import numpy as np
import pytest
from formats.public_meshes import faults, listed, patch_test

import vempar
from vempar.formats import read_mesh
from vempar.runtime.errors import InputError


@pytest.fixture
def public(shared):
    return shared / "meshes" / "public"


@pytest.mark.parametrize(
    "path",
    [
        "fvca6/RandMesh4.msh",
        "fvca6/gdual_5x5x5_french.msh",
        "gedim_csv/Tetra200",
        "gmsh/petsc_hybrid_hexwedge.msh",
        "mvem_mat/mesh3data1.mat",
        "neper/regularised_multiscale.tess",
        "openfoam/column_binary",
        "ovm/Cube_with_props.ovm",
        "rf/voro_small0_2.ele",
        "vtk/geos_supported_elements.vtk",
        "vtu/porepy_polytop.vtu",
    ],
)
def test_cells_volume_and_patch_test(public, path):
    result = patch_test(public / path)
    assert faults(result, listed(public)[path]) == [], result


@pytest.mark.mpi
def test_pieces_on_several_ranks(public):
    result = patch_test(public / "vtu/geos_cube.pvtu")
    assert faults(result, listed(public)["vtu/geos_cube.pvtu"]) == [], result
    assert result["dofs"] == 7**3


def test_error_falls_with_the_degree_on_warped_faces(public):
    mesh = read_mesh(public / "openfoam/polydual_box")
    errors = [vempar.solve(mesh, degree=degree, exact="sine").errors["h1"] for degree in (1, 2)]
    assert errors[1] < errors[0] / 2


def test_cell_arrays_stay_with_their_cells(public):
    mesh = read_mesh(public / "vtu/voro125_vtk97_appended_base64_lz4.vtu")
    means = [mesh.points[np.unique(mesh.faces.take(mesh.cells[k]).values)].mean(axis=0) for k in range(125)]
    assert mesh.cell_data["vertex_mean"] == pytest.approx(np.array(means), abs=1e-12)


def test_med_polyhedra_get_advice(public):
    with pytest.raises(InputError, match="MEDCoupling"):
        read_mesh(public / "med/locally_refined_1.med")
