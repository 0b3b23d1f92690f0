"""What error a cut will leave in each piece, as the polynomial of the whole cell shows it.

Far from all singularities, halving a cell halves its rate of decay. Beside one, the nearest piece keeps most
of the rate and nearly all of the error, and the others need far lower degrees than it does.
"""

from __future__ import annotations

from itertools import combinations, product

import numpy as np
from numpy.polynomial import legendre

from vempar.element import monomials
from vempar.mesh.mesh import Mesh
from vempar.mesh.refine.surfaces import Surfaces
from vempar.models.adaptive.decay import Decay
from vempar.runtime.arrays import Bools, Floats, Ints

TELLING = 4  # the least degree at which a polynomial shows that
_TINY = np.finfo(float).tiny
_SPAN = 2  # degrees over which a rate is taken, since a symmetric function lacks every other one
_ENTRIES = 2_000_000  # of the monomials that are evaluated at a time
# To a box's faces and corners. Chords join the vertices that lie furthest these ways.
_WAYS = np.array([*np.eye(3), *-np.eye(3), *product((-1, 1), repeat=3)])
_CHORDS = np.array(list(combinations(range(len(_WAYS)), 2)))


def piece_errors(
    decay: Decay, old: Mesh, new: Mesh, pieces: Ints, parents: Ints, singular: Bools, count: int
) -> Floats:
    """(B, count) at each degree, the squared error if the parents (B,) were throughout as in pieces (B,).

    A piece that is ``singular`` (B,) gets the mean of the others', as the part that no cut would remove,
    unless there are no others.
    """
    cells, places = np.unique(parents, return_inverse=True)
    others = np.bincount(places, ~singular)
    singular = singular & (others > 0)[places]
    factors, (sums, worst) = np.zeros((len(pieces), count)), np.zeros((2, len(cells), count))
    factors[~singular] = _factors(decay, old, new, pieces[~singular], parents[~singular], count)
    np.add.at(sums, places, factors)
    np.maximum.at(worst, places, factors)
    factors[singular] = sums[places[singular]] / others[places[singular], None]

    # A polynomial blunts a singularity that is near, and so promises too much of all the pieces.
    least = worst[:, 1:2] * _kept_rate(decay.rates[cells, None]) ** (2.0 * (np.arange(count) - 1).clip(min=0))
    least[places[singular]] = least[:, 0] = 0
    return decay.trend(count)[parents] * factors * np.maximum(least / (worst + _TINY), 1)[places]


def _kept_rate(rates: Floats) -> Floats:
    """The share of a rate of decay that is left in the half of an interval that is nearer to its cause.

    By Bernstein, a singularity at a distance t beyond the end of (-1, 1) gives the rate exp(-arcosh(1 + t)).
    """
    return np.exp(-np.arccosh(2 * np.cosh(np.log(rates)) - 1)) / rates


def _factors(decay: Decay, old: Mesh, new: Mesh, pieces: Ints, parents: Ints, count: int) -> Floats:
    """(B, count) at each degree, the density of squared error in pieces (B,) over that in parents (B,).

    A parent's polynomial shows it, as far as the piece's terms stand above the parent's own error.
    From there on the factor falls as it did last.
    """
    q, rows = np.arange(count), np.arange(len(pieces))
    cells, places = np.unique(parents, return_inverse=True)
    whole, part = _tails(decay, old, cells, cells)[places], _tails(decay, new, pieces, parents)
    ratios, errors = (part + _TINY) / (whole + _TINY), decay.errors[parents] + _TINY
    trusted = np.sum(part >= whole[:, :1] * errors[:, -1:] / errors[:, :1], axis=1)
    last = np.clip(trusted, 2, decay.first.space.degrees.cells[parents]) - 1
    first = np.maximum(last - _SPAN, 0)
    falls = np.minimum(ratios[rows, last] / ratios[rows, first], 1) ** (1 / (last - first))
    known = np.take_along_axis(ratios, np.minimum(q, last[:, None]), axis=1)
    return known * falls[:, None] ** np.maximum(q - last[:, None], 0)


def _tails(decay: Decay, mesh: Mesh, cells: Ints, parents: Ints) -> Floats:
    """(B, highest) the mean square of the parents' gradients along the cells' chords, from each degree on.

    The chord on which a function's Legendre series falls most slowly sets its rate in the whole cell.
    """
    degree = decay.polynomial.degree
    nodes, weights = legendre.leggauss(degree)
    modes = legendre.legvander(nodes, degree - 1) * weights[:, None] * np.sqrt(2 * np.arange(degree) + 1)
    ends = _extremes(mesh, cells, decay.polynomial.whitening[parents])
    terms = np.zeros((len(cells), degree))
    step = 1 + _ENTRIES // (len(_CHORDS) * degree * monomials.dimension(3, degree - 1))
    for some in np.split(np.arange(len(cells)), range(step, len(cells), step)):
        points = ends[:, some][..., _CHORDS] @ np.array([1 - nodes, 1 + nodes]) / 2
        for polynomial, energy in decay.loads:
            slopes = polynomial.gradients(parents[some], points.reshape(3, len(some), -1))
            terms[some] += np.sum((slopes.reshape(points.shape) @ modes) ** 2, axis=(0, 2)) / energy
    return np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]


def _extremes(mesh: Mesh, cells: Ints, whitening: Floats) -> Floats:
    """(3, B, ways) each cell's furthest vertex in each of the ways, in these coordinates (B, 3, 3)."""
    surfaces = Surfaces(mesh, cells)
    owners = surfaces.corner_cells
    heights = _WAYS @ np.einsum("cij,jc->ic", whitening[owners], surfaces.places)
    order = np.lexsort([-heights, np.broadcast_to(owners, heights.shape)])
    return surfaces.places[:, order[:, np.searchsorted(owners, np.arange(len(cells)))].T]
