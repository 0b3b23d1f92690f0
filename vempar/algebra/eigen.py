"""The lowest eigenpairs of A x = λ M x, each as often as it occurs.

Block Lanczos with thick restarts finds the largest eigenvalues θ = 1 / λ of T = A⁻¹ M. Its basis is
orthonormal in A, so the null space of M is merely the eigenvalue θ = 0, at the far end. A run from b random
vectors finds up to b copies of an eigenvalue. So a run that finds b copies may have missed more, and another
follows it, from new vectors and with all that is known taken out. Mostly none was missed, which one vector
can show, so the second run has only one.

ARPACK would need whole vectors on one rank, and SLEPc a compiler to install it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vempar.algebra.eigen_pencil import Pencil
from vempar.algebra.extended import Extended
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import SolverError
from vempar.runtime.progress import announce

_GOAL = 1e-8  # for |T x - θ x| / θ, were the solves exact. The error of an eigenvalue is about its square.
_LIMIT = 1e-6  # for what the errors of the solves add to that, beyond which a result is not returned
_RANGE = 1e-3  # of θ in one run, since those errors are relative to the largest
_ALIKE = 1e-4  # eigenvalues this close count as copies: far wider than a converged run could confuse
_DEPENDENT = 1e-12  # of a vector's norm: if no more is new, it is only rounding
_CLEAR = 1e-4  # the most that a missed eigenvector may weigh in the first vector beyond those wanted
_BLOCK = 4  # one more than the multiplicities of most symmetric bodies
_MOST_RESTARTS = 100


class Ritz(NamedTuple):
    """Approximate eigenvalues λ (n,) in rising order, and their coefficients (n, basis).

    Attributes:
        remainders, errors: (n,) the parts of the relative residual that `_GOAL` and `_LIMIT` bound.
    """

    values: Floats
    coefficients: Floats
    remainders: Floats
    errors: Floats


def lowest_eigenpairs(pencil: Pencil, count: int) -> tuple[Floats, Floats]:
    """Eigenvalues (n,) in rising order, and vectors (n, size) orthonormal in M. Collective.

    There are ``count`` of them, or all that the pencil has if that is fewer. Raises SolverError.
    """
    pencil.lock_constants(count)
    block, complete = min(count - len(pencil.values), max(_BLOCK, count // 16)), len(pencil.values) == count
    width, is_first = block, True
    while not complete:
        loads = [load for _ in range(width) if (load := pencil.random_load()) is not None]
        if not loads:
            break
        values, vectors, reached = _converge(pencil, loads, count)
        pencil.lock(values, vectors)
        if reached:
            below = values[values < (1 - _GOAL) * np.sort(pencil.values)[count - 1]]
            copies = np.searchsorted(values, (1 + _ALIKE) * below) - np.arange(len(below))
            complete = copies.max(initial=0) < width
            block *= 2 if np.count_nonzero(copies >= block) > 1 else 1
            width, is_first = 1 if is_first else block, False
    order = np.argsort(pencil.values, kind="stable")[:count]
    return pencil.values[order], pencil.vectors[order]


def _converge(pencil: Pencil, loads: list[Floats], count: int) -> tuple[Floats, Floats, bool]:
    """One run: eigenvalues, their vectors, and whether they reach as far as the ``count`` lowest of all."""
    known, most = np.sort(pencil.values), 2 * count + 12 * len(loads) + 20
    krylov, restarts = _Krylov(pencil, loads, most), 0
    while True:
        krylov.extend()
        ritz = pencil.space.comm.broadcast(krylov.ritz())  # so that all ranks decide alike, to the last bit
        places = np.arange(1, len(ritz.values) + 1) + np.searchsorted(known, (1 + _GOAL) * ritz.values)
        wanted = np.count_nonzero(places < count) + 1
        taken = min(wanted, np.count_nonzero(_RANGE * ritz.values <= ritz.values[0]))
        reached, done = bool(taken == wanted), (ritz.remainders <= np.maximum(_GOAL, ritz.errors))[:taken]
        if reached and len(known) + taken > count:
            last = np.sort(np.append(known, ritz.values[:taken]))[count - 1]
            if ritz.remainders[taken - 1] <= _CLEAR * (1 - last / ritz.values[taken - 1]):
                taken, done = taken - 1, done[:-1]  # it was only needed to show that none lies between
        announce("eigenvalues", min(len(known) + int(done.sum()), count), count)
        if done.all() or restarts > _MOST_RESTARTS:
            break
        if krylov.is_full:
            krylov.restart(ritz.coefficients[: (2 * wanted + most) // 3])
            restarts += 1
    if not (done.all() and (ritz.errors[:taken] <= _LIMIT).all()):
        residuals = np.hypot(ritz.remainders, ritz.errors)[:taken]
        worst = np.sort(np.argsort(-residuals)[:5])
        shown = ", ".join(f"{residuals[k]:.1e} at {ritz.values[k]:.6g}" for k in worst)
        cause = "the linear solves are not accurate enough" if done.all() else "they lie too close together"
        raise SolverError(
            f"the eigenvalues did not converge in {pencil.solves} solves, as {cause}: "
            f"the largest relative residuals are {shown}"
        )
    return ritz.values[:taken], krylov.combined(ritz.coefficients[:taken]), reached


class _Krylov:
    """Rows V, orthonormal in A, and H such that T V[j] = Σ H[i, j] V[i] for the first ``applied`` of them."""

    def __init__(self, pencil: Pencil, loads: list[Floats], most: int) -> None:
        self._pencil, self._V, self._H = pencil, np.empty((most, len(loads[0]))), np.zeros((most, most))
        self._applied = self._length = 0
        for load in loads:
            self._append(load)

    @property
    def is_full(self) -> bool:
        return 2 * self._length - self._applied > len(self._V)

    def extend(self) -> None:
        """Apply T to the last block."""
        for j in range(self._applied, end := self._length):
            self._H[:, j] = self._append(self._pencil.M.action(Extended(self._V[j]))[0])
        self._applied = end

    def ritz(self) -> Ritz:
        """The pairs with θ > 0. H is symmetric but for the errors of the solves."""
        n = self._applied
        square, below = self._H[:n, :n], self._H[n : self._length, :n]
        theta, Y = np.linalg.eigh((square + square.T) / 2)
        theta, Y = theta[theta > 0][::-1], Y[:, theta > 0][:, ::-1]
        remainders, errors = (
            np.linalg.norm(each / theta, axis=0) for each in (below @ Y, square @ Y - Y * theta)
        )
        return Ritz(1 / theta, Y.T, remainders, errors)

    def combined(self, coefficients: Floats) -> Floats:
        return coefficients @ self._V[: self._applied]

    def restart(self, Y: Floats) -> None:
        """Keep these combinations (kept, applied) of the basis, and its last block."""
        kept, old, last = len(Y), slice(self._applied), slice(self._applied, self._length)
        H = np.vstack([Y @ self._H[old, old], self._H[last, old]]) @ Y.T
        self._V[:kept] = self.combined(Y)
        self._V[kept : len(H)] = self._V[last]
        self._H[:] = 0
        self._H[: len(H), :kept] = H
        self._applied, self._length = kept, len(H)

    def _append(self, load: Floats) -> Floats:
        """Add what is new in A⁻¹ load to the basis, and return its coefficients (most,)."""
        pencil, V, column = self._pencil, self._V[: self._length], np.zeros(len(self._V))
        w, parts = pencil.solve(load), pencil.dots(V, load)
        column[: len(V)], w = parts, pencil.admissible(w - parts @ V)
        while True:  # Gram and Schmidt again, until little cancels
            forces, energy = pencil.solver.operator.action(Extended(w))
            if not energy > _DEPENDENT**2 * (column @ column):
                return column
            parts = pencil.dots(V, forces)
            column[: len(V)] += parts
            w = pencil.admissible(w - parts @ V)
            if pencil.space.comm.any(parts @ parts < energy / 2):
                break
        column[len(V)] = np.sqrt(energy - parts @ parts)
        self._V[len(V)], self._length = w / column[len(V)], len(V) + 1
        return column
