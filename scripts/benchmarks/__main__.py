"""Measure speed and memory, side by side with the peers. The exit status is 1 if a target is missed."""

import argparse
import os
import sys
from dataclasses import asdict
from pathlib import Path

from benchmarks import adaptive, fem, local, plot, ranks, reading, release, size, solver, startup, tetrahedra
from benchmarks.running import ROOT, vempar_json
from vempar.runtime.files import write_json
from vempar.runtime.launcher import launch_environment

SECTIONS = {
    "release": release.against_release,
    "tetrahedra": tetrahedra.on_a_box,
    "polycrystal": tetrahedra.on_a_polycrystal,
    "local": local.against_polydim,
    "degree10": local.degree_ten,
    "dgemm": local.share_of_dgemm,
    "solver": solver.on_voronoi_meshes,
    "stretched": solver.on_hard_problems,
    "fem": fem.against_ngsolve,
    "adaptive": adaptive.on_the_fichera_corner,
    "size": size.tenfold,
    "speedup": ranks.two_ranks,
    "memory": ranks.memory_and_messages,
    "reading": reading.in_every_format,
    "startup": startup.help_time,
    "reuse": startup.second_load,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; default all"
    )
    parser.add_argument("--quick", action="store_true", help="small cases, to which few targets apply")
    parser.add_argument("--output", type=Path, default=ROOT / "benchmark-results", metavar="DIR")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}: choose from {', '.join(SECTIONS)}")
    args.output.mkdir(parents=True, exist_ok=True)

    os.environ.update(launch_environment())
    machine, tables = vempar_json(1, "doctor"), {}
    print("{processor}, {cores} cores".format(**machine["hosts"][0]), flush=True)
    for name in args.sections or SECTIONS:
        tables[name] = SECTIONS[name](args.quick)
        print(f"\n{tables[name].as_markdown()}", flush=True)
        results = {"machine": machine, **{name: asdict(table) for name, table in tables.items()}}
        write_json(args.output / "results.json", results)
    if {"local", "fem"} <= set(tables):
        plot.draw(tables["local"], tables["fem"], args.output / "performance")
    missed = [name for name, table in tables.items() if table.met is False]
    print(f"\nMissed: {', '.join(missed) or 'nothing'}. The results are in {args.output}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
