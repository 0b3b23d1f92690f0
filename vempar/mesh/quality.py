"""Figures that tell how well shaped a mesh is."""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import cell_diameters, cell_thicknesses, cell_volumes, measure_faces, norm
from vempar.mesh.mesh import Mesh
from vempar.mesh.tetrahedra import star_shaped


def measure_quality(mesh: Mesh) -> dict[str, float]:
    """Extremes over all ranks. A cell's size is the diagonal of its bounding box. Collective."""
    faces, sides, owners = mesh.faces, mesh.cells.values, mesh.cells.rows()
    measures, sizes = measure_faces(mesh.points, faces), cell_diameters(mesh)
    thicknesses = cell_thicknesses(mesh, measures)
    lengths = norm((mesh.points[faces.values] - mesh.points[faces.values[faces.successors()]]).T)
    smallest = {
        "min_cell_size": sizes,
        "min_cell_volume": cell_volumes(mesh),
        "min_edge_ratio": np.minimum.reduceat(lengths, faces.offsets[:-1])[sides] / sizes[owners],
        "min_face_ratio": measures.areas[sides] / sizes[owners] ** 2,
    }
    largest = {
        "max_cell_size": sizes,
        "max_aspect_ratio": sizes / (np.sqrt(3) * thicknesses),
        "max_warp": measures.warps[sides] / thicknesses[owners],
        "max_faces_per_cell": mesh.cells.counts,
        "max_points_per_face": faces.counts,
    }
    comm = mesh.comm
    return {
        **{name: comm.min(values.min(initial=np.inf).item()) for name, values in smallest.items()},
        **{name: comm.max(values.max(initial=0).item()) for name, values in largest.items()},
        "not_star_shaped": comm.sum(int(np.count_nonzero(~star_shaped(mesh)))),
    }
