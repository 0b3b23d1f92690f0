"""Displacements of a tetrahedron that leave its corners in place, in a basis of edge, face and inner modes.

A mode vanishes on every edge and face that does not contain its own. So tetrahedra that list their corners in
a common order have the same displacement on a common face if they have the same coefficients there.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations

import numpy as np

from vempar.element import monomials
from vempar.mesh.curved.measures import batches
from vempar.mesh.curved.reference import corner_functions, lattice
from vempar.mesh.maps import adjugates
from vempar.runtime.arrays import Bools, Floats, Ints

# The corners of the six edges, the four faces and the inside.
PARTS = [list(part) for size in (2, 3, 4) for part in combinations(range(4), size)]
EDGE_PARTS, FACE_PARTS = slice(0, 6), slice(6, 10)
_CENTRE = 0.25
_MOST_SAMPLES = 12  # along an edge, in the search for folds


@cache
def modes(degree: int) -> tuple[Floats, Ints]:
    """The modes' values (points, modes) on the lattice without its corners, and the part (modes,) of each.

    A part's modes are ordered by degree, and only the first of an edge is not zero at its middle.
    """
    weights = corner_functions("tetra", inner_lattice(degree))
    blocks = []
    for part in PARTS:
        own = weights[:, part].T
        factors = np.zeros((0, len(weights)))
        if degree >= len(part):
            factors = monomials.vandermonde(own[1:] - own[0], degree - len(part))
        blocks.append(factors * own.prod(axis=0))
    return np.vstack(blocks).T, np.repeat(np.arange(len(PARTS)), [len(block) for block in blocks])


@cache
def inner_lattice(degree: int) -> Floats:
    points = lattice(degree)
    return points[corner_functions("tetra", points).max(axis=1) < 1 - 0.5 / degree]


def solve_all(matrix: Floats, values: Floats) -> Floats:
    """matrix⁻¹ applied to the last axis. An explicit inverse would lose digits at high degrees."""
    return np.linalg.solve(matrix, values.reshape(-1, len(matrix)).T).T.reshape(values.shape)


def monomial_tables(corners: Floats, amplitudes: Floats, degree: int) -> tuple[Floats, Floats, Floats]:
    """The tables of `CellMaps` for tetrahedra (m, 4, 3) with these amplitudes (m, 3, modes)."""
    points = np.vstack([inner_lattice(degree), np.zeros(3), np.eye(3)])
    values = np.pad(amplitudes @ modes(degree)[0].T, ((0, 0), (0, 0), (0, 4)))
    coefficients = solve_all(monomials.vandermonde(points.T - _CENTRE, degree).T, values)
    return corners.mean(axis=1), np.linalg.inv(_edges(corners)), coefficients


def fold_samples(degree: int) -> int:
    """The steps along an edge of the lattice that is searched for folds."""
    return min(4 * degree - 2, _MOST_SAMPLES)


def are_folded(corners: Floats, coefficients: Floats, degree: int) -> Bools:
    """(m,) for tetrahedra (m, 4, 3) with the coefficients of `monomial_tables`."""
    samples = lattice(fold_samples(degree))
    slopes = monomials.derivatives(3, degree) @ monomials.vandermonde(samples.T - _CENTRE, degree - 1)
    edges, folded = _edges(corners), np.empty(len(corners), bool)
    for some in batches(len(corners), len(samples)):
        J = np.tensordot(coefficients[some], slopes, 1) + edges[some, :, :, None]
        determinants = adjugates(J.transpose(1, 2, 0, 3))[1] / np.linalg.det(edges[some])[:, None]
        folded[some] = determinants.min(axis=1) <= 0
    return folded


def _edges(corners: Floats) -> Floats:
    return (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
