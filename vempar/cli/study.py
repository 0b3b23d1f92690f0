"""vempar study."""

from __future__ import annotations

import argparse
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vempar.cli import options
from vempar.runtime import choices
from vempar.runtime.errors import InputError
from vempar.studies.paper import paper_study
from vempar.studies.plan import DEFAULTS, Experiment, Settings, Study, sweep, variants

if TYPE_CHECKING:
    from vempar.partition import Communicator

_PAPER = "paper"
_SWEPT = ("degree", "basis", "stabilization", "exact")
_MOST_IN_A_RANGE = 1000  # more is a typing error
_EPILOG = """\
examples:
  vempar study cube:2,4,8 --degree 1-3
  vempar study random:27 --degree 1-8 --basis all --stabilization s2 balanced
  vempar study coarse.vtu fine.vtu --exact sine "exp(x*y) + z"
  vempar study paper --quick

Run again, a study solves only what is missing. Options after '--' go to PETSc.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _EPILOG, argparse.RawDescriptionHelpFormatter
    add = parser.add_argument
    add(
        "meshes",
        nargs="+",
        metavar="MESH",
        help=f"{options.MESH_HELP}, where N or K may be a list such as 2,4,8 or 0-4; "
        f"or '{_PAPER}' for the experiments of Dassi and Mascotto",
    )
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add(
        "-p",
        "--degree",
        type=lambda text: _numbers(text, options.degree),
        metavar="P",
        help=f"from 1 to {choices.MAX_DEGREE}, as in 1 2 4 or 1-6 (default: {choices.DEFAULT_DEGREE})",
        **several,
    )
    add(
        "--basis",
        type=_names("basis", choices.BASES),
        metavar="B",
        help=f"{', '.join(choices.BASES)}, or all (default: {DEFAULTS.basis})",
        **several,
    )
    add(
        "--stabilization",
        type=_names("stabilization", choices.STABILIZATIONS),
        metavar="S",
        help=f"{', '.join(choices.STABILIZATIONS)}, s1, s2, s3, or all (default: {DEFAULTS.stabilization})",
        **several,
    )
    add("--exact", metavar="U", help="sine, linear or expressions in x, y, z (default: sine)", **several)
    _add_settings(parser)
    add("--condition-number", action="store_true", help="also report those of the stiffness matrices")
    add("--quick", action="store_true", help=f"with '{_PAPER}': small meshes and low degrees")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help=f"for the tables, plots and saved cases (default: study, or study-{_PAPER})",
    )
    options.add_json(parser)


def _add_settings(parser: argparse.ArgumentParser) -> None:
    add, defaults = parser.add_argument, Settings()
    rule = options.whole_number(1, choices.MAX_QUADRATURE_DEGREE)
    add(
        "--quadrature-degree",
        type=rule,
        metavar="Q",
        help="for data and errors (default: follows each degree)",
    )
    add("--solver", choices=choices.SOLVERS, default=defaults.solver, help="as in 'vempar solve'")
    add("--backend", choices=choices.BACKENDS, default=defaults.backend, help="as in 'vempar solve'")
    options.add_partitioner(parser)
    options.add_seed(parser)


def run(args: argparse.Namespace, comm: Communicator) -> None:
    is_paper = _PAPER in args.meshes
    study = _paper(args) if is_paper else _sweep(args)
    folder = args.output or Path(f"study-{_PAPER}" if is_paper else "study")
    settings = Settings(**{field.name: getattr(args, field.name) for field in fields(Settings)})

    from vempar.runtime.progress import Progress
    from vempar.studies.outputs import CASES, check_folder, write_outputs
    from vempar.studies.runner import run_cases

    with comm.agree():
        if comm.rank == 0:
            check_folder(folder)
    with Progress(enabled=comm.rank == 0) as progress:
        results = run_cases(study.cases, settings, folder / CASES, args.condition_number, comm, progress)
        with comm.agree():
            if comm.rank == 0:
                content, text = write_outputs(study, results, folder, progress)
                progress.close()
                print(json.dumps(content) if args.json else text)


def _paper(args: argparse.Namespace) -> Study:
    if len(args.meshes) > 1:
        raise InputError(f"'study {_PAPER}' takes no meshes; a mesh of that name is written ./{_PAPER}")
    if given := [name for name in _SWEPT if getattr(args, name)]:
        raise InputError(f"'study {_PAPER}' sets --{given[0]} itself: name meshes to make your own sweep")
    return paper_study(args.quick)


def _sweep(args: argparse.Namespace) -> Study:
    if args.quick:
        raise InputError(f"--quick goes with 'study {_PAPER}'")
    cases = sweep(
        [mesh for word in args.meshes for mesh in _meshes(word)],
        _joined(args.degree) or [choices.DEFAULT_DEGREE],
        variants(
            _joined(args.basis) or [DEFAULTS.basis], _joined(args.stabilization) or [DEFAULTS.stabilization]
        ),
        [exact.strip() for exact in args.exact or ["sine"]],
    )
    return Study("Convergence study", [Experiment("sweep", "Results", cases)])


def _meshes(word: str) -> list[str]:
    """Spell out a list such as cube:2,4,8. Anything else is left for `load_mesh` to judge."""
    name, _, sizes = word.partition(":")
    if not re.fullmatch("[A-Za-z]+:[0-9x]+([-,][0-9x]+)+", word) or Path(word).exists():
        return [word]
    try:
        parts = (
            [part] if "x" in part else _numbers(part, options.whole_number(0)) for part in sizes.split(",")
        )
        return [f"{name}:{size}" for part in parts for size in part]
    except argparse.ArgumentTypeError as error:
        raise InputError(f"{word}: {error}") from None


def _numbers(text: str, convert: Callable[[str], int]) -> list[int]:
    """From "3", "1,2,4" or "1-6", which may also be written "1:6" or "1..6"."""
    numbers: list[int] = []
    for part in text.strip(",").split(","):
        ends = re.fullmatch(r"([0-9]+)(?:-|:|\.\.)([0-9]+)", part.strip())
        first, last = map(convert, ends.groups() if ends else (part, part))
        if not 0 <= last - first < _MOST_IN_A_RANGE:
            raise argparse.ArgumentTypeError(
                f"a range goes upwards, by under {_MOST_IN_A_RANGE}, unlike '{part}'"
            )
        numbers += range(first, last + 1)
    return numbers


def _names(what: str, accepted: Sequence[str]) -> Callable[[str], list[str]]:
    """The argument type of names between commas, or of "all"."""
    aliases = choices.STABILIZATION_ALIASES if what == "stabilization" else None

    def convert(text: str) -> list[str]:
        try:
            names = [
                choices.choose(what, part.strip(), [*accepted, "all"], aliases)
                for part in text.strip(",").split(",")
            ]
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return list(accepted) if "all" in names else names

    return convert


def _joined(lists: list[list[Any]] | None) -> list[Any]:
    return [value for values in lists or [] for value in values]
