"""The unit cube's first 20 eigenvalues on Voronoi cells: their rates of convergence, and six digits.

An eigenvalue's error is the sum of two terms of order 2p. The stabilization's energy raises it, and what the
cells' polynomials miss of the mode mostly lowers it. They nearly cancel, by a share that changes with the
mesh, so the rate of their sum nears 2p late. The sum of their sizes bounds the error, and has the rate early.

Prints a table, and fails if that bound falls more slowly or the last row misses 1e-6. Runs under mpiexec too.
With the arguments P N1 N2 ..., it takes only that degree, on meshes of that many cells.
"""

import sys
from collections.abc import Sequence
from itertools import product

import numpy as np

import vempar
from vempar.models import terms
from vempar.partition import communicator
from vempar.problem import bind_to_space
from vempar.runtime.arrays import Floats

COUNT = 20
CELLS = {1: (512, 1728), 2: (216, 1000), 3: (64, 216), 4: (64, 216)}
FINEST = 27, 8  # cells and degree
SLACK = 0.2  # by which a rate may fall short of 2p, since the meshes are random and not nested


def exact(sides: str) -> Floats:
    waves = product(range(sides == "Dirichlet", 6), repeat=3)
    return np.pi**2 * np.sort([np.dot(k, k) for k in waves])[:COUNT]


def error_terms(sides: str, cells: int, degree: int) -> Floats:
    """(2, COUNT) relative, in order, so that a missed copy would show. Those of 0 are absolute."""
    problem, expected = None if sides == "Dirichlet" else vempar.Problem(), exact(sides)
    found = vempar.modes(f"voronoi:{cells}", problem, count=COUNT, degree=degree, estimate=False)
    V = found.modes[0].space
    unstabilized = terms.stiffness(V, bind_to_space(vempar.Problem(), V), lambda scales: 0 * scales.h)
    consistent = np.array([V.dofs.dot(u.dofs, unstabilized @ u.dofs) for u in found.modes])
    return np.array([found.eigenvalues - consistent, consistent - expected]) / np.maximum(expected, 1)


def measured(sides: str, counts: Sequence[int], degree: int) -> tuple[Floats, float, float]:
    """The largest error on each mesh, and the rates of the mean error and of the mean bound."""
    table = np.array([error_terms(sides, cells, degree) for cells in counts])
    errors, bounds = np.abs(table.sum(axis=1)), np.abs(table).sum(axis=1)
    of_error, of_bound = (
        -3 * np.polyfit(np.log(counts), np.log(each.mean(axis=1)), 1)[0] for each in (errors, bounds)
    )
    return errors.max(axis=1), of_error, of_bound


def main() -> int:
    given = [int(word) for word in sys.argv[1:]]
    rows, passed = {given[0]: tuple(given[1:])} if given else CELLS, True

    def show(line: str) -> None:
        if communicator().rank == 0:
            print(line, flush=True)

    show("| sides | p | cells | largest error | its rate | rate of its bound |\n|---|---|---|---|---|---|")
    for sides in "Dirichlet", "Neumann":
        for degree, counts in rows.items():
            errors, of_error, of_bound = measured(sides, counts, degree)
            meshes, largest = ", ".join(map(str, counts)), ", ".join(f"{error:.1e}" for error in errors)
            show(f"| {sides} | {degree} | {meshes} | {largest} | {of_error:.1f} | {of_bound:.1f} |")
            passed &= bool(of_bound > 2 * degree - SLACK)
        if given:
            continue
        worst = np.abs(error_terms(sides, *FINEST).sum(axis=0)).max()
        show(f"| {sides} | {FINEST[1]} | {FINEST[0]} | {worst:.1e} | | |")
        passed &= bool(worst < 1e-6)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
