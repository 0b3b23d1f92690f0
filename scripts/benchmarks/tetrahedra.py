"""Beside NGSolve on what a user of finite elements would bring: tetrahedra, and grains cut into them."""

import json
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy.spatial.transform import Rotation

import vempar
from benchmarks.running import peer, run_peer, solve, solving_seconds
from benchmarks.table import Table
from vempar.formats.write import write_mesh

_SOLVERS = ("jacobi", "bddc")
_PATIENCE = 600  # seconds for NGSolve in all, on the grains
_PROBLEM = """mesh = "grains.json"
[equation]
diffusion = { field = "k" }
[boundary.xmin]
dirichlet = 0
[boundary.xmax]
dirichlet = 1
"""


def on_a_box(quick: bool) -> Table:
    size = 0.12 if quick else 0.06
    table = Table(
        f"Gmsh's box of size {size}, seconds from mesh to solution. Targets: 1.5 times NGSolve's faster "
        "solver, and an error at most 5% above.",
        {"p": "d", "vempar": ".2f", "NGSolve, Jacobi": ".2f", "NGSolve, BDDC": ".2f", "ratio": ".2f"}
        | {"dofs": ",d", "vempar's H1 error": ".3e", "NGSolve's H1 error": ".3e"},
    )
    with tempfile.TemporaryDirectory() as folder:
        mesh = Path(folder, "box.msh")
        run_peer("ngsolve_tetrahedra", "box", size, mesh)
        for degree in (2, 3) if quick else (2, 3, 4):
            times: dict[str, list[float]] = {name: [] for name in ("vempar", *_SOLVERS)}
            for _ in range(1 if quick or degree == 4 else 3):
                report = solve(mesh, degree, "--no-estimate")
                times["vempar"].append(solving_seconds(report))
                for solver in _SOLVERS:
                    theirs = peer("ngsolve_tetrahedra", "sine", mesh, degree, solver)
                    times[solver].append(theirs["seconds"])
            ours, *others = map(min, times.values())
            ratio, errors = ours / min(others), (report["errors"]["h1"], theirs["h1"])
            met = (quick or ratio <= 1.5) and errors[0] <= 1.05 * errors[1]
            table.add(degree, ours, *others, ratio, report["dofs"], *errors, meets=met)
    return table


def on_a_polycrystal(quick: bool) -> Table:
    """Both codes raise the degree until their flux is within 1% of ours at degree 4."""
    count = 100 if quick else 1000
    table = Table(
        f"{count:,} grains of conductivity (10, 10, 1), seconds from mesh to solution. Target: 20 times "
        "faster to 1%.",
        {"code": "", "p": "d", "seconds": ".2f", "flux": ".4f", "from p = 4": ".2%"},
    )
    with tempfile.TemporaryDirectory() as folder:
        mesh, problem = _grains(count, Path(folder))
        ours = [solve(problem, degree, "--no-estimate") for degree in (1, 2, 3, 4)]
        reference = ours[-1]["energy"]
        for report in ours:
            table.add(
                "vempar",
                report["degree"],
                solving_seconds(report),
                report["energy"],
                report["energy"] / reference - 1,
            )
        needed = next(
            solving_seconds(report) for report in ours if abs(report["energy"] / reference - 1) <= 0.01
        )
        spent, solvers = 0.0, _SOLVERS
        for degree in (1, 2) if quick else range(1, 8):
            runs = {
                solver: run for solver in solvers if (run := _within(_PATIENCE - spent, mesh, degree, solver))
            }
            if not runs:
                table.title += f" NGSolve did not finish p = {degree} within ten minutes in all."
                table.met = 20 * needed <= _PATIENCE
                break
            faster = min(runs, key=lambda solver: runs[solver]["seconds"])
            best, solvers = runs[faster], solvers if degree < 2 else (faster,)  # the other would take minutes
            spent, miss = spent + best["seconds"], best["flux"] / reference - 1
            met = best["seconds"] >= 20 * needed if abs(miss) <= 0.01 and not quick else None
            table.add("NGSolve", degree, best["seconds"], best["flux"], miss, meets=met)
            if abs(miss) <= 0.01:
                break
    return table


def _grains(count: int, folder: Path) -> tuple[Path, Path]:
    mesh, turns = vempar.load_mesh(f"random:{count}"), Rotation.random(count, 0).as_matrix()
    tensors = (turns * [10, 10, 1]) @ turns.swapaxes(1, 2)
    write_mesh(replace(mesh, cell_data={"k": tensors.reshape(count, 9)}), folder / "grains.json")
    (folder / "grains.toml").write_text(_PROBLEM)
    return folder / "grains.json", folder / "grains.toml"


def _within(seconds: float, mesh: Path, degree: int, solver: str) -> dict[str, Any] | None:
    try:
        return json.loads(run_peer("ngsolve_tetrahedra", "grains", mesh, degree, solver, timeout=seconds))
    except subprocess.TimeoutExpired:
        return None
