"""Divide the cells between the ranks, and move them there."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import join_pieces, outer_faces, select_cells, without_cells
from vempar.mesh.topology import face_keys
from vempar.partition import Communicator, SerialCommunicator, Sharing
from vempar.partition.bisection import bisect
from vempar.partition.graph import edges_across, graph_package, partition_graph
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.choices import PARTITIONERS, choose
from vempar.runtime.errors import InputError

__all__ = [
    "Balance",
    "assign_parts",
    "distribute",
    "gather_mesh",
    "migrate",
    "on_communicator",
    "select_cells",
]


@dataclass(frozen=True)
class Balance:
    """How good a partition is.

    Attributes:
        imbalance: by what fraction the heaviest part exceeds the mean; 0 is perfect.
        cut_faces: the number of faces between two parts.
    """

    imbalance: float
    cut_faces: int


def distribute(mesh: Mesh, weights: Floats, partitioner: str = "geometric") -> tuple[Mesh, Balance]:
    """Give each rank a compact share of equal weight, from positive weights (cells,). Collective."""
    comm = mesh.comm
    ranks = assign_parts(mesh, weights, comm.size, partitioner)
    if comm.size == 1:
        return mesh, Balance(0.0, 0)
    loads = comm.sum(np.bincount(ranks, weights, comm.size).astype(float))
    mesh = migrate(mesh, ranks)
    copies = ~Sharing(comm, face_keys(mesh, images=False)[outer_faces(mesh)]).owned
    return mesh, Balance(float(loads.max() / loads.mean() - 1), comm.sum(np.count_nonzero(copies)))


def assign_parts(mesh: Mesh, weights: Floats, parts: int, partitioner: str = "geometric") -> Ints:
    """The part (cells,) of each cell, for any number of parts. Some may stay empty. Collective."""
    comm = mesh.comm
    partitioner = choose("partitioner", partitioner, PARTITIONERS)
    _check_installed(partitioner, comm)
    if parts == 1:
        return np.zeros(len(mesh.cells), np.int64)
    weights = np.asarray(weights, float)
    if partitioner == "graph" and comm.sum(len(mesh.cells)) > max(parts, comm.size):
        return partition_graph(comm, weights, _neighbouring_cells(mesh), parts)
    return bisect(comm, _rough_centres(mesh), weights, mesh.cell_ids, parts)


def migrate(mesh: Mesh, destinations: Ints) -> Mesh:
    """Move each cell to the rank that `destinations` (cells,) names. Collective."""
    comm = mesh.comm
    if not comm.any(np.any(destinations != comm.rank)):
        return mesh
    pieces = comm.deliver(
        {
            int(rank): select_cells(mesh, np.flatnonzero(destinations == rank))
            for rank in np.unique(destinations)
        }
    )
    return replace(join_pieces(pieces or [without_cells(mesh)]), comm=comm)


def gather_mesh(mesh: Mesh) -> Mesh:
    """The whole mesh on rank 0, with its cells in the order of their ids. Others get no cells. Collective.

    The result is for each rank alone: its communicator is serial.
    """
    whole = migrate(mesh, np.zeros(len(mesh.cells), np.int64))
    if np.all(np.diff(whole.cell_ids) > 0):
        return replace(whole, comm=SerialCommunicator())
    return select_cells(whole, np.argsort(whole.cell_ids))


def on_communicator(mesh: Mesh | None, comm: Communicator) -> Mesh:
    """Make rank 0's whole mesh the mesh of all ranks, whatever the others pass. Collective."""
    if mesh is not None and mesh.comm.size > 1:
        if _same_ranks(mesh.comm, comm):
            return mesh
        raise InputError("the mesh is spread over other ranks than those of comm: load it with the same comm")
    held = mesh if comm.rank == 0 else None
    nothing = comm.broadcast(held and without_cells(held))
    return replace(held or nothing, comm=comm)


def _same_ranks(first: Communicator, second: Communicator) -> bool:
    from mpi4py import MPI

    return second.mpi is not None and MPI.Comm.Compare(first.mpi, second.mpi) in (MPI.IDENT, MPI.CONGRUENT)


def _check_installed(partitioner: str, comm: Communicator) -> None:
    if partitioner == "graph" and graph_package(comm) is None:
        raise InputError(
            "the graph partitioner needs petsc4py (the 'parallel' extra) and a PETSc built with PT-Scotch or "
            "ParMETIS; the geometric one needs neither"
        )


def _rough_centres(mesh: Mesh) -> Floats:
    """(cells, 3): the mean of the faces' mean points, one coordinate at a time to save memory."""
    faces, cells = mesh.faces, mesh.cells
    means = (faces.sum(coordinate[faces.values]) / faces.counts for coordinate in mesh.points.T)
    return np.column_stack([cells.sum(mean[cells.values]) / cells.counts for mean in means])


def _neighbouring_cells(mesh: Mesh) -> Ints:
    """The two cells (n, 2), numbered rank after rank, of each interior face. Collective."""
    cells = mesh.comm.exscan(len(mesh.cells)) + mesh.cells.rows()
    one_side = np.empty(len(mesh.faces), np.int64)
    one_side[mesh.cells.values] = cells
    pairs = np.column_stack([cells, one_side[mesh.cells.values]])
    outer = outer_faces(mesh)
    across = edges_across(mesh.comm, face_keys(mesh, images=False)[outer], one_side[outer])
    return np.concatenate([pairs[pairs[:, 0] != pairs[:, 1]], across])
