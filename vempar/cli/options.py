"""Argument types and options that several commands share."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable

from vempar.runtime.choices import MAX_DEGREE, PARTITIONERS

MESH_HELP = "a mesh file or folder, or cube:N, cube:NxMxK, voronoi:N, random:N or collapsing:K"


def whole_number(lowest: int, highest: int | None = None) -> Callable[[str], int]:
    """The argument type of an integer within these bounds."""
    bounds = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"

    def convert(text: str) -> int:
        refusal = argparse.ArgumentTypeError(f"expected a whole number {bounds}, not '{text}'")
        try:
            number = int(text)
        except ValueError:
            raise refusal from None
        if number < lowest or (highest is not None and number > highest):
            raise refusal
        return number

    return convert


degree = whole_number(1, MAX_DEGREE)


def add_seed(parser: argparse.ArgumentParser, default: int | None = 0) -> None:
    parser.add_argument(
        "--seed",
        type=whole_number(0),
        default=default,
        metavar="N",
        help="which voronoi or random mesh to generate (default: 0)",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the report as one JSON object")


def add_partitioner(parser: argparse.ArgumentParser, default: str | None = "geometric") -> None:
    parser.add_argument(
        "--partitioner",
        choices=PARTITIONERS,
        default=default,
        help="how cells are divided: by coordinates (geometric, the default), or by PT-Scotch or ParMETIS",
    )


def point(text: str) -> list[float]:
    """The argument type of X,Y,Z."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != 3 or not all(map(math.isfinite, numbers)):
        raise argparse.ArgumentTypeError(f"expected three numbers, as in 0.5,0.2,0.1, not '{text}'")
    return numbers
