"""The whole way from a mesh or a problem file to a solution, in one call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

from vempar.forms.stabilizations import Stabilization
from vempar.mesh.mesh import Mesh
from vempar.models.job import Job
from vempar.models.solution import Solution
from vempar.parts.space import communicator_for
from vempar.problem import ExactSolution, Problem
from vempar.problem.definition import Data
from vempar.runtime.progress import Progress, shown_on


def solve(
    mesh: Mesh | str | PathLike[str] | Any,
    problem: Problem | None = None,
    *,
    degree: Data | None = None,
    exact: str | ExactSolution | None = None,
    basis: str | None = None,
    stabilization: str | Stabilization | None = None,
    quadrature_degree: int | None = None,
    solver: str | None = None,
    operator: str | None = None,
    backend: str | None = None,
    petsc_options: Sequence[str] | str = (),
    partitioner: str | None = None,
    seed: int | None = None,
    condition_number: bool = False,
    best_approximation: bool = False,
    tolerance: float | None = None,
    max_dofs: int | None = None,
    comm: Any = None,
    progress: Progress | None = None,
    check_mesh: Callable[[Mesh], object] | None = None,
) -> Solution:
    """Solve a `Problem` with virtual elements: steady or in time, linear or not. Collective.

    Args:
        mesh: a `Mesh`, a file, a generator such as ``"voronoi:64"``, a PyVista, VTK or meshio grid, or a
            problem file (.toml), which then supplies all that is not given here.
        problem: by default the Poisson problem whose solution is ``exact``, or else ``"sine"``.
        degree: 2 by default; in any form that `Space` takes.
        exact: replaces the problem's exact solution.
        basis, stabilization: "normalized" and "balanced" by default. A stabilization may be a function.
        quadrature_degree: of the rules for data and errors; by default it follows the degree.
        solver: "direct", "iterative", or by default "auto" to choose by size.
        operator: how the matrix is kept: "assembled", "factored", or by default "auto" for the smaller.
        backend: "petsc", "scipy", or by default "auto" for PETSc where it is installed.
        petsc_options: as on a command line, such as ``"-ksp_monitor"``.
        partitioner: "geometric", the default, or "graph".
        seed: which mesh a random generator makes.
        condition_number: also report that of the stiffness matrix.
        best_approximation: also report the errors of the best cellwise polynomial.
        tolerance: refine the mesh and raise the degrees until the estimate of the relative error in energy
            is this small, or until another step would pass ``max_dofs``.
        comm: an mpi4py communicator; by default that of a distributed mesh, or else all ranks.
        progress, check_mesh: kept for older programs. A line on which to show the work, and a function that
            sees this rank's share of the mesh before the solve.

    Raises:
        InputError, SolverError: on every rank.

    >>> solution = vempar.solve("cube:4", degree=3)
    >>> print(f"{solution.errors['h1']:.1e}")
    1.7e-02
    """
    options = {
        "problem": problem,
        "degree": degree,
        "exact": exact,
        "basis": basis,
        "stabilization": stabilization,
        "quadrature_degree": quadrature_degree,
        "solver": solver,
        "operator": operator,
        "backend": backend,
        "petsc_options": petsc_options,
        "partitioner": partitioner,
        "seed": seed,
        "condition_number": condition_number,
        "best_approximation": best_approximation,
        "tolerance": tolerance,
        "max_dofs": max_dofs,
    }
    comm = communicator_for(mesh, comm)
    with comm.agree():
        job = Job.of(mesh, options)
    with shown_on(progress):
        return job.run(comm, check_mesh)
