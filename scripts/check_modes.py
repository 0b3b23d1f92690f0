"""The unit cube's first 20 eigenvalues on Voronoi cells: their rates of convergence, and six digits.

Prints a table, and fails if a rate is off 2p or the last row misses 1e-6. Runs under mpiexec too.
With the arguments P N1 N2 ..., it takes only that degree, on meshes of that many cells.
"""

import sys
from itertools import product

import numpy as np

import vempar
from vempar.partition import communicator
from vempar.runtime.arrays import Floats

COUNT = 20
CELLS = {1: (216, 1000), 2: (1728, 4096), 3: (64, 216), 4: (27, 125)}  # p = 2 nears its rate last
FINEST = 27, 8  # cells and degree
SLACK = 0.5  # by which a rate may fall short of 2p, since the meshes are random and not nested


def exact(sides: str) -> Floats:
    waves = product(range(sides == "Dirichlet", 6), repeat=3)
    return np.pi**2 * np.sort([np.dot(k, k) for k in waves])[:COUNT]


def errors(sides: str, cells: int, degree: int) -> Floats:
    """(COUNT,) relative, in order, so that a copy too few or too many would show. That of 0 is absolute."""
    problem, expected = None if sides == "Dirichlet" else vempar.Problem(), exact(sides)
    found = vempar.modes(
        f"voronoi:{cells}", problem, count=COUNT, degree=degree, solver="direct", estimate=False
    ).eigenvalues
    return np.abs(found - expected) / np.maximum(expected, 1)


def main() -> int:
    given = [int(word) for word in sys.argv[1:]]
    rows, passed = {given[0]: tuple(given[1:])} if given else CELLS, True

    def show(line: str) -> None:
        if communicator().rank == 0:
            print(line, flush=True)

    show("| sides | p | cells | largest error | rate of the mean error |\n|---|---|---|---|---|")
    for sides in "Dirichlet", "Neumann":
        for degree, counts in rows.items():
            table = np.array([errors(sides, cells, degree) for cells in counts])
            rate = -3 * np.polyfit(np.log(counts), np.log(table.mean(axis=1)), 1)[0]
            largest = ", ".join(f"{error:.1e}" for error in table.max(axis=1))
            show(f"| {sides} | {degree} | {', '.join(map(str, counts))} | {largest} | {rate:.1f} |")
            passed &= bool(rate > 2 * degree - SLACK)
        if given:
            continue
        worst = errors(sides, *FINEST).max()
        show(f"| {sides} | {FINEST[1]} | {FINEST[0]} | {worst:.1e} | |")
        passed &= bool(worst < 1e-6)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
