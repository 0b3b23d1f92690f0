"""Partition a distributed graph with PT-Scotch or ParMETIS, through PETSc."""

from __future__ import annotations

import ctypes
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.partition.communicators import Communicator
from vempar.partition.petsc import call_petsc, load_petsc, no_options
from vempar.partition.route import Route
from vempar.partition.scotch import scotch_integer, scotch_parts
from vempar.partition.sharing import Sharing

_PACKAGES = ("ptscotch", "parmetis")
_TOTAL_WEIGHT = 2**29  # the packages add weights up in 32 bits


def graph_package(comm: Communicator | None = None) -> str | None:
    """The partitioning package that PETSc has, or None if there is no such package or no PETSc."""
    try:
        petsc = load_petsc(comm)
    except ImportError:
        return None
    return next((name for name in _PACKAGES if petsc.Sys.hasExternalPackage(name)), None)


def partition_graph(
    comm: Communicator, weights: NDArray[Any], edges: NDArray[Any], parts: int
) -> NDArray[np.int64]:
    """The part (n,) of each of this rank's vertices. Collective.

    Args:
        weights: (n,) positive. Vertices are numbered globally, rank after rank.
        edges: (m, 2) global numbers, on any rank. An edge may be given once or several times.
    """
    total = comm.sum(len(weights))
    # The packages want even shares, and ParMETIS fails on an empty one.
    ranks = min(comm.size, total)
    starts = np.minimum(np.arange(comm.size + 1), ranks) * total // ranks
    to_rows = Route(
        comm, np.searchsorted(starts, comm.exscan(len(weights)) + np.arange(len(weights)), "right") - 1
    )
    scaled = np.ceil(weights * (_TOTAL_WEIGHT / comm.sum(weights.sum())))
    row_weights = to_rows.send(scaled)

    arcs = np.concatenate([edges, edges[:, ::-1]])
    arcs = Route(comm, np.searchsorted(starts, arcs[:, 0], "right") - 1).send(arcs)
    rows, columns = np.divmod(np.unique((arcs[:, 0] - starts[comm.rank]) * total + arcs[:, 1]), total)
    offsets = np.searchsorted(rows, np.arange(len(row_weights) + 1))
    return to_rows.reply(_apply(comm, offsets, columns, row_weights, parts))


def edges_across(comm: Communicator, keys: NDArray[Any], vertices: NDArray[Any]) -> NDArray[np.int64]:
    """Join the two vertices that have the same key on two ranks. From (n, k) and (n,), (m, 2). Collective."""
    others = Sharing(comm, keys).max(vertices)
    return np.column_stack([vertices, others])[others != vertices]


def _apply(
    comm: Communicator, offsets: NDArray[Any], columns: NDArray[Any], weights: NDArray[Any], parts: int
) -> NDArray[np.int64]:
    petsc, package = load_petsc(comm), graph_package()
    group = petsc.COMM_SELF if comm.mpi is None else comm.mpi
    if package == "ptscotch" and (integer := scotch_integer()) is not None and integer != petsc.IntType:
        return scotch_parts(comm.mpi or group.tompi4py(), offsets, columns, weights, parts)
    rows = (len(weights), petsc.DECIDE)
    csr = (
        offsets.astype(petsc.IntType),
        columns.astype(petsc.IntType),
        np.ones(len(columns), petsc.ScalarType),
    )
    # PETSc reads some of the partitioner's options whatever its prefix.
    with no_options(), ExitStack() as cleanup:
        graph = petsc.Mat().createAIJ((rows, rows), csr=csr, comm=group)
        cleanup.callback(graph.destroy)
        partitioning = petsc.MatPartitioning().create(group)
        cleanup.callback(partitioning.destroy)
        partitioning.setType(package)
        partitioning.setAdjacency(graph)
        _set_parts_and_weights(partitioning, parts, weights)
        result = petsc.IS()
        cleanup.callback(result.destroy)
        partitioning.apply(result)
        return result.getIndices().astype(np.int64)


def _set_parts_and_weights(partitioning: Any, parts: int, weights: NDArray[Any]) -> None:
    """Call PETSc's C functions, since petsc4py wraps neither."""
    petsc = load_petsc()
    integer = np.ctypeslib.as_ctypes_type(np.dtype(petsc.IntType))
    handle = ctypes.c_void_p(partitioning.handle)
    call_petsc("MatPartitioningSetNParts", handle, integer(parts))
    if len(weights):
        # PETSc frees the weights, so it must allocate them. This is what PetscMalloc expands to.
        values, copy = weights.astype(petsc.IntType), ctypes.c_void_p()
        size = ctypes.c_size_t(values.nbytes)
        call_petsc("PetscMallocA", 1, 0, 0, b"partition_graph", b"graph.py", size, ctypes.byref(copy))
        ctypes.memmove(copy, values.ctypes.data, values.nbytes)
        call_petsc("MatPartitioningSetVertexWeights", handle, copy)
