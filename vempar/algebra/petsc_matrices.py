"""Hand SciPy's matrices to PETSc, and PETSc's errors to the user."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from vempar.partition.petsc import load_petsc
from vempar.runtime.errors import InputError, SolverError, VemparError
from vempar.space.numbering import Numbering

_PETSC_ERR_MEM = 55  # petsc4py has no name for it


def petsc_matrix(own: sparse.csr_array, rows: Numbering, columns: Numbering) -> Any:
    """An AIJ matrix, from each rank's own rows with global columns. Collective."""
    comm = rows.comm
    try:
        PETSc = load_petsc(comm)
    except ImportError as error:
        raise InputError(
            f"a PETSc matrix needs petsc4py and mpi4py, from the 'parallel' extra ({error})"
        ) from None
    check_integer_size(rows.total, comm.max(own.nnz))
    own.sort_indices()
    sizes = (rows.count, rows.total), (columns.count, columns.total)
    arrays = (
        own.indptr.astype(PETSc.IntType, copy=False),
        own.indices.astype(PETSc.IntType, copy=False),
        own.data,
    )
    with explained(SolverError, "could not create the matrix"):
        if comm.size == 1:  # which shares the arrays
            return PETSc.Mat().createAIJWithArrays(sizes, arrays, comm=comm.mpi or PETSc.COMM_SELF)
        return PETSc.Mat().createAIJ(sizes, csr=arrays, comm=comm.mpi)


def check_integer_size(equations: int, entries_on_a_rank: int) -> None:
    limit = np.iinfo(load_petsc().IntType).max
    if equations > limit:
        raise InputError(f"{equations:,} unknowns need a PETSc built with --with-64-bit-indices")
    if entries_on_a_rank > limit:
        raise InputError(
            f"a rank would hold {entries_on_a_rank:,} matrix entries, more than PETSc's integers can count: "
            "use more ranks, or a PETSc built with --with-64-bit-indices"
        )


@contextmanager
def explained(kind: type[VemparError], action: str) -> Iterator[None]:
    """Keep the words of a PETSc error, without its stack of C functions."""
    try:
        yield
    except load_petsc().Error as error:
        if error.ierr == _PETSC_ERR_MEM:
            raise MemoryError from None
        lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:] if "() at " not in line]
        raise kind(f"PETSc {action}: {': '.join(filter(None, lines)) or f'error {error.ierr}'}") from None
