"""Monomials in two or three variables, ordered by degree and then as in the paper: 1, x, y, z, x², xy, ..."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import product
from math import comb

import numpy as np

from vempar.runtime.arrays import Floats, Ints


@cache
def dimension(variables: int, degree: int) -> int:
    """How many monomials have at most this degree; none if it is negative."""
    return comb(degree + variables, variables) if degree >= 0 else 0


@cache
def exponents(variables: int, degree: int) -> Ints:
    """(monomials, variables)."""
    powers = (row for row in product(range(degree, -1, -1), repeat=variables) if sum(row) <= degree)
    return np.array(sorted(powers, key=sum), np.int64).reshape(-1, variables)


@cache
def degrees(variables: int, degree: int) -> Ints:
    """(monomials,) the degree of each."""
    return exponents(variables, degree).sum(axis=1)


@cache
def _raised(variables: int, degree: int) -> Ints:
    """(variables, monomials below this degree): the number of each monomial times each variable."""
    number = {tuple(row): i for i, row in enumerate(exponents(variables, degree))}
    steps, lower = np.eye(variables, dtype=np.int64), exponents(variables, degree - 1)
    return np.array([[number[tuple(row + step)] for row in lower] for step in steps], np.int64)


def _runs(variables: int, degree: int) -> Iterator[tuple[int, int, slice, slice]]:
    """Runs (d, j, new, old) such that the monomials ``new``, of degree d, are variable j times ``old``."""
    for d in range(1, degree + 1):
        start = end_of_old = dimension(variables, d - 1)
        for j in range(variables):
            count = dimension(variables - j - 1, d - 1)
            yield d, j, slice(start, start + count), slice(end_of_old - count, end_of_old)
            start += count


@cache
def recurrence(variables: int, degree: int) -> Ints:
    """(monomials, 3) each one's degree, and the earlier one and the variable whose product it is."""
    table = np.zeros((dimension(variables, degree), 3), np.int64)
    for d, j, new, old in _runs(variables, degree):
        table[new, 0], table[new, 1], table[new, 2] = d, np.arange(old.start, old.stop), j
    return table


def vandermonde(points: Floats, degree: int) -> Floats:
    """The monomials (monomials, ...) at points (variables, ...)."""
    points = np.ascontiguousarray(points)
    values = np.empty((dimension(len(points), degree), *points.shape[1:]))
    values[0] = 1
    for _, j, new, old in _runs(len(points), degree):
        np.multiply(values[old], points[j], out=values[new])
    return values


def substitution(offset: Floats, linear: Floats, degree: int) -> Floats:
    """Monomials of x = offset + linear y, expanded in those of y: (monomials of x, monomials of y, ...).

    ``offset`` is (variables of x, ...) and ``linear`` is (variables of x, variables of y, ...).
    """
    outer, inner = linear.shape[:2]
    table = np.zeros((dimension(outer, degree), dimension(inner, degree), *offset.shape[1:]))
    table[0, 0] = 1
    for d, j, new, old in _runs(outer, degree):
        factor = table[old, : dimension(inner, d - 1)]
        np.multiply(factor, offset[j], out=table[new, : factor.shape[1]])
        for slope, raised in zip(linear[j], _raised(inner, d), strict=True):
            table[new, raised] += factor * slope
    return table


@cache
def derivatives(variables: int, degree: int) -> Floats:
    """(monomials, variables, monomials of one degree less): each one's derivative in each variable."""
    lower = exponents(variables, degree - 1)
    table = np.zeros((dimension(variables, degree), variables, len(lower)))
    for j, raised in enumerate(_raised(variables, degree)):
        table[raised, j, np.arange(len(lower))] = lower[:, j] + 1
    return table


@cache
def second_derivatives(variables: int, degree: int) -> Floats:
    """(variables, variables, monomials, monomials of two degrees less)."""
    first, second = derivatives(variables, degree), derivatives(variables, degree - 1)
    return np.ascontiguousarray(np.tensordot(first, second, 1).transpose(1, 2, 0, 3))
