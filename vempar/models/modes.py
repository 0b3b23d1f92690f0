"""The model of the modes: -div(K ∇u) + c u = λ m u."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vempar.algebra.eigen import lowest_eigenpairs
from vempar.algebra.eigen_pencil import Pencil
from vempar.algebra.settings import SolverSettings
from vempar.algebra.ties import constrained_solver
from vempar.element.monomials import dimension
from vempar.forms.coefficient import Coefficient
from vempar.mesh.geometry import bounding_box
from vempar.models import report, terms
from vempar.models.domain import Domain
from vempar.models.homogeneous import without_data
from vempar.models.job import Job
from vempar.models.method import Method
from vempar.models.solving import METHOD_OPTIONS, closing
from vempar.models.spectrum import Spectrum
from vempar.partition import Communicator
from vempar.parts.function import Function
from vempar.parts.space import Space, communicator_for
from vempar.problem import BoundProblem, Problem, bind_to_space
from vempar.problem.binding import bind_capacity
from vempar.problem.definition import Data
from vempar.problem.derived import Combination, Sampled
from vempar.problem.messages import unknown
from vempar.results.energy_estimate import estimate_energy
from vempar.runtime import choices
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError
from vempar.runtime.progress import announce
from vempar.runtime.stopwatch import Stopwatch, resources, stage
from vempar.runtime.threads import one_blas_thread
from vempar.runtime.warnings import warn
from vempar.space.constraints import Constraints

MAX_COUNT = 2000  # the work on the basis grows with its cube, and is the same on every rank
_UNRESOLVED = 0.1  # an estimated relative error from which an eigenvalue may be out of its place
_MULTIPLE = 1e-10  # eigenvalues this close are equal, and any mixture of their modes is a mode
# Unknowns up to which a factorization pays, with some eight solves for each eigenvalue; and at the most.
_FACTORED_FOR_EACH, _MOST_FACTORED = 5_000, 100_000


def modes(
    mesh: Any,
    problem: Problem | None = None,
    *,
    count: int,
    degree: Data | None = None,
    estimate: bool = True,
    comm: Any = None,
    **method: Any,
) -> Spectrum:
    """The lowest eigenvalues of -div(K grad u) + c u = λ m u, with their modes. Collective.

    Args:
        mesh: as for `solve`. A problem file supplies all that is not given here. If its ``output`` is
            NAME.vtu, the modes are written to NAME_modes.vtu.
        problem: its ``capacity`` is m. Its conditions count as homogeneous, and faces with none are
            insulated. Without a problem, K = m = 1 and u = 0 all round.
        count: how many. A multiple eigenvalue counts as often as it occurs.
        estimate: whether to estimate their errors, and to warn of those that the mesh does not resolve.
        degree, comm: as for `solve`.
        method: ``basis``, ``stabilization``, ``quadrature_degree``, ``solver``, ``operator``, ``backend``,
            ``petsc_options``, ``partitioner`` and ``seed``, likewise.

    Raises:
        InputError, SolverError: on every rank.

    >>> (vempar.modes("cube:2", count=4, degree=5).eigenvalues / np.pi**2).round(2).tolist()
    [3.0, 6.0, 6.0, 6.0]
    """
    comm = communicator_for(mesh, comm)
    with comm.agree():
        for name in sorted(method.keys() - {*METHOD_OPTIONS, "tolerance"}):
            raise InputError(f"modes: {unknown('option', name, METHOD_OPTIONS)}")
        job = Job.of(mesh, {"problem": problem, "degree": degree, "estimate": estimate} | method)
    return run_modes(beside_solution(job), count, comm)


def beside_solution(job: Job) -> Job:
    """With NAME_modes.vtu for a problem file's output NAME.vtu, which is where `solve` writes."""
    if job.output is None or not (path := Path(job.output)).suffix:
        return job
    return replace(job, output=str(path.with_stem(f"{path.stem}_modes")))


@one_blas_thread()
def run_modes(job: Job, count: int, comm: Communicator, shown: int = 1) -> Spectrum:
    """Find the modes, then probe and write them as the job says. Its picture is of the mode ``shown``."""
    options = dict(job.arguments)
    source, degree = options.pop("mesh"), options.pop("degree", choices.DEFAULT_DEGREE)
    with comm.agree():
        count = choices.whole_number("count", count, 1, MAX_COUNT)
        choices.whole_number("the mode to draw", shown, 1, count)
        problem, warnings = without_data(options.pop("problem", None))
        idle = [name for name in ("tolerance", "max_dofs") if getattr(job, name) is not None]
        if job.is_series:
            raise InputError(f"modes cannot be written to {job.output}: give a .vtu or a .pvtu")
        for name in idle + sorted(options.keys() - METHOD_OPTIONS):
            raise InputError(
                f"modes cannot be found with `{name}`: leave it out, and choose a mesh and a degree"
            )
    method, sent = Method.checked(comm, **options), comm.bytes_sent
    job.check_files(comm)
    with Stopwatch().watching() as clock, np.errstate(all="ignore"):
        domain = Domain.of(source, problem, method.seed, comm, steady=False)
        space = method.space(domain.mesh, degree, problem)
        domain = replace(domain, mesh=space.unopened)  # frees the mesh as it was read
        job.check_files(comm, space)
        with stage("assemble"):
            bound, capacity = bind_to_space(problem, space), bind_capacity(problem, space.mesh)
        values, vectors, pencil = _eigenpairs(space, bound, capacity, method, count)
        with stage("errors"):
            found = [Function(space, vector) for vector in _oriented(space, values, vectors)]
            pairs = zip(values, found, strict=True) if job.estimate else ()
            estimates = [_estimate(value, u, bound, capacity) for value, u in pairs]
        warnings += pencil.effort.warnings + _unresolved(estimates)
        numbers = {"eigenvalues": values.tolist(), "estimates": estimates, "solves": pencil.solves}
        numbers |= report.describe_solve(pencil.solver, pencil.effort, comm.bytes_sent - sent)
        numbers |= {"warnings": [*space.mesh.warnings, *warnings]}
        spectrum = Spectrum(found, bound.diffusion, report.describe_space(space, domain, method) | numbers)
        spectrum.report |= _probes(found, job.probes) if job.probes is not None else {}
        spectrum.report["files"] = job.write(spectrum, mode=shown)
    space.forget_elements()
    method.settings.options.print_reports(comm)
    spectrum.report |= resources(clock.seconds(), comm)
    warn(warnings, comm.rank)
    return spectrum


