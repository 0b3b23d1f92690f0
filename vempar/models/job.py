"""One run: what a problem file says, under what its caller says."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from vempar.mesh.mesh import Mesh
from vempar.models.model import NO_TOLERANCE_IN_TIME, ONLY_IN_TIME, Model
from vempar.models.report import describe_probes
from vempar.models.solution import Solution
from vempar.partition import Communicator
from vempar.problem.timing import Timing
from vempar.runtime.errors import InputError
from vempar.runtime.progress import announce
from vempar.runtime.stopwatch import Stopwatch, resources, stage
from vempar.space.space import VirtualSpace

if TYPE_CHECKING:
    from vempar.results.pictures import Picture


def is_problem_file(source: object) -> bool:
    return isinstance(source, str | PathLike) and str(source).lower().endswith(".toml")


@dataclass(frozen=True)
class Job:
    """The arguments of `Model`, and what to do with the solution.

    Attributes:
        probes: None if the report is not to mention them.
        history: files for the course of a run in time or to a tolerance.
    """

    arguments: dict[str, Any]
    estimate: bool = False
    probes: list[list[float]] | None = None
    output: str | None = None
    samples: int = 0
    picture: Picture | None = None
    tolerance: float | None = None
    max_dofs: int | None = None
    resume: bool = False
    history: Sequence[str] = ()

    @classmethod
    def of(cls, source: Any, options: dict[str, Any]) -> Job:
        """From a mesh or a problem file, and options of either kind. Those that are None do not count."""
        options = {name: value for name, value in options.items() if value is not None}
        settings = {"mesh": source} | options
        if is_problem_file(source):
            from vempar.problem.file import read_problem_file

            file = read_problem_file(source)
            settings = {"mesh": file.mesh, "problem": file.problem, "probes": file.probes.tolist()}
            settings |= file.options | options
            more = options.get("petsc_options", [])
            more = shlex.split(more) if isinstance(more, str) else more
            settings["petsc_options"] = [*file.options.get("petsc_options", []), *more]
            if settings["mesh"] is None:
                raise InputError(f'{source}: no mesh is given: add mesh = "..." or use --mesh')
        own = {name: settings.pop(name) for name in cls.__dataclass_fields__ if name in settings}
        return cls(settings, **own)

    @property
    def is_series(self) -> bool:
        return str(self.output).lower().endswith(".pvd")

    def run(
        self,
        comm: Communicator,
        check_mesh: Callable[[Mesh], object] | None = None,
        on_step: Callable[[dict[str, Any]], None] | None = None,
    ) -> Solution:
        """Solve, in time or to a tolerance if the job says so, and `finish`. Collective."""
        self._refuse_idle_options()
        with self.model(comm) as model:
            if check_mesh:
                check_mesh(model.space.mesh)
            probes, series = self.probes or (), self.output if self.is_series else None
            if self.tolerance is not None:
                solution = model.adapt(self.tolerance, max_dofs=self.max_dofs, probes=probes, on_step=on_step)
            elif model.problem.time is not None:
                solution = model.evolve(
                    probes=probes, output=series, samples=self.samples, resume=self.resume
                )
            else:
                solution = model.solve()
        return self.finish(solution)

    def _refuse_idle_options(self) -> None:
        problem: Any = self.arguments.get("problem")
        time = getattr(problem, "time", None)
        if self.tolerance is not None and time is not None:
            raise InputError(NO_TOLERANCE_IN_TIME)
        if self.max_dofs is not None and self.tolerance is None:
            raise InputError("max_dofs needs a tolerance")
        if time is None and (self.resume or self.is_series):
            raise InputError(ONLY_IN_TIME)
        if self.history and time is None and self.tolerance is None:
            raise InputError("--history needs a problem with [time], or a tolerance")
        if self.output and not self.is_series and time and len(Timing.of(problem).saves) > 1:
            raise InputError(
                f"time.save lists times before the end, which {self.output} cannot hold: write a .pvd"
            )

    def model(self, comm: Communicator) -> Model:
        """The job's model. Collective."""
        self.check_files(comm)
        model = Model(**self.arguments, comm=comm)
        self.check_files(comm, model.space, ["estimate", *["level"] * (self.tolerance is not None)])
        return model

    def check_files(
        self, comm: Communicator, space: VirtualSpace | None = None, arrays: Sequence[str] = ()
    ) -> None:
        """Refuse before the solve what could not be written after it: with a space, all of that. Collective.

        Args:
            arrays: the names of the cell arrays that the solve will add, and a picture may show.
        """
        # The writers are imported only if they are needed, since they are slow to load.
        if self.output is not None:
            from vempar.formats.write import check_path
            from vempar.results.output import check_output, check_samples

            if self.is_series:
                check_path(self.output, (".pvd",), comm)
            in_pieces = check_output(
                f"{self.output}.pvtu" if self.is_series else self.output, comm, self.samples
            )
            if space and self.samples:
                check_samples(space.mesh, self.samples, in_pieces)
        if self.picture or self.history:
            from vempar.results.pictures import check_chart, check_picture

            for path in self.history:
                check_chart(path, comm)
            if self.picture:
                self.picture.check(comm)
            if self.picture and space:
                check_picture(self.picture, space, arrays)

    def write(self, result: Any, **shown: Any) -> list[str]:
        """The output and the picture of a result with several fields, and their paths. Collective.

        Args:
            shown: the keyword by which its ``plot`` chooses a field.
        """
        paths = [str(path) for path in (self.output, self.picture and self.picture.path) if path]
        if paths:
            with stage("output"):
                announce("writing")
                if self.output:
                    result.write(self.output, samples=self.samples)
                if self.picture:
                    result.plot(**vars(self.picture), **shown)
        return paths

    def finish(self, solution: Solution) -> Solution:
        """Estimate, probe and write as the job says, and add all that to the report. Collective."""
        paths = self.output, self.picture and self.picture.path, *self.history
        report, files = solution.report, [str(path) for path in paths if path]
        clock = Stopwatch(report["seconds"])
        if self.estimate:
            with clock("estimate"):
                announce("error estimate")
                solution.estimate()
        if self.probes is not None:
            report |= describe_probes(solution.function, self.probes) | {"files": files}
        if files:
            with clock("output"):
                announce("writing")
                for path in self.history:
                    solution.plot_history(path)
                if self.output and not self.is_series:
                    solution.write(self.output, samples=self.samples)
                if self.picture:
                    solution.plot(**vars(self.picture))
        report |= resources(clock.seconds(), solution.mesh.comm)
        return solution
