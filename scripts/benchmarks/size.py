"""Time and memory for each dof, as the mesh grows tenfold."""

from benchmarks.running import solve
from benchmarks.table import Table

_FULL = [("cube:46", "cube:100", 1), ("random:16700", "random:167000", 3)]
_QUICK = [("cube:19", "cube:41", 1), ("random:300", "random:3000", 3)]
_RANKS = 2


def tenfold(quick: bool) -> Table:
    table = Table(
        "On 2 ranks. Growth is per dof, from a tenth of the cells. Targets: 20 GB, and a growth of 1.3.",
        {"mesh": "", "p": "d", "dofs": ",d", "seconds": ".0f", "GB in all": ".1f"}
        | {"growth in time": ".2f", "growth in memory": ".2f"},
    )
    for *meshes, degree in _QUICK if quick else _FULL:
        small, large = (solve(mesh, degree, ranks=_RANKS) for mesh in meshes)
        time, memory = (
            (measure(large) / large["dofs"]) / (measure(small) / small["dofs"])
            for measure in (
                lambda report: report["seconds"]["total"],
                lambda report: report["peak_memory_mb"],
            )
        )
        gigabytes = _RANKS * large["peak_memory_mb"] * 2**20 / 1e9
        met = None if quick else gigabytes <= 20 and max(time, memory) <= 1.3
        table.add(
            meshes[1], degree, large["dofs"], large["seconds"]["total"], gigabytes, time, memory, meets=met
        )
    return table