def _eigenpairs(
    space: Space, problem: BoundProblem, capacity: Coefficient, method: Method, count: int
) -> tuple[Floats, Floats, Pencil]:
    """The mass has no stabilization, which would bring eigenvalues of its own."""
    constraints = terms.constraints(space, problem)
    _refuse_beyond(_most_eigenvalues(space, constraints), count, "at most")
    stiffness, M = terms.stiffness(space, problem, method.weigh), terms.mass(space, capacity)
    with stage("assemble"):
        A = stiffness + terms.robin(space, problem) + terms.contacts(space, problem)
        solver = constrained_solver(A, constraints, _for_many_solves(method.settings, constraints, count))
    with closing(solver, problem), stage("solve"):
        pencil = Pencil(solver, constraints, M)
        values, vectors = lowest_eigenpairs(pencil, count)
    _refuse_beyond(len(values), count, "only")
    return values, vectors, pencil


def _for_many_solves(settings: SolverSettings, constraints: Constraints, count: int) -> SolverSettings:
    """With the direct solver on larger systems than for one load, if the choice is ours."""
    space = constraints.space
    unknowns = space.comm.sum(
        int(np.count_nonzero((constraints.free & space.dofs.owned)[: space.dofs.skeleton]))
    )
    is_ours = (
        settings.solver == "auto"
        and settings.operator != "factored"
        and not settings.options.choose_the_method
    )
    pays = settings.backend == "petsc" and unknowns <= min(_FACTORED_FOR_EACH * count, _MOST_FACTORED)
    return replace(settings, solver="direct") if is_ours and pays else settings


def _most_eigenvalues(space: Space, constraints: Constraints) -> int:
    """No more than there are unknowns, or polynomials in the cells for the mass to see."""
    unknowns = space.comm.sum(int(np.count_nonzero(constraints.free & space.owned))) + constraints.tie_count
    degrees, cells = np.unique(space.cell_degrees, return_counts=True)
    return min(
        unknowns,
        space.comm.sum(sum(dimension(3, int(p)) * int(n) for p, n in zip(degrees, cells, strict=True))),
    )


def _refuse_beyond(held: int, count: int, how: str) -> None:
    if held < count:
        raise InputError(
            f"count = {count}, but this mesh and degree hold {how} {held} eigenvalue{'s' * (held != 1)}: "
            "take more cells or a higher degree"
        )


def _oriented(space: Space, values: Floats, vectors: Floats) -> Floats:
    """Fix each mode's sign, and the basis of each multiple eigenvalue, whatever the ranks and the solver.

    The k-th mode of an eigenvalue gets a positive integral against the k-th of some fixed positive functions
    that have no symmetry, and none against those before it.
    """
    groups = np.split(np.arange(len(values)), 1 + np.flatnonzero(np.diff(values) >= _MULTIPLE * values[1:]))
    low, high = bounding_box(space.mesh)

    def ripple(wave: Floats) -> Floats:
        k, phase = 3 * wave[:3] / (high - low), wave[3]
        return space.load(lambda *x: np.exp(np.sin(sum(k[i] * (x[i] - low[i]) for i in range(3)) + phase)))

    waves = np.random.default_rng(0).standard_normal((max(map(len, groups)), 4))
    moments = space.comm.sum(np.array([vectors @ (ripple(wave) * space.owned) for wave in waves]).T)
    for group in groups:
        Q, R = np.linalg.qr(moments[group, : len(group)])
        vectors[group] = np.where(np.diag(R) < 0, -Q, Q).T @ vectors[group]
    return np.array([space.dofs.from_owner(vector) for vector in vectors])


def _estimate(value: float, u: Function, problem: BoundProblem, capacity: Coefficient) -> float:
    """The relative error of an eigenvalue is about the energy of its mode's error, over that of the mode."""
    if value == 0:
        return 0.0
    announce("error estimates")
    inertia = Combination(lambda m, mode: value * m * mode, [capacity, Sampled(u.projections.l2.values)])
    errors = estimate_energy(u, replace(problem, source=inertia)).cells  # of the steady problem that u solves
    return u.space.comm.sum(float(errors @ errors / value))


def _probes(found: list[Function], points: list[list[float]]) -> dict[str, Any]:
    """The report's entries, with a row for each mode."""
    rows = [report.describe_probes(u, points) for u in found]
    return {key: [row[key] for row in rows] for key in ("probes", "probe_gradients")} | {
        "probe_points": points
    }


def _unresolved(estimates: list[float]) -> list[str]:
    numbers = 1 + np.flatnonzero(~(np.array(estimates) < _UNRESOLVED))
    return [
        f"the mesh does not resolve {len(numbers)} of the eigenvalues, from number {first} on: their "
        f"estimated errors exceed {_UNRESOLVED:.0%}. Take more cells or a higher degree"
        for first in numbers[:1]
    ]
