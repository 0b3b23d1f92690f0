"""Reduce one number from each rank, whatever its type there, with one small all-reduce."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np

_EXACT_IN_A_DOUBLE = 2**53


def reduce_scalar(mpi: Any, value: Any, operation: str) -> Any:
    """The "SUM", "MAX" or "MIN" of Python scalars over an mpi4py communicator. Collective.

    The value travels as a double, beside flags that a sum and a maximum both leave nonzero if any rank set
    them. They give the result the widest type that any rank had, and keep a NaN, which MPI_MAX may drop.
    """
    from mpi4py import MPI

    is_float = isinstance(value, float)
    fits = is_float or (isinstance(value, int) and abs(value) * mpi.Get_size() <= _EXACT_IN_A_DOUBLE)
    is_nan = is_float and math.isnan(value)
    sign = -1 if operation == "MIN" else 1
    number = sign * value if fits and not is_nan else 0
    packet = np.array([number, not fits, is_nan, is_float, not isinstance(value, bool)], float)
    mpi.Allreduce(MPI.IN_PLACE, packet, MPI.SUM if operation == "SUM" else MPI.MAX)
    number, any_unfit, any_nan, any_float, any_not_bool = packet.tolist()
    if any_nan:
        return math.nan
    if any_unfit:  # such as a huge integer: mpi4py combines objects along a tree
        return mpi.allreduce(value, {"SUM": operator.add, "MAX": max, "MIN": min}[operation])
    kind = float if any_float else int if any_not_bool or operation == "SUM" else bool
    return kind(sign * number)
