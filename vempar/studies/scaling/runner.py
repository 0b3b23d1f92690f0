"""Run what is missing of a series, one launch at a time, on this machine or inside a batch job."""

from __future__ import annotations

import json
import os
import subprocess
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from vempar.doctor.hosts import describe_hosts
from vempar.partition import SerialCommunicator
from vempar.runtime.errors import VemparError
from vempar.runtime.launcher import describe_exit, launch_environment, python_on_ranks
from vempar.studies.scaling.series import Record, Series

_RECORDED_VARIABLES = ("PETSC_OPTIONS", "OMP_NUM_THREADS", "SLURM_JOB_ID", "SLURM_JOB_PARTITION")
_ERROR_PREFIX = "vempar: error: "


class _RunError(VemparError):
    """One launch failed. The series goes on with the next rank count."""


def run_series(series: Series) -> Iterator[Record]:
    """Yield each run's record once it is saved. A failure ends the repeats of its rank count."""
    for ranks in series.ranks:
        for record in _run_repeats(series, ranks):
            series.save_record(record)
            yield record


def _run_repeats(series: Series, ranks: int) -> Iterator[Record]:
    case = series.case
    command = _vempar_on(ranks, "solve", case.mesh_for(ranks), "--json", "--no-estimate", *case.options)
    environment = launch_environment()
    system = None
    for repeat in series.pending(ranks):
        record: Record = {
            "ranks": ranks,
            "repeat": repeat,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "command": command,
            "environment": {name: environment[name] for name in _RECORDED_VARIABLES if name in environment},
        }
        try:
            # Launched just like the solves, doctor sees the hosts and cores that they get.
            system = record["system"] = system or _launch(_vempar_on(ranks, "doctor", "--json"), ranks)
            record["report"] = _launch(command, ranks)
        except _RunError as error:
            yield {**record, "error": str(error)}
            return
        yield record


def _vempar_on(ranks: int, *arguments: str) -> list[str]:
    return python_on_ranks(ranks, ["-P", "-m", "vempar", *arguments])


def _launch(command: list[str], ranks: int) -> dict[str, Any]:
    """The JSON report that the command prints."""
    with subprocess.Popen(
        command,
        env=launch_environment() | {"VEMPAR_PROGRESS": "0"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
    ) as job:
        try:
            output, errors = job.communicate()
        except KeyboardInterrupt:
            job.terminate()  # unlike a kill, this lets the launcher end its ranks
            job.communicate()
            raise
    if job.returncode != 0:
        raise _RunError(_reason(errors, job.returncode))
    report = _find_report(output)
    if report["ranks"] != ranks:
        raise _RunError(f"the launcher was asked for {ranks} ranks and started {report['ranks']}")
    return report


def _find_report(output: str) -> dict[str, Any]:
    """The report in the output, to which a site's launcher or PETSc's viewers may have added lines."""
    start = 0
    for line in output.splitlines(keepends=True):
        if line.startswith("{"):
            try:
                report = json.JSONDecoder().raw_decode(output, start)[0]
            except json.JSONDecodeError:
                report = {}
            if "ranks" in report:
                return report
        start += len(line)
    raise _RunError(f"the run printed no report, but: {output[-200:]!r}")


def _reason(errors: str, status: int) -> str:
    """vempar's own message, or else how the run ended and the last that it said."""
    for line in errors.splitlines():
        if line.startswith(_ERROR_PREFIX):
            return line.removeprefix(_ERROR_PREFIX)
    return "\n".join([describe_exit(status), *errors.splitlines()[-30:]])


def check_launcher() -> None:
    """Refuse to begin where there is nothing to start ranks with."""
    _vempar_on(1)


def available_ranks() -> int:
    """The tasks of the SLURM job that this runs in, or else this machine's cores."""
    tasks = os.environ.get("SLURM_NTASKS", "")
    return int(tasks) if tasks.isdecimal() else describe_hosts(SerialCommunicator())[0]["cores"]
