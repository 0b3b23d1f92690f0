"""The counts and measures that describe a mesh, the same on any number of ranks."""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar.mesh.curved.measures import true_areas, true_bounding_box, true_volumes
from vempar.mesh.mesh import Mesh
from vempar.mesh.quality import measure_quality
from vempar.mesh.topology import Topology, count_bodies
from vempar.runtime.arrays import Bools, Floats


def describe_mesh(mesh: Mesh) -> dict[str, Any]:
    """Plain numbers and text, ready for JSON. Only quality is that of the flat cells. Collective."""
    comm, topology = mesh.comm, Topology(mesh)
    owned = topology.face_sharing.owned
    areas, volumes = true_areas(mesh) * owned, true_volumes(mesh)
    unnamed = topology.on_boundary.copy()
    for faces in mesh.boundaries.values():
        unnamed[faces] = False

    def count(flags: Bools) -> int:
        return comm.sum(int(np.count_nonzero(flags)))

    def total(values: Floats) -> float:
        return comm.sum(float(values.sum()))

    return {
        "cells": comm.sum(len(mesh.cells)),
        "curved_cells": count(mesh.maps.curved) if mesh.maps else 0,
        "faces": count(owned),
        "edges": count(topology.edge_sharing.owned),
        "points": count(topology.point_sharing.owned),
        "bodies": count_bodies(mesh, topology),
        "volume": total(volumes),
        "bounding_box": true_bounding_box(mesh).tolist(),
        "boundary_faces": count(topology.on_boundary),
        "boundary_area": total(areas[topology.on_boundary]),
        "unnamed_boundary_faces": count(unnamed),
        "boundaries": {name: count(owned[faces]) for name, faces in mesh.boundaries.items()},
        "boundary_areas": {name: total(areas[faces]) for name, faces in mesh.boundaries.items()},
        "regions": {name: comm.sum(len(cells)) for name, cells in mesh.regions.items()},
        "region_volumes": {name: total(volumes[cells]) for name, cells in mesh.regions.items()},
        "cell_data": {name: list(values.shape[1:]) for name, values in mesh.cell_data.items()},
        "marks": {name: _describe_mark(mark) for name, mark in mesh.marks.items()},
        "quality": measure_quality(mesh),
        "repairs": list(mesh.repairs),
        "warnings": list(mesh.warnings),
    }


def _describe_mark(mark: Floats) -> dict[str, Any]:
    if mark.shape[1] == 1:
        return {"points": len(mark), "first": mark[:1].ravel().tolist()}
    return {"segments": len(mark), "length": float(np.linalg.norm(mark[:, 1] - mark[:, 0], axis=1).sum())}
