"""The whole command on polyhedra, beside release 0.1.0."""

from benchmarks.running import command_seconds
from benchmarks.table import Table

# The mesh, the degree, the least speed-up, and the largest share of the memory.
_FULL = [("random:10000", 2, 3, 1 / 3), ("random:10000", 3, 3, 1 / 3), ("voronoi:1000", 6, 2, 1 / 2)]
_QUICK = [("voronoi:200", 3), ("cube:12", 3), ("random:1000", 1), ("random:1000", 3)]
_NOISE = 0.8  # a speed-up above this is no slower, on a machine whose speed wanders


def against_release(quick: bool) -> Table:
    table = Table(
        "The whole command on one core. Targets: "
        + ("no slower." if quick else "3 times faster in a third of the memory; at p = 6, twice in half."),
        {"mesh": "", "p": "d", "0.1.0, s": ".1f", "now, s": ".1f", "speed-up": ".1f"}
        | {"0.1.0, MB": ",.0f", "now, MB": ",.0f", "share": ".2f", "H1 errors differ by": ".0e"},
    )
    for mesh, degree, *targets in _QUICK if quick else _FULL:
        speed_up, share = targets or (_NOISE, float("inf"))
        arguments = "solve", mesh, f"--degree={degree}"
        runs = [command_seconds(*arguments, released=released) for released in (False, True, False)]
        (old, before), (new, after) = runs[1], min(runs[::2], key=lambda run: run[0])
        memory = before["peak_memory_mb"], after["peak_memory_mb"]
        change = abs(after["errors"]["h1"] / before["errors"]["h1"] - 1)
        table.add(
            *(mesh, degree, old, new, old / new, *memory, memory[1] / memory[0], change),
            meets=old / new >= speed_up and memory[1] / memory[0] <= share,
        )
    return table
