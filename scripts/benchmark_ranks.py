"""Measure how memory, balance and mesh generation change with the number of ranks.

usage: .venv/bin/python scripts/benchmark_ranks.py [--cells N] [--ranks N]

The exit status is 1 if a target is missed. Memory and balance hold on any number of cores.
"""

import argparse
import json
import subprocess
import sys
from typing import Any

from vempar.launcher import launch_environment, python_on_ranks

MOST_IMBALANCE = 0.05
# The slowest rank's processor time, which unlike the clock tells the same on a busy machine.
GENERATE = """
import sys, time, vempar
comm = vempar.load_mesh("random:1").comm
start = time.process_time()
vempar.load_mesh(sys.argv[1])
seconds = comm.max(time.process_time() - start)
if comm.rank == 0:
    print(seconds)
"""


def python_json(ranks: int, *arguments: str) -> Any:
    command = python_on_ranks(ranks, arguments)
    return json.loads(subprocess.check_output(command, env=launch_environment()))


def solve(mesh: str, ranks: int, partitioner: str) -> dict[str, Any]:
    return python_json(
        ranks, "-m", "vempar", "solve", mesh, "--degree=1", f"--partitioner={partitioner}", "--json"
    )


def memory_and_balance(cells: int, ranks: int) -> bool:
    """Whether the largest rank holds at most twice its even share, and the costs are balanced."""
    print(f"random:{cells} at degree 1; MB are the largest rank's peak, less that of cube:2")
    print(f"{'ranks':>5} {'partitioner':>12} {'MB':>7} {'share':>6} {'imbalance':>10} {'cut faces':>10}")
    met, alone = True, None
    for count, partitioner in (1, "geometric"), (ranks, "geometric"), (ranks, "graph"):
        trivial, report = (solve(mesh, count, partitioner) for mesh in ("cube:2", f"random:{cells}"))
        memory = report["peak_memory_mb"] - trivial["peak_memory_mb"]
        alone = alone or memory
        imbalance, cut = report["partition"]["imbalance"], report["partition"]["cut_faces"]
        print(f"{count:5} {partitioner:>12} {memory:7.0f} {memory / alone:6.2f} {imbalance:10.2%} {cut:10,}")
        met &= memory / alone <= 2 / count and imbalance <= MOST_IMBALANCE
    return met


def generation(cells: int) -> None:
    print(f"\n{'processor seconds':<18} {'1 rank':>7} {'2 ranks':>7}")
    for mesh in "cube:100", "voronoi:2000", f"random:{cells // 10}", f"random:{cells}":
        one, two = (python_json(ranks, "-c", GENERATE, mesh) for ranks in (1, 2))
        print(f"{mesh:<18} {one:7.2f} {two:7.2f}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=100_000)
    parser.add_argument("--ranks", type=int, default=8)
    args = parser.parse_args()
    met = memory_and_balance(args.cells, args.ranks)
    generation(args.cells)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
