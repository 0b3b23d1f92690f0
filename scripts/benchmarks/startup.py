"""How long the command takes to answer."""

import subprocess
import sys
import timeit
from functools import partial

from benchmarks.table import Table


def help_time(quick: bool) -> Table:
    table = Table("Seconds, the best of several. Target: 0.3 for help.", {"command": "", "seconds": ".3f"})
    for words in "--help", "solve --help", "solve voronoi:64 --degree 3":
        command = [sys.executable, "-P", "-m", "vempar", *words.split()]
        run = partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL)
        seconds = min(timeit.repeat(run, number=1, repeat=2 if quick else 5))
        table.add(f"vempar {words}", seconds, meets=seconds < 0.3 if "--help" in words else None)
    return table
