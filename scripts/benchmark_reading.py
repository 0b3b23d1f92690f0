"""Check that reading a mesh takes time and memory in proportion to its size, in every polyhedral format.

usage: .venv/bin/python scripts/benchmark_reading.py [--cells N] [FORMAT ...]

Voronoi meshes of N / 10 and N cells are read, checked and repaired, each in a fresh process. Times are CPU
seconds and memory is the peak beyond start-up, both with those of any library's process.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from formats import samples

from vempar.formats.read import read_raw
from vempar.formats.source import load_mesh

WORST_GROWTH = 1.5  # of the cost per cell, when the mesh grows tenfold
WRITERS: dict[str, Callable[[samples.Sample, Path], Path]] = {
    **{name: write for name, (write, _, _) in samples.FORMATS.items()},
    "openfoam-binary": partial(samples.write_openfoam, binary=("<", 32, 64)),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=f"of {', '.join(WRITERS)}; default all")
    parser.add_argument("--cells", type=int, default=100_000)
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        print(json.dumps(measure(args.measure)))
        return 0
    if unknown := set(args.formats) - set(WRITERS):
        parser.error(f"unknown format {unknown.pop()}")

    meshes, worst = [voronoi_sample(cells) for cells in (args.cells // 10, args.cells)], 0.0
    print("format           file MB  parse s  total s  peak MB  growth per cell: time, memory")
    for name in args.formats or WRITERS:
        small, large = (write_and_measure(WRITERS[name], mesh) for mesh in meshes)
        growth = [large[key] / small[key] / 10 for key in ("total", "memory")]
        worst = max(worst, *growth)
        figures = "{file:7.0f} {parse:8.1f} {total:8.1f} {memory:8.0f}".format(**large)
        print(f"{name:16} {figures} {growth[0]:22.2f} {growth[1]:7.2f}", flush=True)
    print(f"worst growth {worst:.2f}, allowed {WORST_GROWTH}")
    return int(worst > WORST_GROWTH)


def voronoi_sample(cells: int) -> samples.Sample:
    mesh = load_mesh(f"random:{cells}")
    faces, lists = ([rows[k].tolist() for k in range(len(rows))] for rows in (mesh.faces, mesh.cells))
    return samples.Sample(mesh.points.tolist(), faces, lists)


def write_and_measure(
    write: Callable[[samples.Sample, Path], Path], mesh: samples.Sample
) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = write(mesh, Path(folder))
        size = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())
        # Through a shell, since a process inherits its parent's peak memory.
        command = ["sh", "-c", '"$@"; exit', "sh", sys.executable, __file__, "--measure", str(path)]
        return json.loads(subprocess.check_output(command)) | {"file": size / 1e6}


def measure(path: Path) -> dict[str, float]:
    start, memory_at_start = usage()
    raw = read_raw(path)
    parsed, _ = usage()
    raw.build()
    built, memory = usage()
    return {"parse": parsed - start, "total": built - start, "memory": memory - memory_at_start}


def usage() -> tuple[float, float]:
    """CPU seconds so far, and the peak memory in MB."""
    both = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    return sum(used.ru_utime + used.ru_stime for used in both), max(used.ru_maxrss for used in both) / 1e3


if __name__ == "__main__":
    sys.exit(main())
