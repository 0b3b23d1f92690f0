"""Set homogenize beside closed forms and published results, and measure its cost on a scanned electrode.

usage: .venv/bin/python scripts/check_homogenization.py [exact] [decks] [published] [voxels] [neper] [cost]
           [--degrees 1 2] [--sizes 64,128] [--conditions periodic,plates] [--taufactor PYTHON]

All but `exact` need the folder ../shared. Times are CPU seconds, on one process.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from formats.grdecl_samples import buried_faces
from mimetic import mimetic_tensor
from periodic_sphere import rayleigh, sphere_in_cube

import vempar
from vempar import homogenize
from vempar.algebra.solver import ConstrainedSolver
from vempar.formats.tiff import survey_stack

SHARED = Path(__file__).resolve().parents[2] / "shared"
DECKS = SHARED / "data" / "grdecl"
ELECTRODE, PORES = SHARED / "data" / "electrode.tiff", vempar.Problem(diffusion={0: 1, 85: 0, 170: 0})
OPM = {
    ("Hummocky", "plates"): "146.257 149.446 10.063",
    ("Hummocky", "periodic"): "133.755 140.541 10.1719",
    ("PeriodicTilted", "periodic"): "472.996 549.996 254.094, xz -144.893",
}
TAUFACTOR = """
import resource, sys, time, numpy, torch, taufactor
torch.set_num_threads(1)
image, start = numpy.load(sys.argv[1]), time.process_time()
solver = taufactor.Solver((image == 0).astype(numpy.uint8), device="cpu")
solver.solve(verbose=False)
seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
print(f"{seconds:.1f} s for x alone, {peak:.0f} MB, {solver.iter} sweeps, tortuosity {solver.tau}")
"""


def show(label: str, found, beside: str = "") -> None:
    K, estimate = found.tensor, found.report["estimate"]
    print(
        f"{label:<38}{found.report['dofs']:>9,} dofs  {K[0, 0]:.6g} {K[1, 1]:.6g} {K[2, 2]:.6g}, "
        f"xz {K[0, 2]:.6g}, estimate {estimate:.1e}  {beside}",
        flush=True,
    )


def exact(_: argparse.Namespace) -> None:
    board = np.array([[0, 1], [1, 0]])[:, :, None]
    for tolerance in 1e-3, 1e-4:
        found = homogenize(board, vempar.Problem(diffusion={0: 1, 1: 10}), tolerance=tolerance)
        show(f"checkerboard to {tolerance:g}", found, f"error {found.tensor[0, 0] / 10**0.5 - 1:.1e}")
    with tempfile.TemporaryDirectory() as folder:
        path = sphere_in_cube(Path(folder, "sphere.msh"))
        for degree in 2, 3, 4:
            found = homogenize(path, vempar.Problem(diffusion={"sphere": 10, "matrix": 1}), degree=degree)
            phi = found.report["fractions"]["sphere"]
            error = np.abs(found.tensor / rayleigh(phi, 10) - np.eye(3)).max()
            show(
                f"sphere, p = {degree}",
                found,
                f"Rayleigh {rayleigh(phi, 10):.6g} at {phi:.5f}, error {error:.1e}",
            )


def decks(_: argparse.Namespace) -> None:
    for path in sorted(DECKS.iterdir()):
        mesh = vempar.load_mesh(path)
        (x, y, z), (a, b, c) = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
        linear = f"(x - {x}) / {a} + 2 * (y - {y}) / {b} - (z - {z}) / {c}"
        error, unjoined = vempar.solve(mesh, exact=linear, degree=1).errors["h1"], len(buried_faces(mesh))
        print(f"{path.name:<38}patch test {error:.1e}, {unjoined} faces left unjoined", flush=True)


def published(args: argparse.Namespace) -> None:
    for (name, conditions), theirs in OPM.items():
        for degree in args.degrees:
            found = homogenize(DECKS / f"{name}.grdecl", conditions=conditions, degree=degree)
            show(f"{name}, {conditions}, p = {degree}", found, f"OPM {theirs}")
        if conditions == "periodic":
            mesh = vempar.load_mesh(DECKS / f"{name}.grdecl", periodic=True)
            K = mimetic_tensor(mesh, mesh.cell_data["diffusion"].ravel())
            print(f"{name}, mimetic: {K[0, 0]:.6g} {K[1, 1]:.6g} {K[2, 2]:.6g}, xz {K[0, 2]:.6g}", flush=True)
    kx = np.loadtxt(SHARED / "data" / "spe10_layer36.csv.gz", delimiter=",")[:, 0]
    layer = vempar.load_mesh("cube:60x220x1")
    layer = replace(layer, points=layer.points * [1200, 2200, 2], cell_data={"diffusion": kx})
    for degree in args.degrees:
        found = homogenize(layer, conditions="plates", degree=degree)
        flux = found.tensor[1, 1] * 1200 / 2200
        show(f"SPE10, plates, p = {degree}", found, f"flux {flux:.4f}, bounds 0.14957 to 0.15080")


def voxels(args: argparse.Namespace) -> None:
    """A corner that is small enough for higher degrees."""
    image = survey_stack(ELECTRODE).read(*[slice(0, 24)] * 3)
    for degree in 1, 2, 3:
        found = homogenize(image, PORES, conditions="plates", degree=degree)
        show(
            f"electrode 24^3, plates, p = {degree}", found, f"tortuosity {found.report['tortuosity'][0]:.4f}"
        )
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "corner.npy"), image)
        taufactor(args.taufactor, path, "24^3")


def taufactor(python: str | None, path: Path, label: str) -> None:
    if python:
        lines = subprocess.check_output([python, "-c", TAUFACTOR, path], text=True)
        print(f"{label} TauFactor: {lines.splitlines()[-1]}", flush=True)


def neper(_: argparse.Namespace) -> None:
    path = SHARED / "meshes" / "public" / "neper" / "periodic.tess"
    for conductance in None, 100, 10:
        boundary = {"grains": vempar.Contact(conductance, between="cells")} if conductance else {}
        for degree in 2, 4:
            found = homogenize(
                path, vempar.Problem({"crystal": [10, 10, 1]}, boundary=boundary), degree=degree
            )
            reuss, voigt = (np.trace(found.report[name]) / 3 for name in ("reuss", "voigt"))
            show(f"boundaries {conductance}, p = {degree}", found, f"bounds {reuss:.4g} to {voigt:.4g}")


def cost(args: argparse.Namespace) -> None:
    """Each case in a process of its own, for its peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        stack, first = survey_stack(ELECTRODE), {}
        for size in args.sizes.split(","):
            np.save(path := Path(folder, f"{size}.npy"), stack.read(*[slice(0, int(size))] * 3))
            for conditions in filter(None, args.conditions.split(",")):
                run = json.loads(
                    subprocess.check_output([sys.executable, __file__, "--one", path, conditions])
                )
                cells, seconds, memory = (
                    run[k] / first.setdefault(conditions, run)[k] for k in ("cells", "all", "MB")
                )
                print(
                    f"{size}^3 {conditions:<9}{run['cells']:>10,} cells (x {cells:.1f}), {run['all']:.1f} s "
                    f"(x {seconds:.1f}), {run['MB']:,.0f} MB (x {memory:.1f}), three directions over one "
                    f"{run['all'] / run['one']:.2f}, tortuosity {np.round(run['tortuosity'], 4)}",
                    flush=True,
                )
            taufactor(args.taufactor, path, f"{size}^3")


