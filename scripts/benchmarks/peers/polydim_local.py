"""usage: polydim_local.py MESH.json DEGREE CELLS [BASIS/ROUTE ...]

Time PolyDiM's stiffness matrices and loads on evenly spaced cells, for each variant or for those named.
Prints the seconds a cell, as JSON. Its geometric set-up is not counted, and its stabilization is the
cheapest. The "gram" route multiplies its small matrices in NumPy; "quadrature" lets it integrate.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from pypolydim import gedim, polydim

SPACES, VEM = polydim.pde_tools.local_space_pcc_3_d, polydim.vem.pcc
PROJECT = VEM.ProjectionTypes
BASES = {
    "monomial": (SPACES.MethodTypes.vem_pcc, VEM.VEM_PCC_3D_LocalSpace),
    "inertia": (SPACES.MethodTypes.vem_pcc_inertia, VEM.VEM_PCC_3D_Inertia_LocalSpace),
    "orthonormal": (SPACES.MethodTypes.vem_pcc_ortho, VEM.VEM_PCC_3D_Ortho_LocalSpace),
}
TOLERANCES = (1e-12, 1e-14, 1e-15)  # length, area, volume


def geometry_of(points: list[Any], faces: list[list[int]], cells: list[list[int]]) -> Any:
    edges: dict[tuple[int, ...], int] = {}
    face_edges = [
        [
            edges.setdefault(tuple(sorted(ends)), len(edges))
            for ends in zip(loop, [*loop[1:], loop[0]], strict=True)
        ]
        for loop in faces
    ]
    cell_points, cell_edges = (
        [sorted({member for face in cell for member in table[face]}) for cell in cells]
        for table in (faces, face_edges)
    )
    config = gedim.GeometryUtilitiesConfig()
    config.tolerance1_d, config.tolerance2_d, config.tolerance3_d = TOLERANCES
    tools, storage = gedim.GeometryUtilities(config), gedim.MeshMatrices()
    view = gedim.MeshMatricesDAO(storage)
    coordinates = np.array(points, float).T
    gedim.MeshUtilities().fill_mesh3_d(
        coordinates, list(edges), faces, face_edges, cell_points, cell_edges, cells, view
    )
    return polydim.pde_tools.mesh.pde_mesh_utilities.compute_mesh_3_d_geometry_data(tools, view)


def local_system(element: Any, space: Any, basis: str, route: str) -> tuple[Any, Any]:
    data = space.vem_local_space_data
    weights = data.internal_quadrature.weights
    source = 3 * np.pi**2 * np.sin(np.pi * data.internal_quadrature.points).prod(0)
    if route == "quadrature":
        kind = PROJECT.pi0km1_der if basis == "inertia" else PROJECT.pi_nabla
        forms = polydim.pde_tools.equations.EllipticEquation()
        slopes = SPACES.basis_functions_derivative_values(element, space, kind)
        matrix = forms.compute_cell_diffusion_matrix(np.ones_like(weights), slopes, weights)
        values = SPACES.basis_functions_values(element, space, PROJECT.pi0k)
        load = forms.compute_cell_forcing_term(source, values, weights)
    else:
        if basis == "inertia":
            slopes = np.tensordot(data.inertia_data.fmatrix_inv, np.array(data.pi0km1_der), (0, 0))
            mass = data.hmatrix[: data.nkm1, : data.nkm1] * data.inertia_data.abs_det_fmatrix
            matrix = sum(slope.T @ (mass @ slope) for slope in slopes)
        else:
            matrix = data.pi_nabla[1:].T @ (data.gmatrix[1:, 1:] @ data.pi_nabla[1:])
        moments = data.vander_internal.T @ (weights * source)
        load = data.pi0k.T @ (data.qmatrix @ moments if basis == "orthonormal" else moments)
    return matrix + BASES[basis][1]().compute_dofi_dofi_stabilization_matrix(data, PROJECT.pi_nabla), load


def main(path: str, degree: str, count: str, *variants: str) -> None:
    mesh = json.loads(Path(path).read_text())
    geometry = geometry_of(mesh["points"], mesh["faces"], mesh["cells"])
    cells = [(2 * k + 1) * len(mesh["cells"]) // (2 * int(count)) for k in range(int(count))]
    seconds = {}
    for variant in variants or [f"{basis}/{route}" for route in ("quadrature", "gram") for basis in BASES]:
        basis, route = variant.split("/")
        element = SPACES.create_reference_element(BASES[basis][0], int(degree))
        start = time.perf_counter()
        for cell in cells:
            local_system(
                element, SPACES.create_local_space(*TOLERANCES, geometry, cell, element), basis, route
            )
        seconds[variant] = (time.perf_counter() - start) / len(cells)
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
