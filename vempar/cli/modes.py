"""vempar modes."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from typing import TYPE_CHECKING

from vempar.cli import options
from vempar.cli.method import add_method_arguments, method_options
from vempar.cli.picture import add_picture_arguments, picture_options
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.partition import Communicator

_DEFAULT_COUNT = 6
_OWN_FLAGS = ("mesh", "output", "samples", "petsc_options")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It solves -div(K grad u) + c u = lambda m u. A bare mesh is held at zero all round. In a problem "
        "file, m is the capacity, all conditions are homogeneous, and faces with none are insulated."
    )
    add, number = parser.add_argument, options.whole_number
    add("input", metavar="MESH", help=f"{options.MESH_HELP}; or a problem file (.toml)")
    add(
        "--count", type=number(1), default=_DEFAULT_COUNT, metavar="N", help="how many (default: %(default)s)"
    )
    add("--mesh", help="replaces the problem file's mesh")
    add_method_arguments(parser)
    parser._option_string_actions["--exact"].help = argparse.SUPPRESS  # only there to be refused by name
    add(
        "-o", "--output", metavar="FILE", help="write all modes to a .vtu file, or from every rank to a .pvtu"
    )
    add("--samples", type=number(0), metavar="N", help="in the output, divide cells to show high degrees")
    add(
        "--probe",
        type=options.point,
        action="append",
        metavar="X,Y,Z",
        help="each mode's value here; may be repeated",
    )
    add("--mode", type=number(1), metavar="K", help="the one that --plot draws (default: 1, the lowest)")
    add("--no-estimate", action="store_true", help="leave out the estimates of the errors")
    options.add_json(parser)
    add_picture_arguments(parser)


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.models.job import Job, is_problem_file
    from vempar.models.modes import run_modes
    from vempar.runtime.progress import Progress, shown_on

    with comm.agree():
        flags = {name: getattr(args, name) for name in _OWN_FLAGS} | method_options(args)
        flags |= {"probes": args.probe, "estimate": not args.no_estimate, "picture": picture_options(args)}
        job = Job.of(args.input, flags)
        for wrong, message in (
            (args.mesh and not is_problem_file(args.input), "--mesh goes with a problem file (.toml)"),
            (args.samples and not job.output, "--samples needs --output"),
            (args.mode and not job.picture, "--mode needs --plot"),
        ):
            if wrong:
                raise InputError(message)
    with Progress(enabled=comm.rank == 0) as progress, shown_on(progress):
        spectrum = run_modes(replace(job, probes=job.probes or []), args.count, comm, args.mode or 1)
    if comm.rank == 0:
        print(json.dumps(spectrum.report) if args.json else spectrum)
