"""Print the energy estimate over the true error, for the cases of tests/estimate_cases.py.

usage: .venv/bin/python scripts/check_estimate.py [--degrees 1,2,3] [--cells] [--cost] [PART_OF_NAME ...]
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from estimate_cases import CASES, compare, solved

from vempar.results.energy_estimate import estimate_energy

_SINGULAR = ("corner", "edge", "narrow", "inside")
_FINER = 16  # degrees added to the rule for the true error of those
_SHARE = 0.9  # of the squared error, in the cells whose own ratios are shown


def entry(name: str, degree: int, cells: bool, cost: bool) -> str:
    mesh, problem = CASES[name]()
    start = time.process_time()
    solution = solved(mesh, problem, degree)
    middle = time.process_time()
    if cost:
        estimate_energy(solution.function, solution.problem)
    share = (time.process_time() - middle) / (middle - start)
    estimate, error = compare(solution, _FINER * any(word in name for word in _SINGULAR))
    text = f"{np.linalg.norm(estimate.cells) / np.linalg.norm(error.cells):.2f}"
    if cells:
        order = np.argsort(-error.cells)
        squares = np.cumsum(error.cells[order] ** 2)
        ratios = (estimate.cells / error.cells)[order[: np.searchsorted(squares, _SHARE * squares[-1]) + 1]]
        text += f" ({ratios.min():.1f}-{ratios.max():.1f})"
    return text + f" {share:.0%}" * cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--degrees", default="1,2,3,4,5,6")
    parser.add_argument(
        "--cells", action="store_true", help="the range over the cells with most of the error"
    )
    parser.add_argument("--cost", action="store_true", help="the estimate's CPU time over the solve's")
    args = parser.parse_args()
    degrees = [int(each) for each in args.degrees.split(",")]
    print("| |", " | ".join(f"p = {p}" for p in degrees), "|\n" + "|---" * (len(degrees) + 1) + "|")
    for name in CASES:
        if any(part in name for part in args.names):
            print(
                "|",
                name,
                "|",
                " | ".join(entry(name, p, args.cells, args.cost) for p in degrees),
                "|",
                flush=True,
            )


if __name__ == "__main__":
    main()
