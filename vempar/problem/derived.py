"""Scalar coefficients that are made of a solution, or of other coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from vempar.forms.coefficient import Coefficient
from vempar.problem.functions import Values
from vempar.runtime.arrays import Floats, Ints


class _Varying:
    tensor = False
    varies = True

    def in_cells(self, cells: Ints) -> Floats:
        raise TypeError("this coefficient varies inside cells")


@dataclass(frozen=True)
class Sampled(_Varying):
    """That with these values."""

    values: Values

    def at(self, cells: Ints, points: Floats) -> Floats:
        return self.values(cells, points)


@dataclass(frozen=True)
class Combination(_Varying):
    """A function of the values of its parts."""

    function: Callable[..., Floats]
    parts: Sequence[Coefficient]

    def at(self, cells: Ints, points: Floats) -> Floats:
        return self.function(*(part.at(cells, points) for part in self.parts))
