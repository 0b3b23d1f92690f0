"""How large a solve will be, from counts alone."""

from __future__ import annotations

import socket

import numpy as np

from vempar.element.layout import dofs_per_entity
from vempar.element.simplices import serendipity_dofs
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition.memory import host_memory
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.choices import BASES
from vempar.runtime.errors import InputError
from vempar.space.degrees import Degrees
from vempar.space.dofs import Dofs
from vempar.space.families import choose_family, is_tetrahedral

# The factors of the cells' matrices serve in place of their sum if they have at most this share of the
# numbers.
# Neighbours share a quarter of the entries, and each takes half as much again for its column.
CLEARLY_SMALLER = 0.6

_BYTES_AT_START = 230e6  # Python with its libraries
_BYTES_PER_ENTRY = 9  # of a cell's matrix, once assembled
_BYTES_PER_VERTEX_PAIR = 25  # the coarse matrix, AMG's copy of it, and its levels
_BYTES_PER_DOF = 80  # of a cell: tables of indices, and the vectors
_BYTES_PER_CORNER = 60  # the mesh and its topology
_WITH_FACTORS = 3  # times as much on a graded mesh, whose matrix is factored, at least incompletely
_MARGIN = 1.25  # the estimate may be this much too high, so only more is plainly too large


def cell_costs(mesh: Mesh, degree: Ints | int) -> Floats:
    """(cells,) the work of each: its matrix entries, and a share that grows only with its faces."""
    corners, _, dofs = _cell_counts(mesh, dofs_per_entity(degree))
    return dofs**2 + 4 * corners * _polynomials(degree)


def memory_needed(mesh: Mesh, degree: Ints | int) -> float:
    """The bytes that this rank's cells take in an iterative solve."""
    corners, vertices, dofs = _cell_counts(
        mesh, (serendipity_dofs if is_tetrahedral(mesh) else dofs_per_entity)(degree)
    )
    rank = 2 * _polynomials(degree) + _polynomials(degree - 2)
    matrix = 8 * np.minimum(rank, dofs) * dofs + _BYTES_PER_ENTRY * dofs**2 * (rank > CLEARLY_SMALLER * dofs)
    matrix = matrix * (degree > 1)  # at degree 1 it is that of the vertex pairs
    return float(
        np.sum(
            matrix
            + _BYTES_PER_VERTEX_PAIR * vertices**2
            + _BYTES_PER_DOF * dofs
            + _BYTES_PER_CORNER * corners
        )
    )


def estimate_size(mesh: Mesh, degree: int) -> tuple[int, int]:
    """The dofs, and roughly the bytes on all ranks together. Collective."""
    dofs, _ = _count_dofs(mesh, np.full(len(mesh.cells), degree))
    return dofs, int(mesh.comm.sum(memory_needed(mesh, degree) + _BYTES_AT_START))


def adapted_size(mesh: Mesh, cell_degrees: Ints) -> tuple[int, float]:
    """The dofs, and the share of the fullest host's memory once the cells are balanced. Collective."""
    comm, (dofs, degrees) = mesh.comm, _count_dofs(mesh, cell_degrees)
    of_faces = np.zeros_like(cell_degrees)
    np.maximum.at(of_faces, mesh.cells.rows(), degrees.faces[mesh.cells.values])
    each = _WITH_FACTORS * comm.sum(memory_needed(mesh, of_faces)) / comm.size + _BYTES_AT_START
    return dofs, comm.max(comm.sum_on_host(each) / host_memory())


def _count_dofs(mesh: Mesh, cell_degrees: Ints) -> tuple[int, Degrees]:
    topology = Topology(mesh)
    degrees = Degrees.of(mesh, topology, cell_degrees)
    family = choose_family(mesh, topology, degrees, BASES[0])
    return Dofs(mesh, topology, degrees, family.dofs_per_entity).total(), degrees


def refuse_if_too_large(mesh: Mesh, degree: Ints | int) -> None:
    """Raise InputError if the ranks on some host plainly need more memory than it has. Collective."""
    highest = mesh.comm.max(int(np.max(degree, initial=1)))
    need, limit = mesh.comm.sum_on_host(memory_needed(mesh, degree)), host_memory()
    with mesh.comm.agree():
        if need > _MARGIN * limit:
            raise InputError(
                f"degree {highest} on this mesh needs about {need / 1e9:,.1f} GB of memory on "
                f"{socket.gethostname()}, which has {limit / 1e9:,.1f} GB: use more nodes, fewer cells or a "
                "lower degree"
            )


def _cell_counts(mesh: Mesh, widths: tuple[Ints | int, ...]) -> tuple[Floats, Floats, Floats]:
    """(cells,) each: the faces' corners, the vertices, and the dofs on the boundary."""
    corners, faces = mesh.cells.sum(mesh.faces.counts[mesh.cells.values].astype(float)), mesh.cells.counts
    vertices = np.maximum(2 + corners / 2 - faces, 4)  # by Euler's formula
    return corners, vertices, widths[0] * vertices + widths[1] * corners / 2 + widths[2] * faces


def _polynomials(degree: Ints | int) -> Ints | int:
    return (degree + 1) * (degree + 2) * (degree + 3) // 6
