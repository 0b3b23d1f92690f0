"""The whole way from a mesh or a problem file to its effective tensor, in one call."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from vempar.models.adaptive.loop import check_limits
from vempar.models.homogenization.fields import Fields
from vempar.models.homogenization.posing import checked_problem, meaningless
from vempar.models.homogenization.result import Homogenization, describe_tensor
from vempar.models.homogenization.sample import Sample
from vempar.models.homogenization.tolerance import estimated, fields_to_tolerance
from vempar.models.job import Job
from vempar.models.method import Method
from vempar.models.report import describe_space
from vempar.models.solving import METHOD_OPTIONS
from vempar.partition import Communicator
from vempar.parts.space import communicator_for
from vempar.problem import Problem
from vempar.problem.definition import Data
from vempar.problem.degrees import uniform_degree
from vempar.problem.messages import unknown
from vempar.runtime import choices
from vempar.runtime.errors import InputError
from vempar.runtime.stopwatch import Stopwatch, resources, stage
from vempar.runtime.threads import one_blas_thread
from vempar.runtime.warnings import warn
from vempar.space.rules import Rules

CONDITIONS = ("periodic", "plates", "linear")
_MANY_CELLS = 50_000  # beyond which the default degree is 1, and only a tolerance pays for an estimate


def homogenize(
    mesh: Any,
    problem: Problem | None = None,
    *,
    conditions: str = "periodic",
    degree: Data | None = None,
    tolerance: float | None = None,
    max_dofs: int | None = None,
    comm: Any = None,
    **options: Any,
) -> Homogenization:
    """The effective tensor of a sample. Collective.

    Args:
        mesh: as for `solve`: a mesh in any form, an image, or a problem file (.toml).
        problem: its diffusion, contacts, scale, glue and periods. With no diffusion, the mesh's own is taken.
        conditions: "periodic"; "plates", where two opposite sides are held and the rest is insulated; or
            "linear", where a linear field is prescribed all round.
        degree: 2 by default, and 1 on more than 50,000 cells; in any form that `Space` takes.
        tolerance: adapt the mesh and the degrees until the tensor's estimated relative error is below this.
        max_dofs: with a tolerance, the most that a later step may have.
        options: basis, stabilization, quadrature_degree, solver, operator, backend, petsc_options,
            partitioner and seed. These and ``comm`` are as for `solve`.

    Raises:
        InputError, SolverError: on every rank.

    >>> layers = np.arange(2).reshape(2, 1, 1)
    >>> found = vempar.homogenize(layers, vempar.Problem(diffusion={0: 1, 1: 4}))
    >>> found.tensor.diagonal().round(12).tolist()
    [1.6, 2.5, 2.5]
    """
    comm = communicator_for(mesh, comm)
    with comm.agree():
        for name in options.keys() - METHOD_OPTIONS:
            raise InputError(f"homogenize: {unknown('option', name, METHOD_OPTIONS)}")
        given = {"problem": problem, "degree": degree, "tolerance": tolerance, "max_dofs": max_dofs}
        job = Job.of(mesh, given | options)
    return run_job(job, conditions, comm)


@one_blas_thread()
def run_job(job: Job, conditions: str, comm: Communicator, direction: str = "x") -> Homogenization:
    """Homogenize, and write the job's files, with a picture of the field in this direction. Collective."""
    arguments = dict(job.arguments)
    source, degree = arguments.pop("mesh"), arguments.pop("degree", None)
    tolerance, max_dofs = job.tolerance, job.max_dofs
    with comm.agree():
        conditions = choices.choose("conditions", conditions, CONDITIONS)
        problem = checked_problem(arguments.pop("problem", None), conditions)
        for name in [
            *(arguments.keys() - METHOD_OPTIONS),
            *["probes"] * bool(job.probes),
            *["a .pvd"] * job.is_series,
        ]:
            raise meaningless(name)
        Rules.checked(
            arguments.get("quadrature_degree"), (degree is not None and uniform_degree(degree)) or 1
        )
    method = Method.checked(comm, **arguments)
    job.check_files(comm)
    if tolerance is not None:
        check_limits(tolerance, max_dofs, method.basis)
    elif max_dofs is not None:
        raise InputError("max_dofs needs a tolerance")

    with Stopwatch().watching() as clock, np.errstate(all="ignore"):  # what is not finite is caught
        sample = Sample.of(source, problem, conditions, method.seed, comm)
        large = comm.sum(len(sample.domain.mesh.cells)) > _MANY_CELLS
        default = 1 if large else choices.DEFAULT_DEGREE
        space = method.space(sample.domain.mesh, default if degree is None else degree, sample.problem)
        sample = replace(sample, domain=replace(sample.domain, mesh=space.unopened))  # frees the one as read
        job.check_files(comm, space)
        if tolerance is None:
            fields, warnings = Fields.of(sample, space, method), list[str]()
            accuracy: dict[str, Any] = {
                "estimate": None if large else estimated(sample, fields).estimate ** 2
            }
        else:
            fields, accuracy, warnings = fields_to_tolerance(sample, space, method, tolerance, max_dofs)
        with stage("errors"):
            report = describe_tensor(sample, fields) | describe_space(fields.space, sample.domain, method)
        report |= fields.numbers | accuracy | {"default_degree": degree is None and tolerance is None}
        report["warnings"] = [*space.mesh.warnings, *fields.warnings, *warnings]
        warn(fields.warnings + warnings, comm.rank)
        result = Homogenization(fields, report)
        report["files"] = job.write(result, direction=direction)
    method.settings.options.print_reports(comm)
    report |= resources(clock.seconds(), comm)
    return result
