"""Adapt to u = r^(1/2) on a Fichera corner of Voronoi cells, and print a row for docs/adaptivity.md.

The corner is seven mirror images of `voronoi:CELLS`. It fails if the tolerance is not met, or if a step does
not lower the estimate.

usage: .venv/bin/python scripts/check_corner.py CELLS SEED [--tolerance 7e-5]
"""

import argparse
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from corners import ROOT_OF_RADIUS, adapted, voronoi

_MOST_DOFS = 150_000


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cells", type=int)
    parser.add_argument("seed", type=int)
    parser.add_argument("--tolerance", type=float, default=7e-5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        mesh = voronoi(Path(folder) / "corner.json", args.cells, args.seed)
        report = adapted(mesh, ROOT_OF_RADIUS, args.tolerance, max_dofs=_MOST_DOFS).report
    steps = report["steps"]
    course = "; ".join(f"{step['dofs']:,}: {step['estimate']:.1e}" for step in steps)
    print(f"| {args.cells} {args.seed} | {course} | {report['errors']['h1']:.1e} |")
    falls = all(after["estimate"] < before["estimate"] for before, after in pairwise(steps))
    return int(not (report["converged"] and falls))


if __name__ == "__main__":
    sys.exit(main())
