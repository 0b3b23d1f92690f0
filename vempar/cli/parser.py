"""Read the command line, loading only the command that it names."""

from __future__ import annotations

import argparse
import difflib
import re
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from vempar import __version__
from vempar.runtime.errors import InputError

COMMANDS = {
    "solve": "solve a diffusion problem on a mesh",
    "homogenize": "find the effective conductivity or permeability of a sample",
    "modes": "find the lowest eigenvalues and their modes",
    "info": "describe a mesh: size, names, quality, repairs, and what a degree would cost",
    "convert": "write a mesh in another format",
    "partition": "split a mesh into pieces that load in parallel",
    "study": "sweep over meshes, degrees and methods, with tables and plots",
    "scaling": "run and plot a strong or weak scaling study",
    "doctor": "show which MPI, PETSc and BLAS are in use, and what is wrong with them",
}
_TAKE_PETSC_OPTIONS = ("solve", "homogenize", "modes", "study", "scaling", "doctor")
_PETSC_OPTION = re.compile(r"-(ksp|pc|mg|mat|log|options)_\w+")
_EPILOG = """\
try:
  vempar solve voronoi:64 --degree 3
  vempar COMMAND --help
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")

    def parse_known_args(self, args=None, namespace=None):  # type: ignore[no-untyped-def]
        self.allow_abbrev = False  # a new flag would break the scripts that relied on an abbreviation
        namespace, unknown = super().parse_known_args(args, namespace)
        if unknown:
            flag = unknown[0].partition("=")[0]
            self.error(f"unexpected argument '{unknown[0]}'{_nearest(flag, [*self._option_string_actions])}")
        return namespace, unknown


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The arguments, with the name in `command` and what follows `--` in `petsc_options`."""
    split = words.index("--") if "--" in words else len(words)
    own, petsc_options = words[:split], list(words[split + 1 :])
    name = own[0] if own else ""
    parser = _parser_for(name)
    if not own:
        parser.error(f"give a command: {', '.join(COMMANDS)}")
    if name not in COMMANDS and not name.startswith("-"):
        parser.error(f"unknown command '{name}'{_nearest(name, [*COMMANDS])}")
    if name in _TAKE_PETSC_OPTIONS and (stray := next(filter(_PETSC_OPTION.fullmatch, own), None)):
        parser.error(f"options for PETSc go after '--', as in: vempar {name} ... -- {stray}")
    args = parser.parse_args(own, argparse.Namespace(petsc_options=petsc_options))
    if petsc_options and name not in _TAKE_PETSC_OPTIONS:
        parser.error(f"'{name}' takes no PETSc options after '--'")
    return args


def _parser_for(chosen: str) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="vempar",
        description="High-order virtual elements for 3D diffusion problems on polyhedral meshes.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"vempar {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name == chosen:
            import_module(f"vempar.cli.{name}").add_arguments(command)
    return parser


def _nearest(word: str, known: list[str]) -> str:
    matches = difflib.get_close_matches(word, known, n=1)
    return f"; did you mean '{matches[0]}'?" if matches else ""
