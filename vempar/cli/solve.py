"""vempar solve."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from vempar.cli import options
from vempar.cli.job import add_job_arguments, run_and_print

if TYPE_CHECKING:
    from vempar.partition import Communicator

_OWN_FLAGS = ("condition_number", "tolerance", "max_dofs", "resume", "history")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Options after '--' go to PETSc, as in: vempar solve cube:8 --solver iterative -- -ksp_monitor"
    )
    add_job_arguments(
        parser, "write the solution to a .vtu, from every rank to a .pvtu, or in time to a .pvd"
    )
    add = parser.add_argument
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


def run(args: argparse.Namespace, comm: Communicator) -> None:
    own = {name: getattr(args, name) for name in _OWN_FLAGS} | {
        "probes": args.probe,
        "estimate": not args.no_estimate,
    }
    show = partial(_show_step, args.json) if comm.rank == 0 else None
    run_and_print(args, own, comm, lambda job: replace(job, probes=job.probes or []).run(comm, on_step=show))


def _show_step(beside_json: bool, step: dict[str, Any]) -> None:
    from vempar.results.summary import step_line
    from vempar.runtime.progress import erase_progress

    erase_progress()
    print(step_line(step), file=sys.stderr if beside_json else sys.stdout, flush=True)
