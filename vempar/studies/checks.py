"""Refuse a study's bad input before its first case, not hours into it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.algebra.settings import SolverSettings
from vempar.forms.stabilizations import choose_stabilization
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition import Communicator
from vempar.problem import Problem, bind
from vempar.problem.exact import NAMED_SOLUTIONS, read_exact
from vempar.runtime import choices
from vempar.runtime.errors import InputError
from vempar.space.rules import Rules
from vempar.space.size import refuse_if_too_large
from vempar.studies.meshes import StudyMesh
from vempar.studies.plan import Case, Settings


def checked_settings(cases: list[Case], settings: Settings, comm: Communicator) -> Settings:
    """With the backend that "auto" stands for. Checks all that needs no mesh. Collective."""
    with comm.agree():
        for case in cases:
            Rules.checked(
                settings.quadrature_degree,
                choices.whole_number("the degree", case.degree, 1, choices.MAX_DEGREE),
            )
            choices.choose("basis", case.variant.basis, choices.BASES)
            choose_stabilization(case.variant.stabilization)
        for exact in dict.fromkeys(case.exact for case in cases):
            read_exact(exact)
        solver = SolverSettings.checked(
            settings.backend, settings.solver, "auto", settings.petsc_options, comm
        )
    return replace(settings, backend=solver.backend)


def checked_mesh(name: str, cases: list[Case], settings: Settings, comm: Communicator) -> StudyMesh:
    """Load a mesh, and see that its cases fit in memory and have solutions defined on it. Collective."""
    cases = [case for case in cases if case.mesh == name]
    degree = max(case.degree for case in cases)
    loaded = StudyMesh.load(name, degree, settings, comm)
    try:
        refuse_if_too_large(loaded.mesh, degree)
        for exact in dict.fromkeys(case.exact for case in cases if case.exact not in NAMED_SOLUTIONS):
            _check_solution(exact, loaded.mesh)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return loaded


def _check_solution(exact: str, mesh: Mesh) -> None:
    on_boundary = Topology(mesh).on_boundary
    corners = np.unique(mesh.faces.take(np.flatnonzero(on_boundary)).values)
    with np.errstate(all="ignore"):
        bind(Problem(exact=exact), mesh, on_boundary)
        with mesh.comm.agree():
            read_exact(exact).value(mesh.points[corners].T)
