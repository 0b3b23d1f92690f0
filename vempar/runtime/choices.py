"""The accepted values of every option. Free of NumPy, so that the command's help is quick."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from vempar.runtime.errors import InputError

DEFAULT_DEGREE = 2  # far better than 1, and still cheap on any mesh
MAX_DEGREE = 14  # beyond it, the moments of monomials lose too many digits
MAX_QUADRATURE_DEGREE = 60  # a million points in a typical cell

# The first of each is the default.
BASES = ("normalized", "standard", "orthogonal", "hybrid")
STABILIZATIONS = ("balanced", "dofi-dofi", "d-recipe", "boundary-d-recipe")
SOLVERS = ("auto", "direct", "iterative")
OPERATORS = ("auto", "assembled", "factored")
BACKENDS = ("auto", "petsc", "scipy")
PARTITIONERS = ("geometric", "graph")

STABILIZATION_ALIASES = {"s1": "dofi-dofi", "s2": "d-recipe", "s3": "boundary-d-recipe"}


def choose(
    name: str, value: object, accepted: Sequence[str], aliases: Mapping[str, str] | None = None
) -> str:
    """The accepted spelling of ``value``, or an error that lists them all."""
    aliases = aliases or {}
    spelling = aliases.get(str(value).lower(), str(value).lower())
    if spelling not in accepted:
        raise InputError(f"unknown {name} {value!r}: choose from {', '.join([*accepted, *aliases])}")
    return spelling


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    """``value`` as an integer within the limits, or an error that states them."""
    if (
        isinstance(value, bool)
        or not hasattr(value, "__index__")
        or not lowest <= value.__index__() <= highest
    ):
        raise InputError(f"{name} must be a whole number from {lowest} to {highest}, not {value!r}")
    return int(value.__index__())
