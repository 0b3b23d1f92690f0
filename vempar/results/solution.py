"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.problem import BoundProblem
from vempar.results.polynomial import PiecewisePolynomial
from vempar.results.summary import summarize
from vempar.runtime.arrays import Floats

if TYPE_CHECKING:
    from vempar.results.probes import Probes


@dataclass(eq=False, repr=False)
class Solution:
    """The discrete solution on this rank's cells. Printing it gives a summary of the report.

    Attributes:
        mesh: this rank's share of the mesh.
        point_values: (points,) at the mesh's points.
        energy_projection, l2_projection: the solution's polynomials in the cells.
        cell_errors: (cells,) the absolute H1 error, if the exact solution is known.
        cell_estimates: (cells,) its a posteriori estimate, once `estimate` has been called.
        report: the numbers that ``vempar solve --json`` prints, the same on all ranks.
    """

    mesh: Mesh
    topology: Topology
    problem: BoundProblem
    degree: int
    point_values: Floats
    energy_projection: PiecewisePolynomial
    l2_projection: PiecewisePolynomial
    cell_errors: Floats | None = None
    cell_estimates: Floats | None = None
    report: dict[str, Any] = field(default_factory=dict)

    @property
    def errors(self) -> dict[str, float]:
        """The relative errors ``h1`` and ``l2``; empty without an exact solution."""
        return self.report["errors"] or {}

    @property
    def fluxes(self) -> dict[str, float]:
        """The outward flux of -K ∇u through each named boundary."""
        return self.report["fluxes"]

    @property
    def integral(self) -> float:
        return self.report["integral"]

    @property
    def mean(self) -> float:
        return self.report["mean"]

    @property
    def energy(self) -> float:
        """The discrete form of the integral of K ∇u · ∇u + c u²."""
        return self.report["energy"]

    def probe(self, points: ArrayLike) -> Probes:
        """Values and gradients at points (n, 3), and which are inside. Collective."""
        from vempar.results.probes import probe

        return probe(self, points)

    def estimate(self) -> float:
        """The a posteriori estimate of the relative H1 error. Collective."""
        from vempar.results.estimate import estimate_error

        if self.cell_estimates is None:
            self.cell_estimates, self.report["estimate"] = estimate_error(self)
        return self.report["estimate"]

    def write(self, path: str | Path, *, samples: int = 0) -> None:
        """Write a .vtu or .pvtu file; with ``samples``, of cells divided that finely. Collective."""
        from vempar.results.output import write_solution

        self.estimate()
        write_solution(self, path, samples=samples, cell_data={"estimate": self.cell_estimates})

    def plot(self, path: str | Path, **options: Any) -> None:
        """Draw a cut through the solution into an image file. Collective."""
        from vempar.results.slice import plot_slice

        plot_slice(self, path, **options)

    def __repr__(self) -> str:
        return summarize(self.report)
