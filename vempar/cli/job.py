"""What the commands that solve have in common: a mesh or a problem file, a method, files, and a report."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from vempar.cli import options
from vempar.cli.method import add_method_arguments, method_options
from vempar.cli.picture import add_picture_arguments, picture_options
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.models.job import Job
    from vempar.partition import Communicator


def add_job_arguments(parser: argparse.ArgumentParser, output_help: str, *, exact: bool = True) -> None:
    """Without ``exact``, that flag is hidden, and is only there to be refused by name."""
    add = parser.add_argument
    add("input", metavar="MESH", help=f"{options.MESH_HELP}; or a problem file (.toml)")
    add("--mesh", help="replaces the problem file's mesh")
    add_method_arguments(parser, exact=exact)
    add("-o", "--output", metavar="FILE", help=output_help)
    samples_help = "in the output, divide cells to show high degrees"
    add("--samples", type=options.whole_number(0), metavar="N", help=samples_help)
    options.add_json(parser)
    add_picture_arguments(parser)


def run_and_print(
    args: argparse.Namespace, own: dict[str, Any], comm: Communicator, run: Callable[[Job], Any]
) -> None:
    """Run the job that the flags and the command's ``own`` options give, and print its result. Collective."""
    from vempar.models.job import Job, is_problem_file
    from vempar.runtime.progress import Progress, shown_on

    with comm.agree():
        if args.mesh and not is_problem_file(args.input):
            raise InputError(f"--mesh goes with a problem file (.toml), but '{args.input}' is a mesh itself")
        flags = {name: getattr(args, name) for name in ("mesh", "output", "samples", "petsc_options")}
        job = Job.of(args.input, flags | method_options(args) | {"picture": picture_options(args)} | own)
        if args.samples and not job.output:
            raise InputError("--samples needs --output")
    with Progress(enabled=comm.rank == 0) as progress, shown_on(progress):
        result = run(job)
    if comm.rank == 0:
        print(json.dumps(result.report) if args.json else result)