def one_cost(path: str, conditions: str) -> None:
    """One direction costs all up to the end of the first solve, and all after the last."""
    solve, ends, start = ConstrainedSolver.solve, [], time.process_time()

    def timed(*arguments, **options):
        found = solve(*arguments, **options)
        ends.append(time.process_time())
        return found

    with patch.object(ConstrainedSolver, "solve", timed):
        report = homogenize(path, PORES, conditions=conditions, degree=1).report
    seconds = time.process_time() - start
    costs = {"all": seconds, "one": seconds - (ends[-1] - ends[0]), "MB": report["peak_memory_mb"]}
    print(json.dumps(costs | {name: report[name] for name in ("cells", "tortuosity")}))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (exact, decks, published, voxels, neper, cost)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default all")
    parser.add_argument("--degrees", type=int, nargs="+", default=[1, 2], help="for the published results")
    parser.add_argument("--sizes", default="64,128", help="of the electrode's corners")
    parser.add_argument("--conditions", default="periodic,plates", help="for those")
    parser.add_argument("--taufactor", metavar="PYTHON", help="one that has TauFactor, to time that too")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.parts) - parts.keys():
        parser.error(f"unknown part {unknown.pop()!r}")
    warnings.simplefilter("ignore", vempar.VemparWarning)
    if args.one:
        one_cost(*args.one)
    else:
        for name in args.parts or parts:
            parts[name](args)
