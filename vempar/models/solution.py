"""What a solve returns."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.parts.function import Function
from vempar.problem import BoundProblem
from vempar.results.estimate import estimate_error
from vempar.results.probes import Probes, probe
from vempar.results.summary import summarize
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError
from vempar.runtime.threads import one_blas_thread
from vempar.space.polynomial import PiecewisePolynomial

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution:
    """The discrete solution on this rank's cells. Its methods are collective.

    Printing it gives a summary of the report. On one process it can be pickled.

    Attributes:
        function: the solution as a `Function`.
        report: the numbers that ``vempar solve --json`` prints, the same on all ranks.
        cell_errors: (cells,) the absolute H1 error, if the exact solution is known.
        cell_estimates: (cells,) its a posteriori estimate, once `estimate` has been called.
        cell_arrays: more arrays (cells,) for files and pictures, such as each cell's level of refinement.

    >>> sides = {"xmin": vempar.Dirichlet(1), "xmax": vempar.Dirichlet(0)}
    >>> solution = vempar.solve("voronoi:20", vempar.Problem(diffusion=3, boundary=sides))
    >>> round(solution.fluxes["xmax"], 12), solution.probe([0.25, 0.5, 0.5]).values.round(12).tolist()
    (3.0, [0.75])
    """

    def __init__(self, function: Function, problem: BoundProblem, report: dict[str, Any]) -> None:
        self.function, self.problem, self.report = function, problem, report
        self.cell_errors: Floats | None = None
        self.cell_estimates: Floats | None = None
        self.cell_arrays: dict[str, Any] = {}

    @property
    def mesh(self) -> Mesh:
        """This rank's share of the mesh."""
        return self.function.space.mesh

    @cached_property
    def point_values(self) -> Floats:
        """(points,) the values at the mesh's points."""
        return self.function.dofs[: len(self.mesh.points)].copy()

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
        """The integral of u over the whole mesh."""
        return self.report["integral"]

    @property
    def mean(self) -> float:
        """The mean of u over the whole mesh."""
        return self.report["mean"]

    @property
    def energy(self) -> float:
        """The discrete form of the integral of K ∇u · ∇u + c u²."""
        return self.report["energy"]

    @property
    def degree(self) -> int:
        return self.function.space.degrees.highest

    @property
    def topology(self) -> Topology:
        return self.function.space.topology

    @property
    def energy_projection(self) -> PiecewisePolynomial:
        return self.function.projections.energy

    @property
    def l2_projection(self) -> PiecewisePolynomial:
        return self.function.projections.l2

    def probe(self, points: ArrayLike) -> Probes:
        """The ``values`` and ``gradients`` at points (n, 3), and which are ``inside``."""
        return probe(self.function, points)

    @one_blas_thread()
    def estimate(self) -> float:
        """The a posteriori estimate of the relative H1 error, or after a solve to a tolerance, in energy."""
        if self.cell_estimates is None:
            self.cell_estimates, self.report["estimate"] = estimate_error(self.function, self.problem)
        return self.report["estimate"]

    def write(self, path: str | Path, *, samples: int = 0) -> None:
        """As `Function.write`, with each cell's error and estimate."""
        from vempar.results.output import write_solution

        write_solution(self.function, path, samples=samples, cell_data=self._cell_arrays())

    def plot(self, path: str | Path | None = None, **options: Any) -> Figure | None:
        """As `Function.plot`, with its options. The flux is |K ∇u|, and the field may be "estimate" too."""
        from vempar.results.pictures import Picture, draw_picture

        picture = Picture(path, **options)
        if self.problem is None and picture.shows("flux"):
            raise InputError("a solution that was pickled has lost K, and so cannot draw its flux")
        if picture.shows("estimate"):
            self.estimate()
        arrays: dict[str, Any] = self.cell_arrays | {"estimate": self.cell_estimates}
        return draw_picture(self.function, picture, self.problem.diffusion if self.problem else None, arrays)

    def plot_history(self, path: str | Path | None = None) -> Figure | None:
        """The report's ``history`` in time, or its ``steps`` to a tolerance, as an image or a .csv file.

        Without a path, return the figure on rank 0.
        """
        from vempar.results.pictures.history import draw_history

        return draw_history(self.report, path, self.mesh.comm)

    def to_pyvista(self) -> Any:
        """As `Function.to_pyvista`, with each cell's error and estimate."""
        from vempar.results.output import to_pyvista

        return to_pyvista(self.function, self._cell_arrays())

    def __repr__(self) -> str:
        return summarize(self.report)

    def __getstate__(self) -> dict[str, Any]:
        # The problem may hold functions that cannot be pickled, and only the estimate still needs it.
        if self.mesh.comm.size == 1:
            self.estimate()
        return vars(self) | {"problem": None}

    def _cell_arrays(self) -> dict[str, Any]:
        self.estimate()
        errors = {} if self.cell_errors is None else {"error": self.cell_errors}
        return self.cell_arrays | errors | {"estimate": self.cell_estimates}
