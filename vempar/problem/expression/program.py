"""Evaluation of several expressions at many points."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from vempar import kernels
from vempar.problem.expression.graph import (
    COORDINATES,
    OPERATIONS,
    VARIABLES,
    Node,
    apply,
    in_order,
    variables_in,
)
from vempar.problem.expression.machine import WAVES, Machine, is_compiled
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

MAX_OPERATIONS = 50_000  # Beyond it, one pass over a mesh would take hours.
_CHUNK = 8192  # Points at a time: the intermediate values stay in cache.


class Program:
    """The steps that compute some expressions, each shared subexpression once."""

    def __init__(self, roots: Sequence[Node], key: str) -> None:
        nodes = in_order(roots)
        if len(nodes) > MAX_OPERATIONS:
            raise InputError(
                f"{key}: the expression is too large: with its derivatives it takes {len(nodes):,} "
                f"operations, and the limit is {MAX_OPERATIONS:,}"
            )
        self.roots, self._key, self._variables = list(roots), key, variables_in(roots)
        self._constants = {node: np.float64(node.value) for node in nodes if node.is_constant}
        # Each step, with the values that are not needed after it.
        self._steps: dict[Node, list[Node]] = {node: [] for node in nodes if node.operands}
        last_use = {operand: node for node in nodes for operand in node.operands}
        for operand, node in last_use.items():
            if operand not in self.roots:
                self._steps[node].append(operand)

    def __call__(self, points: Floats) -> Floats:
        """From x, y, z and perhaps u (3 or 4, ...) to (roots, ...). What is undefined is NaN or infinite."""
        check_variables(self._variables, points, self._key)
        flat = points.reshape(len(points), -1)
        results = self._machine(flat) if kernels.loaded() and self._machine else None
        return (self._by_numpy(flat) if results is None else results).reshape(
            len(self.roots), *points.shape[1:]
        )

    @cached_property
    def _machine(self) -> Machine | None:
        compiled = all(map(is_compiled, self._steps))
        return Machine(self.roots, list(self._constants), self._steps) if compiled else None

    def _by_numpy(self, flat: Floats) -> Floats:
        results = np.empty((len(self.roots), flat.shape[1]))
        with np.errstate(all="ignore"):
            for start in range(0, flat.shape[1], _CHUNK):
                values = self._run(flat[:, start : start + _CHUNK])
                for result, root in zip(results, self.roots, strict=True):
                    result[start : start + _CHUNK] = values[root]
        return results

    def _run(self, points: Floats) -> dict[Node, Any]:
        values: dict[Node, Any] = self._constants | dict(
            zip((*COORDINATES, VARIABLES["u"]), points, strict=False)
        )
        waves: dict[Node, Floats] = {}  # of an angle, since a gradient has the cosine of each sine
        for node, finished in self._steps.items():
            if node.operation in WAVES and kernels.loaded():
                (angle,) = node.operands
                if angle not in waves:
                    waves[angle] = _sine_and_cosine(values[angle])
                values[node] = waves[angle][WAVES.index(node.operation)]
            else:
                values[node] = OPERATIONS[node.operation](*[values[operand] for operand in node.operands])
            for operand in finished:
                del values[operand]
                waves.pop(operand, None)
        return values


def check_variables(needed: frozenset[str], points: Floats, key: str) -> None:
    """Refuse a variable that has no value among x, y, z and perhaps u (3 or 4, ...)."""
    if "t" in needed:
        raise InputError(
            f"{key} depends on t, but has no time: that is for the data of a problem with [time]"
        )
    if "u" in needed and len(points) < 4:
        raise InputError(
            f"{key} cannot depend on u: only in `solve` may the diffusion, capacity, reaction, source, and "
            "Robin and Neumann data"
        )


def _sine_and_cosine(angles: Floats) -> Floats:
    waves = _waves()(angles[None])
    return np.array([np.sin(angles), np.cos(angles)]) if waves is None else waves


@cache
def _waves() -> Machine:
    waves = [apply(name, COORDINATES[0]) for name in WAVES]
    return Machine(waves, [], {node: [] for node in waves})
