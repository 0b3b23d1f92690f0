"""Tell whether SLURM's variables speak of this process, or were only inherited by it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path


def is_lone_command(environment: Mapping[str, str], launcher_variables: Iterable[str]) -> bool:
    """Whether a batch script or an interactive shell runs this, with no launcher in between.

    The shell of `srun -n4 --pty bash` is task 0 of 4, and a batch job keeps the variables of the step that
    submitted it. No other task runs their commands. The variables do not show that, so this asks /proc.
    """
    number = environment.get("SLURM_TASK_PID", "")
    if not number.isdecimal() or environment.get("SLURM_PROCID") != "0":
        return False
    task = Path("/proc", number)
    try:
        if not (_is_batch_script(task) or ("SLURM_PTY_PORT" in environment and _is_interactive(task))):
            return False
        given = dict(entry.partition("=")[::2] for entry in _words(task / "environ"))
    except OSError:
        return False
    return all(environment.get(name) == given.get(name) for name in launcher_variables)


def _is_batch_script(task: Path) -> bool:
    parent = (task / "stat").read_bytes().rpartition(b")")[2].split()[1].decode()
    try:
        return bool(
            re.match(r"slurmstepd: \[\S+\.batch\]", " ".join(_words(Path("/proc", parent, "cmdline"))))
        )
    except OSError:  # a site may hide root's processes
        return False


def _is_interactive(task: Path) -> bool:
    """Whether the task takes its commands from a terminal. One given a script runs it on all tasks."""
    if not str((task / "fd" / "0").readlink()).startswith("/dev/pts/"):
        return False
    has_no_script = all(word.startswith("-") for word in _words(task / "cmdline")[1:])
    # Only an interactive shell gives each command a process group. That finds one inside a wrapper too.
    return has_no_script or os.getpgrp() != os.getpgid(int(task.name))


def _words(path: Path) -> list[str]:
    return [os.fsdecode(word) for word in path.read_bytes().split(b"\0") if word]
