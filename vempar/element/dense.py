"""Factorizations of many small matrices (batch, n, n).

LAPACK spends microseconds on a call, however small the matrix. Small matrices in large batches are
therefore eliminated all together, with the batch as the fastest axis.
"""

from __future__ import annotations

from functools import cache
from math import isqrt

import numpy as np

from vempar.runtime.arrays import Floats, Ints

_SMALL = 6  # rows, up to which that beats LAPACK


def transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def by_dof(operators: Floats) -> Floats:
    """The same (batch, rows, dofs), with each dof's column in one piece of memory, as sweeps read them."""
    return operators if transposed(operators).flags.c_contiguous else transposed(transposed(operators).copy())


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Matrices (batch or 1, m, n) times vectors (batch, n)."""
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    return (matrices @ vectors[:, :, None])[:, :, 0]


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product of vectors (3, ...)."""
    return np.array([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])


def dot(a: Floats, b: Floats) -> Floats:
    """The sum of products over the first axis."""
    return np.einsum("i...,i...->...", a, b)


def batch_last(matrices: Floats) -> Floats:
    """A copy (m, n, batch)."""
    return matrices.transpose(1, 2, 0).copy()


def batch_first(matrices: Floats) -> Floats:
    """The inverse of `batch_last`."""
    return matrices.transpose(2, 0, 1).copy()


def packed(lower: Floats) -> Floats:
    """(batch, n (n + 1) / 2) the entries of lower triangular matrices."""
    return lower.reshape(len(lower), -1).take(_lower_places(lower.shape[1]), axis=1)


def unpacked(entries: Floats) -> Floats:
    """The inverse of `packed`."""
    size = isqrt(2 * entries.shape[1])
    lower = np.zeros((len(entries), size, size))
    lower.reshape(len(lower), -1)[:, _lower_places(size)] = entries
    return lower


@cache
def _lower_places(size: int) -> Ints:
    return np.flatnonzero(np.tri(size))


def invert_lower(lower: Floats) -> Floats:
    """The inverses of lower triangular matrices."""
    count, size = lower.shape[:2]
    if size <= _SMALL:
        L = batch_last(lower)
        C = np.zeros_like(L)
        for i in range(size):
            C[i, i] = 1 / L[i, i]
            C[i, :i] = -C[i, i] * np.einsum("kb,kjb->jb", L[i, :i], C[:i, :i])
        return batch_first(C)
    # Both diagonal blocks go down the recursion in one batch. They share a row if the size is odd.
    half, rest = size // 2, size - size // 2
    blocks = invert_lower(np.concatenate([lower[:, :rest, :rest], lower[:, half:, half:]]))
    C = np.zeros(lower.shape)
    C[:, :rest, :rest], C[:, half:, half:] = blocks[:count], blocks[count:]
    C[:, rest:, :rest] = -(C[:, rest:, rest:] @ lower[:, rest:, :rest]) @ blocks[:count]
    return C


def invert(matrices: Floats) -> Floats:
    """The inverses of matrices that are close enough to definite to need no pivoting."""
    if matrices.shape[1] > _SMALL:
        return np.linalg.inv(matrices)
    A = batch_last(matrices)
    for j in range(len(A)):
        column = A[:, j].copy()
        A[:, j] = 0
        A[j, j] = 1
        row = A[j] / column[j]
        A -= column[:, None] * row
        A[j] = row
    return batch_first(A)
