"""How long the command takes to answer, to compile, and to solve for a second load."""

import subprocess
import sys
import tempfile
import timeit
from functools import partial

import vempar
from benchmarks.running import command_seconds
from benchmarks.table import Table

_SMALL = "solve", "voronoi:64", "--degree=3"


def help_time(quick: bool) -> Table:
    table = Table(
        "Seconds, the best of several. Targets: 0.3 for help, a small solve within 10% of 0.1.0, 30 to "
        "compile.",
        {"command": "", "seconds": ".2f"},
    )
    repeats = 3 if quick else 7
    for words in "--help", "solve --help":
        command = [sys.executable, "-P", "-m", "vempar", *words.split()]
        run = partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL)
        seconds = min(timeit.repeat(run, number=1, repeat=repeats))
        table.add(f"vempar {words}", seconds, meets=seconds < 0.3)
    pairs = [[command_seconds(*_SMALL, released=each)[0] for each in (True, False)] for _ in range(repeats)]
    before, now = map(min, zip(*pairs, strict=True))
    table.add(f"vempar {' '.join(_SMALL)}", now, meets=now <= 1.1 * before)
    table.add("the same in 0.1.0", before)
    with tempfile.TemporaryDirectory() as cache:
        for label in "compiling the kernels", "loading them from the cache":
            seconds = command_seconds(*_SMALL, "--operator=factored", NUMBA_CACHE_DIR=cache)[1]["seconds"][
                "kernels"
            ]
            table.add(label, seconds, meets=seconds < 30)
    return table


def second_load(quick: bool) -> Table:
    table = Table(
        "A Model on voronoi:200 at p = 3, seconds. Target: a second load costs a fifth of the first.",
        {"first": ".3f", "second": ".3f", "share": ".2f"},
    )
    problem, times = vempar.Problem(boundary={"all": vempar.Dirichlet(0, where="x > -1")}), []
    for _ in range(2 if quick else 5):
        with vempar.Model("voronoi:200", problem, degree=3) as model:
            times.append(
                [timeit.timeit(partial(model.solve, source=f"sin({k} * x)"), number=1) for k in (1, 2)]
            )
    first, second = map(min, zip(*times, strict=True))
    table.add(first, second, second / first, meets=second <= first / 5)
    return table
