"""vempar solve."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from vempar.cli import options
from vempar.cli.method import add_method_arguments, method_options
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.mesh.mesh import Mesh
    from vempar.partition import Communicator
    from vempar.results.solution import Solution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Options after '--' go to PETSc, as in: vempar solve cube:8 --solver iterative -- -ksp_monitor"
    )
    add = parser.add_argument
    add("input", metavar="MESH", help=f"{options.MESH_HELP}; or a problem file (.toml)")
    add("--mesh", help="replaces the problem file's mesh")
    add_method_arguments(parser)
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write the solution to a .vtu file, or from every rank to a .pvtu",
    )
    add(
        "--samples",
        type=options.whole_number(0),
        metavar="N",
        help="in the output, divide cells to show high degrees",
    )
    add("--plot", metavar="FILE", help="draw a cut through the solution into a .png, .pdf or .svg")
    add("--plane", metavar="PLANE", help="where --plot cuts, such as z=0.3 (default: through the middle)")
    add(
        "--probe",
        type=_point,
        action="append",
        metavar="X,Y,Z",
        help="report the value here; may be repeated",
    )
    add("--condition-number", action="store_true", help="also report that of the stiffness matrix")
    add("--no-estimate", action="store_true", help="leave the a posteriori error estimate out of the report")
    options.add_json(parser)


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.runtime.progress import Progress
    from vempar.runtime.stopwatch import Stopwatch, resources
    from vempar.solver import solve

    with comm.agree():
        settings = _settings(args)
    output, samples, probes = (settings.pop(name, None) for name in ("output", "samples", "probes"))
    settings["check_mesh"] = _check_outputs(args, output, samples, comm)

    with Progress(enabled=comm.rank == 0) as progress:
        solution = solve(**settings, condition_number=args.condition_number, comm=comm, progress=progress)
        report = solution.report
        clock = Stopwatch(report["seconds"])
        if not args.no_estimate:
            with clock("estimate"):
                progress.update("error estimate")
                solution.estimate()
        report |= _probe(solution, probes or [])
        report["files"] = [path for path in (output, args.plot) if path]
        if report["files"]:
            with clock("output"):
                progress.update("writing")
                if output:
                    solution.write(output, samples=samples or 0)
                if args.plot:
                    solution.plot(args.plot, plane=args.plane)
    report |= resources(clock.seconds(), comm)
    if comm.rank == 0:
        print(json.dumps(report) if args.json else solution)


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `solve`, and output, samples and probes: a problem file's, under the flags."""
    settings: dict[str, Any] = {"mesh": args.input}
    if args.input.lower().endswith(".toml"):
        from vempar.problem.file import read_problem_file

        file = read_problem_file(args.input)
        settings = {
            "mesh": file.mesh,
            "problem": file.problem,
            "probes": file.probes.tolist(),
            **file.options,
        }
    elif args.mesh:
        raise InputError(f"--mesh goes with a problem file (.toml), but '{args.input}' is a mesh itself")
    flags = {"mesh": args.mesh, "output": args.output, "samples": args.samples, "probes": args.probe}
    settings |= method_options(args) | {name: value for name, value in flags.items() if value is not None}
    settings["petsc_options"] = [*settings.get("petsc_options", []), *args.petsc_options]
    if settings["mesh"] is None:
        raise InputError(f'{args.input}: no mesh is given: add mesh = "..." or use --mesh')
    return settings


def _check_outputs(
    args: argparse.Namespace, output: str | None, samples: int | None, comm: Communicator
) -> Callable[[Mesh], None] | None:
    """Refuse before the solve what could not be written after it. Returns the checks of the mesh."""
    if args.samples and not output:
        raise InputError("--samples needs --output")
    if args.plane and not args.plot:
        raise InputError("--plane needs --plot")
    if output is None and args.plot is None:  # spares loading the writers
        return None
    from vempar.mesh.section import cut_mesh
    from vempar.results.output import check_output, check_samples
    from vempar.results.slice import check_plot

    in_pieces = output is not None and check_output(output, comm, samples or 0)
    if args.plot is not None:
        check_plot(args.plot, comm, plane=args.plane)

    def check_mesh(mesh: Mesh) -> None:
        if output and samples:
            check_samples(mesh, samples, in_pieces)
        if args.plane:
            cut_mesh(mesh, args.plane)

    return check_mesh


def _probe(solution: Solution, points: list[list[float]]) -> dict[str, Any]:
    """The report's entries for these points, with None for those outside the mesh. Collective."""
    if not points:
        return {"probe_points": [], "probes": [], "probe_gradients": []}
    values, gradients, inside = (array.tolist() for array in solution.probe(points))
    return {
        "probe_points": points,
        "probes": [value if found else None for value, found in zip(values, inside, strict=True)],
        "probe_gradients": [slope if found else None for slope, found in zip(gradients, inside, strict=True)],
    }


def _point(text: str) -> list[float]:
    try:
        point = [float(part) for part in text.split(",")]
    except ValueError:
        point = []
    if len(point) != 3 or not all(map(math.isfinite, point)):
        raise argparse.ArgumentTypeError(f"expected three numbers, as in 0.5,0.2,0.1, not '{text}'")
    return point
