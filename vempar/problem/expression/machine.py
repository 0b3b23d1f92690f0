"""Arithmetic, sines and cosines as steps on registers, which one compiled loop takes.

NumPy would pass over memory for each step, and take the sines one by one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vempar import kernels
from vempar.kernels.layouts import POINTS, STEPS
from vempar.problem.expression.graph import COORDINATES, VARIABLES, Node
from vempar.runtime.arrays import Floats

_INPUTS = *COORDINATES, VARIABLES["u"]
WAVES = "sin", "cos"


def is_compiled(node: Node) -> bool:
    """Whether a `Machine` has this node's operation."""
    if node.operation == "^":
        return node.operands[1].is_constant and node.operands[1].value in range(2, 33)
    return node.operation in STEPS or node.operation in WAVES


class Machine:
    """Computes the roots, by steps that are all `is_compiled`.

    Args:
        steps: in order, each with the nodes that are not needed after it.
    """

    def __init__(
        self, roots: Sequence[Node], constants: Sequence[Node], steps: dict[Node, list[Node]]
    ) -> None:
        places = {node: place for place, node in enumerate([*_INPUTS, *constants])}
        self._constants = np.array([node.value for node in constants])
        self._code: list[tuple[int, int, int, int]] = []
        self._size, self._free = len(places), list[int]()
        waves = {(node.operation, *node.operands): node for node in steps if node.operation in WAVES}
        for node, finished in steps.items():
            first, second = places[node.operands[0]], places[node.operands[-1]]
            if node.operation == "^":
                places[node] = self._power(first, int(node.operands[1].value))
            elif node.operation not in WAVES:
                places[node] = self._step(node.operation, first, second)
            elif node not in places:  # the other wave of its angle comes with it
                cosine = self._register()
                for name, place in zip(WAVES, (self._step("waves", first, cosine), cosine), strict=True):
                    if other := waves.get((name, *node.operands)):
                        places[other] = place
                    else:
                        self._free.append(place)
            self._free += [places[each] for each in finished if each.operands]
        self._outputs = np.array([places[root] for root in roots], np.int64)
        self._table = np.array(self._code, np.int64).reshape(-1, 4)

    def __call__(self, points: Floats) -> Floats | None:
        """From (3 or 4, n) to (roots, n). None if an angle is too large for the loop, or is not finite."""
        registers, beyond = np.empty((self._size, POINTS)), np.zeros(1, np.int64)
        registers[len(_INPUTS) :][: len(self._constants)] = self._constants[:, None]
        results = np.empty((len(self._outputs), points.shape[1]))
        kernels.evaluate(
            self._table, self._outputs, registers, np.ascontiguousarray(points, float), results, beyond
        )
        return None if beyond[0] else results

    def _register(self) -> int:
        if self._free:
            return self._free.pop()
        self._size += 1
        return self._size - 1

    def _step(self, name: str, first: int, second: int) -> int:
        self._code.append((STEPS.index(name), result := self._register(), first, second))
        return result

    def _power(self, base: int, exponent: int) -> int:
        """By squaring."""
        result = base
        for bit in f"{exponent:b}"[1:]:
            for factor in (result, base)[: 1 + int(bit)]:
                before, result = result, self._step("*", result, factor)
                self._free += [before] * (before != base)
        return result
