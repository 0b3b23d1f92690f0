"""Write a series as SLURM jobs, one for each rank count, and submit them."""

from __future__ import annotations

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from vempar.runtime.errors import InputError, VemparError
from vempar.runtime.files import atomic_write, read_text
from vempar.studies.scaling.series import Series

SCRIPTS = Path(__file__).with_name("slurm")
# What sbatch prints, without and with --parsable. Either may go on to name the cluster.
_JOB_NUMBER = re.compile(r"^(?:Submitted batch job )?(\d+)(?:;\S+| on cluster \S+)?$", re.MULTILINE)


def write_jobs(series: Series, site: Path | None = None) -> Path:
    """Put the batch scripts in the series' folder, and return a script that submits what is still to run.

    A site.sh that is already there, perhaps edited, is replaced only by `site`.
    """
    folder = series.folder.resolve()
    site_copy = folder / "slurm" / "site.sh"
    site_text = read_text(site or (site_copy if site_copy.exists() else SCRIPTS / "site.sh"))
    site_copy.parent.mkdir(exist_ok=True)
    _write_script(site_copy, site_text)
    for name in ("submit", "job.sh", f"{series.case.kind}.sbatch"):
        _write_script(folder / "slurm" / name, read_text(SCRIPTS / name))
    lines = [
        "#!/usr/bin/env bash",
        "# Submits one job for each rank count. The site's settings are in slurm/site.sh.",
        "set -e",
        'cd -- "$(dirname -- "$0")"',
        "unset VEMPAR_SITE",
        f"export VEMPAR_PYTHON={shlex.quote(sys.executable)}",
        *(shlex.join(_submission(series, ranks)) for ranks in series.ranks if series.pending(ranks)),
    ]
    _write_script(folder / "submit.sh", "\n".join(lines) + "\n")
    return series.folder / "submit.sh"


def submit_jobs(script: Path) -> list[str]:
    """Run the script of `write_jobs`, and return the jobs' numbers, unless `sbatch --quiet` hides them."""
    result = subprocess.run(["bash", script.resolve()], capture_output=True, text=True, errors="replace")
    jobs = _JOB_NUMBER.findall(result.stdout)
    if result.returncode != 0:
        queued = f" (jobs {', '.join(jobs)} are in the queue)" if jobs else ""
        raise VemparError(
            f"a job was refused{queued}: {' '.join(result.stderr.split())}. "
            f"The site's settings are in {script.parent / 'slurm' / 'site.sh'}"
        )
    return jobs


def check_sbatch() -> None:
    if shutil.which("sbatch") is None:
        raise InputError(
            "there is no sbatch here: leave out --slurm, or add --no-submit to only write the jobs"
        )


def _submission(series: Series, ranks: int) -> list[str]:
    """The user's words go in as arguments, never into a batch script or an #SBATCH line."""
    case = series.case
    return [
        *("slurm/submit", f"--ntasks={ranks}", f"--job-name=vempar-{case.kind}-{ranks}"),
        *(f"slurm/{case.kind}.sbatch", case.mesh),
        *(f"--ranks={ranks}", f"--repeats={series.repeats}", "--output=.", *case.options),
    ]


def _write_script(path: Path, text: str) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="surrogateescape")
        if text.startswith("#!"):
            temporary.chmod(temporary.stat().st_mode | 0o100)
