"""Reading, checking and repairing a mesh, in every polyhedral format.

Times are processor seconds and memory is the peak beyond start-up, both with those of any library's process.
"""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from formats import samples

from benchmarks.table import Table
from vempar.formats.read import read_raw
from vempar.formats.source import load_mesh

WORST_GROWTH = 1.5  # of the cost per cell, when the mesh grows tenfold
WRITERS: dict[str, Callable[[samples.Sample, Path], Path]] = {
    **{name: write for name, (write, _, _) in samples.FORMATS.items()},
    "openfoam-binary": partial(samples.write_openfoam, binary=("<", 32, 64)),
}


def in_every_format(quick: bool) -> Table:
    cells = 2000 if quick else 100_000
    table = Table(
        f"Reading random:{cells}. Growth is per cell, from a tenth of the cells. Target: {WORST_GROWTH}.",
        {
            "format": "",
            "file MB": ".0f",
            "seconds to parse": ".1f",
            "seconds in all": ".1f",
            "peak MB": ",.0f",
        }
        | {"growth in time": ".2f", "growth in memory": ".2f"},
    )
    meshes = [voronoi_sample(count) for count in (cells // 10, cells)]
    for name, write in WRITERS.items():
        small, large = (write_and_measure(write, mesh) for mesh in meshes)
        growth = [large[key] / max(small[key], 1e-3) / 10 for key in ("total", "memory")]
        figures = (large[key] for key in ("file", "parse", "total", "memory"))
        table.add(name, *figures, *growth, meets=None if quick else max(growth) <= WORST_GROWTH)
    return table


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
        command = ["sh", "-c", '"$@"; exit', "sh", sys.executable, "-m", __name__, str(path)]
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
    print(json.dumps(measure(Path(sys.argv[1]))))
