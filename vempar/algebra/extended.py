"""Vectors with twice the digits of a double.

Inside copper between sheets of glass, the potential varies in its twentieth digit, and that variation
carries the whole current. A sum of two doubles can hold it.
"""

from __future__ import annotations

from dataclasses import dataclass

from vempar.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Extended:
    """The vector ``high + low``, each (size,). ``low`` is what ``high`` has rounded away, or None."""

    high: Floats
    low: Floats | None = None

    def __add__(self, step: Floats) -> Extended:
        high, low = _two_sum(self.high, step)
        if self.low is not None:
            high, low = _two_sum(high, low + self.low)
        return Extended(high, low if low.any() else None)

    def scaled(self, power_of_two: float) -> Extended:
        return Extended(power_of_two * self.high, None if self.low is None else power_of_two * self.low)

    def split(self, dofs: Ints, one: Floats) -> tuple[Floats, Floats]:
        """At dofs (B, n): the first value (B, 1), and the rest (B, n) above that times ``one``."""
        high, one = self.high.take(dofs), one.take(dofs)
        rest = high - high[:, :1] * one
        if self.low is not None:
            low = self.low.take(dofs)
            rest += low - low[:, :1] * one
        return high[:, :1], rest


def _two_sum(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded sum and, exactly, its error, after Knuth."""
    total = a + b
    b_taken = total - a
    return total, (a - (total - b_taken)) + (b - b_taken)
