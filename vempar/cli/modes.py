"""vempar modes."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from vempar.cli import options
from vempar.cli.job import add_job_arguments, run_and_print
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.models.job import Job
    from vempar.models.spectrum import Spectrum
    from vempar.partition import Communicator

_DEFAULT_COUNT = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It solves -div(K grad u) + c u = lambda m u. A bare mesh is held at zero all round. In a problem "
        "file, m is the capacity, all conditions are homogeneous, and faces with none are insulated."
    )
    add_job_arguments(parser, "write all modes to a .vtu file, or from every rank to a .pvtu", exact=False)
    add, number = parser.add_argument, options.whole_number
    add(
        "--count", type=number(1), default=_DEFAULT_COUNT, metavar="N", help="how many (default: %(default)s)"
    )
    add(
        "--probe",
        type=options.point,
        action="append",
        metavar="X,Y,Z",
        help="each mode's value here; may be repeated",
    )
    add("--mode", type=number(1), metavar="K", help="the one that --plot draws (default: 1, the lowest)")
    add("--no-estimate", action="store_true", help="leave out the estimates of the errors")


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.models.modes import beside_solution, run_modes

    if args.mode and not args.plot:
        raise InputError("--mode needs --plot")

    def find(job: Job) -> Spectrum:
        job = replace(job if args.output else beside_solution(job), probes=job.probes or [])
        return run_modes(job, args.count, comm, args.mode or 1)

    run_and_print(args, {"probes": args.probe, "estimate": not args.no_estimate}, comm, find)
