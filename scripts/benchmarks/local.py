"""The cell matrices, beside PolyDiM's and beside this core's peak."""

import subprocess
import sys
import tempfile
import timeit
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

import vempar
from benchmarks.running import ROOT, peer, solve
from benchmarks.table import Table
from vempar.element.monomials import dimension

RAND_27 = ROOT / "tests" / "data" / "rand_27.json"
CVT_1000 = ROOT.parent / "shared" / "meshes" / "unit_cube" / "cvt_1000.json"
# By degree: the evenly spaced cells on which PolyDiM is timed, and how often both codes run.
_SAMPLES = {1: (1000, 7), 2: (1000, 7), 3: (400, 5), 4: (200, 3), 5: (100, 2), 6: (60, 1), 7: (40, 1)}
# Only the assembled operator multiplies the factors out, as PolyDiM does.
_WHOLE_MATRICES = ("--operator=assembled",)


def against_polydim(quick: bool) -> Table:
    with _thousand_cells() as mesh:
        table = Table(
            f"Cell matrices on {mesh.name}, ms a cell. Target: a ratio of 5.",
            {"p": "d", "PolyDiM's fastest": "", "PolyDiM": ".3g", "vempar": ".3g", "ratio": ".1f"},
        )
        for degree in range(1, 4 if quick else 8):
            cells, repeats = _SAMPLES[degree]
            variant, theirs, ours = _fastest_variant(mesh, degree), [], []
            for _ in range(3 if quick else repeats):  # in turns, so that both meet the same noise
                theirs.append(peer("polydim_local", mesh, degree, cells, variant)[variant])
                report = solve(mesh, degree, "--no-estimate", *_WHOLE_MATRICES)
                ours.append(report["seconds"]["local"] / report["cells"])
            ratio = min(theirs) / min(ours)
            table.add(degree, variant, 1e3 * min(theirs), 1e3 * min(ours), ratio, meets=ratio >= 5)
    return table


def degree_ten(quick: bool) -> Table:
    table = Table(
        "rand_27.json, seconds. Target: a ratio of at most 3.",
        {
            "PolyDiM, cell matrices, p = 7": ".1f",
            "vempar, whole run, p = 10": ".1f",
            "ratio": ".2f",
            "H1 error": ".1e",
        },
    )
    variant = _fastest_variant(RAND_27, 7)
    theirs = 27 * peer("polydim_local", RAND_27, 7, 6 if quick else 27, variant)[variant]
    start = timeit.default_timer()
    report = solve(RAND_27, 10)
    ours = timeit.default_timer() - start
    table.add(theirs, ours, ours / theirs, report["errors"]["h1"], meets=ours <= 3 * theirs)
    return table


def share_of_dgemm(quick: bool) -> Table:
    """Counts only a cell's large products, and against all the time of the stage."""
    source, degree = "voronoi:27" if quick else "voronoi:125", 8
    mesh = vempar.load_mesh(source)
    n, N, M = vempar.Space(mesh, degree).cell_sizes, dimension(3, degree), dimension(2, degree)
    flops = float(np.sum(2.0 * N * (n**2 + 6 * N * n + N * M * mesh.cells.counts)))
    rate = flops / min(
        solve(source, degree, *_WHOLE_MATRICES)["seconds"]["local"] for _ in range(1 if quick else 2)
    )
    square = np.ones((2000, 2000))
    peak = 2 * len(square) ** 3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=5))
    table = Table(
        f"Cell matrices on {source} at p = 8, Gflop/s.", {"vempar": ".1f", "DGEMM": ".1f", "share": ".0%"}
    )
    table.add(rate / 1e9, peak / 1e9, rate / peak)
    return table


@cache
def _fastest_variant(mesh: Path, degree: int) -> str:
    seconds = peer("polydim_local", mesh, degree, max(_SAMPLES[degree][0] // 40, 1))
    return min(seconds, key=seconds.get)


@contextmanager
def _thousand_cells() -> Iterator[Path]:
    """cvt_1000.json, or a mesh of the same kind where that is absent."""
    if CVT_1000.exists():
        yield CVT_1000
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "voronoi_1000.json")
        subprocess.run(
            [sys.executable, "-P", "-m", "vempar", "convert", "voronoi:1000", path],
            check=True,
            stdout=sys.stderr,
        )
        yield path
