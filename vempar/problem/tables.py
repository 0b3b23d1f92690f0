"""A coefficient as a table against u, or against t."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from vempar.problem.expression.graph import VARIABLES, Node, apply, constant, where
from vempar.problem.messages import quote, unknown
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

_MOST_ROWS = 2000  # each is a few steps of an expression, which are taken at every point


def is_table(given: object) -> bool:
    """Whether this is ``{"table": rows}``, and not the value or the tensor of a region of that name."""
    rows = given.get("table") if isinstance(given, Mapping) else None
    return isinstance(rows, list | tuple | np.ndarray) and any(
        np.shape(np.array(row, object)) == (2,) for row in rows
    )


def read_table(given: Any, key: str) -> tuple[str, Floats]:
    """The variable, and the rows (n, 2) of its value and the coefficient's."""
    for name in given.keys() - {"table", "against"}:
        raise InputError(f"{key}: {unknown('key', str(name), ['table', 'against'])}")
    if (against := given.get("against", "u")) not in ("u", "t"):
        raise InputError(f'{key}.against: expected "u" or "t", not {quote(against)}')
    for row in given["table"]:
        entries = list(row) if isinstance(row, list | tuple | np.ndarray) else []
        if len(entries) != 2 or not all(map(_is_finite, entries)):
            raise InputError(f"{key}.table: expected rows of two finite numbers, not {quote(row)}")
    rows = np.array(given["table"], float)
    if not 2 <= len(rows) <= _MOST_ROWS:
        raise InputError(f"{key}.table: expected from 2 to {_MOST_ROWS:,} rows, not {len(rows):,}")
    for before, after in pairwise(rows[:, 0]):
        if after <= before:
            raise InputError(
                f"{key}.table: {against} must rise from row to row, but {after:g} follows {before:g}"
            )
    return against, rows


def table_node(given: Any, key: str) -> Node:
    """Linear between the rows, and constant beyond them."""
    against, rows = read_table(given, key)
    x, node = VARIABLES[against], constant(rows[-1, 1])
    for (start, first), (end, last) in reversed(list(pairwise(rows.tolist()))):
        line = (x - start) * ((last - first) / (end - start)) + first
        node = where(apply("<", x, constant(end)), line, node)
    return where(apply("<", x, constant(rows[0, 0])), constant(rows[0, 1]), node)


def _is_finite(entry: object) -> bool:
    return isinstance(entry, int | float | np.number) and not isinstance(entry, bool) and abs(entry) < 1e308  # type: ignore[operator]
