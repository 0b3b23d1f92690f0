"""How finely data and errors are integrated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from vempar.mesh.maps import CellMaps
from vempar.runtime import choices

# From the degree of a cell or a face, the degree to which a rule on it is exact.
Rule = Callable[[int], int]


def with_curvature(degree: int, maps: CellMaps | None) -> int:
    """The degree of a rule in cells with these maps, which allows for the leading terms of their metric."""
    return degree if maps is None else degree + min(2 * maps.degree - 2, 4)


@dataclass(frozen=True)
class Rules:
    """A `Rule` for each kind of integrand. The user's ``degree``, if there is one, serves for all."""

    degree: int | None = None

    @classmethod
    def checked(cls, degree: int | None, highest: int) -> Rules:
        """For cells of degree up to ``highest``.

        Below twice that, polynomials would be integrated wrongly.
        """
        if degree is None:
            return cls()
        name = f"at degree {highest}, the quadrature degree"
        return cls(choices.whole_number(name, degree, 2 * highest, choices.MAX_QUADRATURE_DEGREE))

    def data(self, p: int) -> int:
        """Exact for the product of two of the cell's polynomials."""
        return self.degree or 2 * p

    def source(self, p: int) -> int:
        """For the source of Poisson's equation: the lowest that keeps the patch test and the L2 order."""
        return self.degree or max(2 * p - 2, p + 1)

    def boundary(self, p: int) -> int:
        """Faces are few, so they can afford more points."""
        return self.degree or 2 * p + 4

    def error(self, p: int) -> int:
        """The square of an error begins with terms of degree 2p + 2."""
        return self.degree or 2 * p + 2
