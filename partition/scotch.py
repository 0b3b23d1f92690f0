"""Call the PT-Scotch that PETSc is linked to, for when PETSc itself cannot.

Debian links its PETSc of 64-bit integers to a PT-Scotch of 32-bit ones. PETSc passes its arrays on as they
are, and gets nonsense back.
"""

from __future__ import annotations

import ctypes
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.partition.mpi import c_handle
from vempar.partition.petsc import petsc_library

_QUALITY = 1  # SCOTCH_STRATQUALITY
_IMBALANCE = 0.01  # as PETSc has it
_STRUCTURE_BYTES = 8192  # room for an opaque structure; the largest has some 500


def scotch_integer() -> np.dtype[Any] | None:
    """The type of PT-Scotch's integers, or None if it does not tell. Not collective."""
    size = getattr(petsc_library(), "SCOTCH_numSizeof", None)
    return None if size is None else np.dtype(f"i{size()}")


def scotch_parts(
    mpi: Any, offsets: NDArray[Any], columns: NDArray[Any], weights: NDArray[Any], parts: int
) -> NDArray[np.int64]:
    """The part (n,) of each of this rank's rows of a CSR graph with global columns. Collective on `mpi`."""
    library, kind = petsc_library(), np.dtype(scotch_integer())
    integer = np.ctypeslib.as_ctypes_type(kind)
    # One spare entry each: PT-Scotch takes a null pointer on an empty rank for an array that was not given.
    starts, ends, loads, result = (
        np.append(array, 0).astype(kind) for array in (offsets, columns, weights, np.zeros(len(weights)))
    )
    vertices, arcs = integer(len(weights)), integer(len(columns))
    graph, strategy = (ctypes.create_string_buffer(_STRUCTURE_BYTES) for _ in range(2))

    def call(function: str, *arguments: Any) -> None:
        if getattr(library, f"SCOTCH_{function}")(*arguments):
            raise RuntimeError(f"PT-Scotch failed in SCOTCH_{function}")

    with ExitStack() as cleanup:
        call("dgraphInit", graph, c_handle(mpi))
        cleanup.callback(library.SCOTCH_dgraphExit, graph)
        call("stratInit", strategy)
        cleanup.callback(library.SCOTCH_stratExit, strategy)
        call(
            "dgraphBuild",
            *(graph, integer(0)),
            *(vertices, vertices, starts.ctypes, None, loads.ctypes, None),
            *(arcs, arcs, ends.ctypes, None, None),
        )
        goal = integer(_QUALITY), integer(mpi.Get_size()), integer(parts), ctypes.c_double(_IMBALANCE)
        call("stratDgraphMapBuild", strategy, *goal)
        call("dgraphPart", graph, integer(parts), strategy, result.ctypes)
    return result[:-1].astype(np.int64)
