"""Time against error on the Fichera corner, beside NGSolve's own adaptive loop.

As a script it runs vempar to one tolerance, and prints the dofs, the true error and the CPU seconds as JSON.
"""

import json
import sys
import time

from benchmarks.running import ROOT, peer, python_json
from benchmarks.table import Table

_MOST_DOFS = {1e-3: 30_000}


def on_the_fichera_corner(quick: bool) -> Table:
    errors = [1e-2] if quick else [1e-2, 1e-3]
    table = Table(
        "The Fichera corner with u = r^(1/2), CPU seconds of the whole loop: vempar's to this tolerance, and "
        "NGSolve's until the true H1 error is this small. "
        "Target: 1e-3 within 30,000 dofs.",
        {"error": ".0e", "code": "", "steps": "d", "dofs": ",d", "true error": ".1e", "seconds": ".1f"},
    )
    theirs = {degree: peer("ngsolve_fichera", "adapt", degree, errors[-1]) for degree in (3, 4)}
    for error in errors:
        ours = python_json(1, "-m", "benchmarks.adaptive", error)
        meets = ours["h1"] <= error and ours["dofs"] <= _MOST_DOFS[error] if error in _MOST_DOFS else None
        table.add(error, "vempar", ours["steps"], ours["dofs"], ours["h1"], ours["seconds"], meets=meets)
        for degree, steps in theirs.items():
            count, last = next((count, step) for count, step in enumerate(steps, 1) if step["h1"] <= error)
            table.add(error, f"NGSolve, p = {degree}", count, last["dofs"], last["h1"], last["seconds"])
    return table


def _run(tolerance: float) -> dict[str, float]:
    """Like the peer's, the seconds leave out imports and measuring the error."""
    import vempar
    from vempar import kernels

    ends = []
    with vempar.Model(ROOT / "examples" / "fichera.json", exact="(x^2 + y^2 + z^2)^0.25") as model:
        kernels.load(model.space.comm)
        start = time.process_time()
        report = model.adapt(tolerance, on_step=lambda _: ends.append(time.process_time())).report
    return {
        "steps": len(ends),
        "dofs": report["dofs"],
        "h1": report["errors"]["h1"],
        "seconds": ends[-1] - start,
    }


if __name__ == "__main__":
    print(json.dumps(_run(float(sys.argv[1]))))
