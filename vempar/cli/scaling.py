"""`vempar scaling`: time one case on a series of rank counts."""

from __future__ import annotations

import argparse
import json
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from vempar.cli import options
from vempar.cli.method import add_method_arguments, method_options
from vempar.runtime.errors import InputError, VemparError

if TYPE_CHECKING:
    from vempar.partition import Communicator
    from vempar.studies.scaling.series import Case, Series

_KINDS = {
    "strong": ("the same mesh on more and more ranks", f"{options.MESH_HELP}; or a problem file (.toml)"),
    "weak": ("a mesh that grows with the ranks", "the share of one rank: cube:N, voronoi:N or random:N"),
}
_EPILOG = (
    "The solver is iterative unless --solver says otherwise, and options after '--' go to PETSc. "
    "Run again, a series does only what is missing."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="{strong,weak,gather}", required=True)
    for kind, (summary, mesh_help) in _KINDS.items():
        series = actions.add_parser(kind, help=summary, description=f"Time {summary}.", epilog=_EPILOG)
        series.add_argument("mesh", metavar="MESH", help=mesh_help)
        _add_series_arguments(series, kind)
    gather = actions.add_parser("gather", help="make the table and plots of the runs that have finished")
    gather.add_argument("folder", metavar="DIR", type=Path, help="the --output of a series")
    options.add_json(gather)


def _add_series_arguments(parser: argparse.ArgumentParser, kind: str) -> None:
    add = parser.add_argument
    add(
        "--ranks",
        type=_rank_counts,
        nargs="+",
        metavar="N",
        help="rank counts (default: 1 2 4 ... up to this machine's cores, or the job's tasks)",
    )
    add(
        "--repeats",
        type=options.whole_number(1, 1000),
        default=3,
        metavar="N",
        help="of each run (default: 3)",
    )
    add(
        "-o",
        "--output",
        type=Path,
        default=Path(f"scaling-{kind}"),
        metavar="DIR",
        help="for the records, table and plots (default: %(default)s)",
    )
    add_method_arguments(parser)
    add("--slurm", action="store_true", help="submit one SLURM job for each rank count")
    add("--no-submit", action="store_true", help="with --slurm, only write the jobs")
    add("--site", type=Path, metavar="FILE", help="with --slurm, the cluster's settings (a site.sh)")
    options.add_json(parser)


def _rank_counts(text: str) -> list[int]:
    return [options.whole_number(1, 10**7)(part) for part in text.strip(",").split(",")]


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.studies.scaling.series import Series

    if comm.size > 1:
        raise InputError("scaling starts its own ranks: run it without mpiexec or -n, and give --ranks")
    if args.action == "gather":
        _gather(Series.load(args.folder), args.json)
    elif args.slurm:
        _queue(_plan(args), args)
    else:
        _run_here(_plan(args), args.json)


def _plan(args: argparse.Namespace) -> Series:
    """Check what can be checked before anything is written."""
    from vempar.studies.scaling.jobs import check_sbatch
    from vempar.studies.scaling.runner import available_ranks, check_launcher
    from vempar.studies.scaling.series import Series, doubling_up_to

    case = _case(args)
    if not args.slurm:
        if args.site or args.no_submit:
            raise InputError("--site and --no-submit go with --slurm")
        check_launcher()
    elif not args.ranks:
        raise InputError("--slurm needs --ranks, as in --ranks 16 32 64")
    elif not args.no_submit:
        check_sbatch()
    ranks = [count for counts in args.ranks or [doubling_up_to(available_ranks())] for count in counts]
    series = Series(args.output, case, sorted(set(ranks)), args.repeats)
    series.save()
    return series


def _case(args: argparse.Namespace) -> Case:
    from vempar.formats.source import is_generated
    from vempar.mesh.generators import parse_spec
    from vempar.studies.scaling.series import Case

    flags = {"solver": "iterative"} | method_options(args)
    words = [f"--{name.replace('_', '-')}={value}" for name, value in sorted(flags.items())]
    words += ["--", *args.petsc_options] if args.petsc_options else []
    if is_generated(args.mesh):
        parse_spec(args.mesh)
        mesh = "".join(args.mesh.lower().split())
    elif Path(args.mesh).exists():
        mesh = str(Path(args.mesh).absolute())  # jobs run in the series' folder
    else:
        raise InputError(f"{args.mesh}: no such file or folder")
    case = Case(args.action, mesh, words)
    case.mesh_for(1)
    return case


def _run_here(series: Series, as_json: bool) -> None:
    from vempar.studies.scaling.runner import run_series
    from vempar.studies.scaling.series import Series

    failures = []
    for record in run_series(series):
        outcome = "failed" if "error" in record else f"{record['report']['seconds']['total']:.2f} s"
        print(
            f"n = {record['ranks']}, run {record['repeat']} of {series.repeats}: {outcome}", file=sys.stderr
        )
        if "error" in record:
            failures.append(f"the run with n = {record['ranks']} failed: {record['error']}")
    whole = Series.load(series.folder)
    if any(whole.finished(ranks) for ranks in whole.ranks):
        _gather(whole, as_json)
    if failures:
        raise VemparError(failures[0])


def _queue(series: Series, args: argparse.Namespace) -> None:
    from vempar.studies.scaling.jobs import submit_jobs, write_jobs

    script = write_jobs(series, args.site)
    # Asked first, since a job may finish at once.
    pending = any(series.pending(ranks) for ranks in series.ranks)
    jobs = [] if args.no_submit else submit_jobs(script)
    if args.json:
        print(json.dumps({"script": str(script), "jobs": jobs}))
        return
    if args.no_submit:
        print(f"Wrote the jobs. Check {script.parent / 'slurm' / 'site.sh'}, and submit them with:")
        print(f"    bash {shlex.quote(str(script))}")
    elif pending:
        print(f"Submitted jobs: {' '.join(jobs) or 'sbatch did not tell their numbers'}")
    else:
        print("Every run has finished already.")
    print(f"For the results so far:\n    vempar scaling gather {shlex.quote(str(series.folder))}")


def _gather(series: Series, as_json: bool) -> None:
    from vempar.studies.scaling.outputs import as_text, write_outputs
    from vempar.studies.scaling.summary import summarize

    summary = summarize(series)
    content = write_outputs(series, summary)
    print(json.dumps(content) if as_json else as_text(series, summary))
