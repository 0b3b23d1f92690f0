"""vempar homogenize."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from vempar.cli import options
from vempar.cli.job import add_job_arguments, run_and_print
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.partition import Communicator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Options after '--' go to PETSc. On more than 50,000 cells the default degree is 1."
    add_job_arguments(parser, "write the three fields to a .vtu, or from every rank to a .pvtu", exact=False)
    add = parser.add_argument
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
    add("--direction", choices=("x", "y", "z"), help="whose field the picture shows (default: x)")


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.models.homogenization.run import run_job

    if args.direction and not args.plot:
        raise InputError("--direction needs --plot")
    own = {"tolerance": args.tolerance, "max_dofs": args.max_dofs}
    run_and_print(args, own, comm, lambda job: run_job(job, args.conditions, comm, args.direction or "x"))
