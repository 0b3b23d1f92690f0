"""How large a solve will be, from counts alone."""

from __future__ import annotations

import socket

import numpy as np

from vempar.element.layout import dofs_per_entity
from vempar.element.monomials import dimension
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition.memory import host_memory
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError
from vempar.system.dofs import Dofs

_BYTES_AT_START = 120e6
_BYTES_PER_ENTRY = 12
_BYTES_PER_CORNER = 60


def _cell_counts(mesh: Mesh, degree: int) -> tuple[Floats, Floats, Floats]:
    """(cells,) each: the faces' corners, the boundary dofs, and the sum of the squares of the faces' dofs."""
    corners = mesh.faces.counts[mesh.cells.values].astype(float)
    vertex, edge, face, _ = dofs_per_entity(degree)
    edges, faces = mesh.cells.sum(corners) / 2, mesh.cells.counts
    vertices = np.maximum(2 + edges - faces, 4)  # by Euler's formula
    return (
        2 * edges,
        vertex * vertices + edge * edges + face * faces,
        mesh.cells.sum((degree * corners + face) ** 2),
    )


def cell_costs(mesh: Mesh, degree: int) -> Floats:
    """(cells,) the work of each: its matrix entries, and a share that grows only with its faces."""
    corners, dofs, _ = _cell_counts(mesh, degree)
    return dofs**2 + 4 * corners * dimension(3, degree)


def memory_needed(mesh: Mesh, degree: int) -> float:
    """The bytes that this rank's cells take in an iterative solve."""
    corners, dofs, on_faces = _cell_counts(mesh, degree)
    entries = np.maximum(dofs**2 - 0.4 * on_faces, dofs**2 / 3)  # neighbours share the entries of a face
    recovery = 8 * (dimension(3, degree) + dimension(3, degree - 2)) * dofs
    return float(np.sum(_BYTES_PER_ENTRY * entries + recovery + _BYTES_PER_CORNER * corners))


def estimate_size(mesh: Mesh, degree: int) -> tuple[int, int]:
    """The dofs, and roughly the bytes on all ranks together. Collective."""
    dofs = Dofs(mesh, Topology(mesh), degree).total()
    return dofs, int(mesh.comm.sum(memory_needed(mesh, degree) + _BYTES_AT_START))


def refuse_if_too_large(mesh: Mesh, degree: int) -> None:
    """Raise InputError if the ranks on some host plainly need more memory than it has. Collective."""
    needs: dict[tuple[str, float], float] = {}
    for host, need in mesh.comm.allgather(
        ((socket.gethostname(), host_memory()), memory_needed(mesh, degree))
    ):
        needs[host] = needs.get(host, 0) + need
    for (name, limit), need in needs.items():
        if need > 1.25 * limit:
            raise InputError(
                f"degree {degree} on this mesh needs about {need / 1e9:,.1f} GB of memory on {name}, "
                f"which has {limit / 1e9:,.1f} GB: use more nodes, fewer cells or a lower degree"
            )
