"""One variant of the method."""

from __future__ import annotations

from dataclasses import dataclass

from vempar.element.bases import BASES, Basis
from vempar.element.stabilizations import STABILIZATIONS, Stabilization
from vempar.runtime import choices


@dataclass(frozen=True)
class Method:
    """The degree, the names of basis and stabilization, and the degree of the rules for data and errors."""

    degree: int
    basis: str = choices.BASES[0]
    stabilization: str = choices.STABILIZATIONS[0]
    quadrature_degree: int | None = None

    @classmethod
    def checked(
        cls, degree: int, basis: str, stabilization: str, quadrature_degree: int | None = None
    ) -> Method:
        """From a user's values, which may be aliases."""
        degree = choices.whole_number("the degree", degree, 1, choices.MAX_DEGREE)
        if quadrature_degree is not None:
            # Below 2p, the errors of polynomials of degree p would be integrated wrongly.
            name = f"at degree {degree}, the quadrature degree"
            quadrature_degree = choices.whole_number(
                name, quadrature_degree, 2 * degree, choices.MAX_QUADRATURE_DEGREE
            )
        return cls(
            degree,
            choices.choose("basis", basis, choices.BASES),
            choices.choose(
                "stabilization", stabilization, choices.STABILIZATIONS, choices.STABILIZATION_ALIASES
            ),
            quadrature_degree,
        )

    @property
    def moments(self) -> Basis:
        return BASES[self.basis]

    @property
    def weights(self) -> Stabilization:
        return STABILIZATIONS[self.stabilization]

    def data_degree(self, source_only: bool) -> int:
        """Of the rule in cells: the lowest that passes the patch test and keeps the error within 0.1%."""
        if self.quadrature_degree:
            return self.quadrature_degree
        return max(2 * self.degree - 2, self.degree + 1) if source_only else 2 * self.degree

    @property
    def boundary_degree(self) -> int:
        """Of the rule for boundary data, which can afford more points."""
        return self.quadrature_degree or 2 * self.degree + 4

    @property
    def error_degree(self) -> int:
        """Of the rule for errors, whose square begins with terms of degree 2p + 2."""
        return self.quadrature_degree or 2 * self.degree + 2
