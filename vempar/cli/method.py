"""The flags that choose the method and the solver."""

from __future__ import annotations

import argparse
from typing import Any

from vempar.cli import options
from vempar.runtime import choices

_NAMES = (
    "degree",
    "basis",
    "stabilization",
    "exact",
    "quadrature_degree",
    "solver",
    "operator",
    "backend",
    "partitioner",
    "seed",
)


def add_method_arguments(parser: argparse.ArgumentParser, *, exact: bool = True) -> None:
    """All default to None, so that a problem file or `solve` itself can supply what is not given."""
    add = parser.add_argument
    add(
        "-p",
        "--degree",
        type=options.degree,
        metavar="P",
        help=f"polynomial degree, from 1 to {choices.MAX_DEGREE} (default: {choices.DEFAULT_DEGREE})",
    )
    add("--basis", type=str.lower, choices=choices.BASES, help="of the moments (default: normalized)")
    add(
        "--stabilization",
        type=str.lower,
        choices=[*choices.STABILIZATIONS, *choices.STABILIZATION_ALIASES],
        help="s1, s2 and s3 are the paper's names for the three before them (default: balanced)",
    )
    add(
        "--exact",
        metavar="U",
        help="sine, linear or an expression in x, y, z: gives errors, source and boundary data "
        "(default without a problem file: sine)"
        if exact
        else argparse.SUPPRESS,
    )
    add(
        "--quadrature-degree",
        type=options.whole_number(1, choices.MAX_QUADRATURE_DEGREE),
        metavar="Q",
        help="of the rules for data and errors (default: follows the degree)",
    )
    add("--solver", choices=choices.SOLVERS, help="auto, the default, is direct for small systems")
    add(
        "--operator",
        choices=choices.OPERATORS,
        help="how the matrix is stored; auto, the default, takes the smaller",
    )
    add("--backend", choices=choices.BACKENDS, help="auto, the default, is PETSc where it is installed")
    options.add_partitioner(parser, default=None)
    options.add_seed(parser, default=None)


def method_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords of `solve`."""
    return {name: getattr(args, name) for name in _NAMES if getattr(args, name) is not None}
