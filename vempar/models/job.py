"""One run: what a problem file says, under what its caller says."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from vempar.models.model import Model
from vempar.models.report import describe_probes
from vempar.models.solution import Solution
from vempar.partition import Communicator
from vempar.runtime.errors import InputError
from vempar.runtime.progress import announce
from vempar.runtime.stopwatch import Stopwatch, resources

if TYPE_CHECKING:
    from vempar.results.pictures import Picture


def is_problem_file(source: object) -> bool:
    return isinstance(source, str | PathLike) and str(source).lower().endswith(".toml")


@dataclass(frozen=True)
class Job:
    """The arguments of `Model`, and what to do with the solution.

    Attributes:
        probes: None if the report is not to mention them.
    """

    arguments: dict[str, Any]
    estimate: bool = False
    probes: list[list[float]] | None = None
    output: str | None = None
    samples: int = 0
    picture: Picture | None = None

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

    def model(self, comm: Communicator) -> Model:
        """The job's model. Refuses before the solve what could not be written after it. Collective."""
        if self.output is None and self.picture is None:  # spares loading the writers
            return Model(**self.arguments, comm=comm)
        from vempar.results.output import check_output, check_samples
        from vempar.results.pictures import check_picture

        in_pieces = self.output is not None and check_output(self.output, comm, self.samples)
        if self.picture:
            self.picture.check(comm)
        model = Model(**self.arguments, comm=comm)
        if self.output and self.samples:
            check_samples(model.space.mesh, self.samples, in_pieces)
        if self.picture:
            check_picture(self.picture, model.space, ["estimate"])
        return model

    def finish(self, solution: Solution) -> Solution:
        """Estimate, probe and write as the job says, and add all that to the report. Collective."""
        paths = self.output, self.picture and self.picture.path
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
                if self.output:
                    solution.write(self.output, samples=self.samples)
                if self.picture:
                    solution.plot(**vars(self.picture))
        report |= resources(clock.seconds(), solution.mesh.comm)
        return solution
