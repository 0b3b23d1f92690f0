"""The whole way from a mesh to a solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from vempar.element.method import Method
from vempar.formats.source import load_mesh
from vempar.mesh.distribute import distribute, on_communicator
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition import Communicator, communicator
from vempar.problem import ExactSolution, Problem, bind
from vempar.results.recover import compare, recover
from vempar.results.solution import Solution
from vempar.runtime import choices
from vempar.runtime.errors import InputError, SolverError
from vempar.runtime.progress import Progress
from vempar.runtime.stopwatch import Stopwatch, resources
from vempar.runtime.threads import one_blas_thread
from vempar.system.backends import SolverSettings
from vempar.system.batches import Schedule
from vempar.system.discrete import DiscreteProblem, Solved
from vempar.system.size import cell_costs, refuse_if_too_large


@one_blas_thread()
def solve(
    mesh: Mesh | str | Path,
    problem: Problem | None = None,
    *,
    degree: int = choices.DEFAULT_DEGREE,
    exact: str | ExactSolution | None = None,
    basis: str = "normalized",
    stabilization: str = "balanced",
    quadrature_degree: int | None = None,
    solver: str = "auto",
    backend: str = "auto",
    petsc_options: Sequence[str] | str = (),
    partitioner: str = "geometric",
    seed: int = 0,
    condition_number: bool = False,
    best_approximation: bool = False,
    comm: Any = None,
    progress: Progress | None = None,
    check_mesh: Callable[[Mesh], object] | None = None,
) -> Solution:
    """Solve -div(K grad u) + c u = f with virtual elements. Collective.

    Args:
        mesh: a `Mesh`, a file, or a generator such as ``"voronoi:64"``, which takes ``seed``.
        problem: by default the Poisson problem whose solution is ``exact``, or else ``"sine"``.
        exact: replaces the problem's exact solution.
        quadrature_degree: of the rules for data and errors; by default it follows the degree.
        solver: "direct", "iterative", or "auto" to choose by size.
        backend: "petsc", "scipy", or "auto" for PETSc where it is installed.
        petsc_options: as on a command line, such as ``"-ksp_monitor"``.
        condition_number: also report that of the stiffness matrix.
        best_approximation: also report the errors of the best cellwise polynomial.
        comm: an mpi4py communicator; by default that of a distributed mesh, or else all ranks.
        progress, check_mesh: for the command's use. The latter sees the mesh before any work is done on it.

    Raises:
        InputError, SolverError: on every rank.
    """
    comm = mesh.comm if comm is None and isinstance(mesh, Mesh) and mesh.comm.mpi else communicator(comm)
    progress = progress or Progress(enabled=False)
    with comm.agree():
        method = Method.checked(degree, basis, stabilization, quadrature_degree)
        problem = _chosen_problem(problem, exact)
        partitioner = choices.choose("partitioner", partitioner, choices.PARTITIONERS)
        settings = SolverSettings.checked(backend, solver, petsc_options, comm)
    settings.load_library(comm)
    clock, bytes_before = Stopwatch(), comm.bytes_sent
    report: dict[str, Any] = {"mesh": None if isinstance(mesh, Mesh) else str(mesh)}

    with clock("mesh"):
        progress.update("mesh")
        mesh = (
            on_communicator(mesh, comm) if isinstance(mesh, Mesh) else load_mesh(mesh, seed=seed, comm=comm)
        )
        if check_mesh:
            check_mesh(mesh)
    with clock("partition"):
        progress.update("partitioning")
        mesh, balance = distribute(mesh, cell_costs(mesh, method.degree), partitioner)
        refuse_if_too_large(mesh, method.degree)
        topology = Topology(mesh)
    with clock("local"), comm.agree():
        schedule = Schedule.of(mesh, topology, method.degree)
    with clock("assemble"), np.errstate(all="ignore"):  # what is not finite is caught, and explained
        bound = bind(problem, mesh, topology.on_boundary)
        discrete = DiscreteProblem(schedule, bound, method, clock, progress)
        solved = discrete.solve(settings)
    with clock("errors"), np.errstate(all="ignore"):
        solution = recover(discrete, solved, bound)
        errors = compare(solution, discrete, best_approximation, progress)
    if not np.isfinite([solution.integral, *(errors or {}).values()]).all():
        raise SolverError("the solution is not finite: the data are too large, or the method broke down")
    if condition_number:
        with clock("condition"):
            solution.report["condition_number"] = discrete.condition_number(settings)

    linear = solved.solver
    report |= _sizes(discrete, solved, comm) | asdict(method) | {"errors": errors} | solution.report
    report |= {
        "backend": settings.backend,
        "solver": {"method": linear.name, "iterations": linear.iterations, "residual": linear.residual},
        "partition": {"partitioner": partitioner, **asdict(balance)},
        "communication": _communication(discrete, comm.bytes_sent - bytes_before),
    }
    solution.report = report | resources(clock.seconds(), comm)
    return solution


def _chosen_problem(problem: Problem | None, exact: str | ExactSolution | None) -> Problem:
    if problem is None:
        return Problem(exact="sine" if exact is None else exact)
    if not isinstance(problem, Problem):
        raise InputError(
            f"the problem must be a vempar.Problem, not {problem!r}; give the degree as degree=..."
        )
    return problem if exact is None else replace(problem, exact=exact)


def _sizes(discrete: DiscreteProblem, solved: Solved, comm: Communicator) -> dict[str, Any]:
    mesh = discrete.dofs.mesh
    return {
        "cells": comm.sum(len(mesh.cells)),
        "h": comm.max(float(solved.assembly.diameter.max(initial=0))),
        "repairs": list(mesh.repairs),
        "warnings": list(mesh.warnings),
        "dofs": discrete.dofs.total(),
        "unknowns": discrete.equations.total,
        "nonzeros": solved.nonzeros,
        "ranks": comm.size,
    }


def _communication(discrete: DiscreteProblem, bytes_sent: int) -> dict[str, int]:
    """What vempar itself has sent, and the unknowns that ranks add to but do not own, over all ranks."""
    equations = discrete.equations
    shared = int(np.count_nonzero(equations.numbers >= 0)) - equations.count
    return {"bytes_sent": equations.comm.sum(bytes_sent), "shared_unknowns": equations.comm.sum(shared)}
