"""vempar solve."""

from __future__ import annotations

import argparse
import json
import sys
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from vempar.cli import options
from vempar.cli.method import add_method_arguments, method_options
from vempar.cli.picture import add_picture_arguments, picture_options
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.partition import Communicator

_OWN_FLAGS = (
    "mesh",
    "output",
    "samples",
    "condition_number",
    "petsc_options",
    "tolerance",
    "max_dofs",
    "resume",
    "history",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Options after '--' go to PETSc, as in: vempar solve cube:8 --solver iterative -- -ksp_monitor"
    )
    add = parser.add_argument
    add("input", metavar="MESH", help=f"{options.MESH_HELP}; or a problem file (.toml)")
    add("--mesh", help="replaces the problem file's mesh")
    add_method_arguments(parser)
    add(
        "--tolerance",
        type=float,
        metavar="T",
        help="adapt the mesh and the degrees until the estimated relative error in energy is this small",
    )
    add(
        "--max-dofs",
        type=options.whole_number(1),
        metavar="N",
        help="stop short of the tolerance rather than pass this many dofs",
    )
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write the solution to a .vtu file, or from every rank to a .pvtu; in time, a series to a .pvd",
    )
    add(
        "--samples",
        type=options.whole_number(0),
        metavar="N",
        help="in the output, divide cells to show high degrees",
    )
    add(
        "--probe",
        type=options.point,
        action="append",
        metavar="X,Y,Z",
        help="report the value here; may be repeated",
    )
    add(
        "--resume",
        action="store_true",
        help="in time, go on from the last time that the .pvd has, if it exists",
    )
    add(
        "--history",
        action="append",
        metavar="FILE",
        help="the course of a run in time or to a tolerance, as a plot or a .csv; may be repeated",
    )
    add("--condition-number", action="store_true", help="also report that of the stiffness matrix")
    add("--no-estimate", action="store_true", help="leave the a posteriori error estimate out of the report")
    options.add_json(parser)
    add_picture_arguments(parser)


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.models.job import Job, is_problem_file
    from vempar.runtime.progress import Progress, shown_on

    flags = {name: getattr(args, name) for name in _OWN_FLAGS} | method_options(args)
    with comm.agree():
        if args.mesh and not is_problem_file(args.input):
            raise InputError(f"--mesh goes with a problem file (.toml), but '{args.input}' is a mesh itself")
        flags |= {"probes": args.probe, "estimate": not args.no_estimate, "picture": picture_options(args)}
        job = Job.of(args.input, flags)
        if args.samples and not job.output:
            raise InputError("--samples needs --output")
    job = replace(job, probes=job.probes or [])
    with Progress(enabled=comm.rank == 0) as progress, shown_on(progress):
        solution = job.run(comm, on_step=partial(_show_step, args.json) if comm.rank == 0 else None)
    if comm.rank == 0:
        print(json.dumps(solution.report) if args.json else solution)


def _show_step(beside_json: bool, step: dict[str, Any]) -> None:
    from vempar.results.summary import step_line
    from vempar.runtime.progress import erase_progress

    erase_progress()
    print(step_line(step), file=sys.stderr if beside_json else sys.stdout, flush=True)
