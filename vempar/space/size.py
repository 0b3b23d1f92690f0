"""How large a solve will be, from counts alone."""

from __future__ import annotations

import socket

import numpy as np

from vempar.element.layout import dofs_per_entity
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition.memory import host_memory
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.choices import BASES
from vempar.runtime.errors import InputError
from vempar.space.degrees import Degrees
from vempar.space.dofs import Dofs
from vempar.space.families import choose_family

_BYTES_AT_START = 120e6  # Python with its libraries
_BYTES_PER_ENTRY = 12  # a value and its column
_BYTES_PER_CORNER = 60  # the mesh and its topology
_MARGIN = 1.25  # the estimate may be this much too high, so only more is plainly too large


def _cell_counts(mesh: Mesh, degree: Ints | int) -> tuple[Floats, Floats, Floats]:
    """(cells,) each: the faces' corners, the boundary dofs, and the sum of the squares of the faces' dofs."""
    corners = mesh.faces.counts[mesh.cells.values].astype(float)
    vertex, edge, face, _ = dofs_per_entity(degree)
    edges, faces = mesh.cells.sum(corners) / 2, mesh.cells.counts
    vertices = np.maximum(2 + edges - faces, 4)  # by Euler's formula
    return (
        2 * edges,
        vertex * vertices + edge * edges + face * faces,
        degree**2 * mesh.cells.sum(corners**2) + 4 * degree * face * edges + face**2 * faces,
    )


def _polynomials(degree: Ints | int) -> Ints | int:
    return (degree + 1) * (degree + 2) * (degree + 3) // 6


def cell_costs(mesh: Mesh, degree: Ints | int) -> Floats:
    """(cells,) the work of each: its matrix entries, and a share that grows only with its faces."""
    corners, dofs, _ = _cell_counts(mesh, degree)
    return dofs**2 + 4 * corners * _polynomials(degree)


def memory_needed(mesh: Mesh, degree: Ints | int) -> float:
    """The bytes that this rank's cells take in an iterative solve."""
    corners, dofs, on_faces = _cell_counts(mesh, degree)
    entries = np.maximum(dofs**2 - 0.4 * on_faces, dofs**2 / 3)  # neighbours share the entries of a face
    factors = 8 * (2 * _polynomials(degree) + _polynomials(degree - 2)) * dofs
    return float(np.sum(_BYTES_PER_ENTRY * entries + factors + _BYTES_PER_CORNER * corners))


def estimate_size(mesh: Mesh, degree: int) -> tuple[int, int]:
    """The dofs, and roughly the bytes on all ranks together. Collective."""
    topology = Topology(mesh)
    degrees = Degrees.of(mesh, topology, np.full(len(mesh.cells), degree))
    dofs = Dofs(
        mesh, topology, degrees, choose_family(mesh, topology, degrees, BASES[0]).dofs_per_entity
    ).total()
    return dofs, int(mesh.comm.sum(memory_needed(mesh, degree) + _BYTES_AT_START))


def refuse_if_too_large(mesh: Mesh, degree: Ints | int) -> None:
    """Raise InputError if the ranks on some host plainly need more memory than it has. Collective."""
    highest = mesh.comm.max(int(np.max(degree, initial=1)))
    needs: dict[tuple[str, float], float] = {}
    for host, need in mesh.comm.allgather(
        ((socket.gethostname(), host_memory()), memory_needed(mesh, degree))
    ):
        needs[host] = needs.get(host, 0) + need
    for (name, limit), need in needs.items():
        if need > _MARGIN * limit:
            raise InputError(
                f"degree {highest} on this mesh needs about {need / 1e9:,.1f} GB of memory on {name}, "
                f"which has {limit / 1e9:,.1f} GB: use more nodes, fewer cells or a lower degree"
            )
