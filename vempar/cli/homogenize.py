"""vempar homogenize."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING

from vempar.cli import options
from vempar.cli.method import add_method_arguments, method_options
from vempar.cli.picture import add_picture_arguments, picture_options
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.partition import Communicator

_OWN_FLAGS = ("mesh", "output", "samples", "tolerance", "max_dofs", "petsc_options")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Options after '--' go to PETSc. On more than 50,000 cells the default degree is 1."
    add = parser.add_argument
    add("input", metavar="SAMPLE", help="a problem file (.toml), or a mesh that holds its own diffusion")
    add("--mesh", help="replaces the problem file's mesh")
    add(
        "--conditions",
        type=str.lower,
        choices=("periodic", "plates", "linear"),
        default="periodic",
        help="periodic sides (the default), two plates with the rest insulated, or a linear field all round",
    )
    add(
        "--tolerance",
        type=float,
        metavar="T",
        help="adapt the mesh and the degrees until the tensor's estimated relative error is below T",
    )
    add("--max-dofs", type=options.whole_number(1), metavar="N", help="with a tolerance, stop short of more")
    add_method_arguments(parser)
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write the three fields to a .vtu, or from every rank to a .pvtu",
    )
    add(
        "--samples",
        type=options.whole_number(0),
        metavar="N",
        help="in the output, divide cells to show high degrees",
    )
    options.add_json(parser)
    add("--direction", choices=("x", "y", "z"), help="whose field the picture shows (default: x)")
    add_picture_arguments(parser)


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.models.homogenization.run import run_job
    from vempar.models.job import Job, is_problem_file
    from vempar.runtime.progress import Progress, shown_on

    flags = {name: getattr(args, name) for name in _OWN_FLAGS} | method_options(args)
    with comm.agree():
        if args.mesh and not is_problem_file(args.input):
            raise InputError(f"--mesh goes with a problem file (.toml), but '{args.input}' is a mesh itself")
        job = Job.of(args.input, flags | {"picture": picture_options(args)})
        if args.samples and not job.output:
            raise InputError("--samples needs --output")
        if args.direction and not job.picture:
            raise InputError("--direction needs --plot")
    with Progress(enabled=comm.rank == 0) as progress, shown_on(progress):
        result = run_job(job, args.conditions, comm, args.direction or "x")
    if comm.rank == 0:
        print(json.dumps(result.report) if args.json else result)
