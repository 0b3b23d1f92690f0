"""Mesh to solution on cubes, beside NGSolve's finite elements."""

from benchmarks.running import peer, solve, solving_seconds
from benchmarks.table import Table


def against_ngsolve(quick: bool) -> Table:
    side = 8 if quick else 16
    table = Table(
        f"cube:{side}, seconds from mesh to solution. Target: no slower than NGSolve with BDDC.",
        {"p": "d", "vempar": ".2f", "NGSolve, BDDC": ".2f", "NGSolve, Jacobi": ".2f"}
        | {
            "vempar's dofs": ",d",
            "NGSolve's dofs": ",d",
            "vempar's H1 error": ".1e",
            "NGSolve's H1 error": ".1e",
        },
    )
    for degree in range(2, 5 if quick else 7):
        ours, bddc, jacobi = [], [], []
        for _ in range(3 if degree <= 4 and not quick else 1):
            report = solve(f"cube:{side}", degree, "--no-estimate")
            ours.append(solving_seconds(report))
            for times, preconditioner in (bddc, "bddc"), (jacobi, "local"):
                theirs = peer("ngsolve_poisson", side, degree, preconditioner)
                times.append(theirs["seconds"])
        sizes = report["dofs"], theirs["dofs"], report["errors"]["h1"], theirs["h1"]
        table.add(
            degree, min(ours), min(bddc), min(jacobi), *sizes, meets=None if quick else min(ours) <= min(bddc)
        )
    return table
