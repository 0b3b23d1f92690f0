"""Run vempar and its peers, each time in a fresh process."""

import compileall
import io
import json
import subprocess
import sys
import tarfile
import time
from functools import cache
from pathlib import Path
from typing import Any

from vempar.runtime.launcher import launch_environment, python_on_ranks

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "4d68471"  # 0.1.0
PEERS = ("pypolydim", "scipy", "ngsolve", "gmsh")  # pypolydim imports SciPy without requiring it
_PEER_VENV = ROOT / ".venv-peers"


def python_json(ranks: int, *arguments: object) -> Any:
    command = python_on_ranks(ranks, ["-P", *map(str, arguments)])
    return json.loads(subprocess.check_output(command, env=launch_environment()))


def vempar_json(ranks: int, command: str, *arguments: object) -> dict[str, Any]:
    return python_json(ranks, "-m", "vempar", command, "--json", *arguments)


def solve(mesh: object, degree: int, *flags: object, ranks: int = 1) -> dict[str, Any]:
    """The report of `vempar solve`."""
    return vempar_json(ranks, "solve", mesh, f"--degree={degree}", *flags)


def solving_seconds(report: dict[str, Any]) -> float:
    """From the mesh in memory to the solution. Like a peer's imports, loading the kernels is left out."""
    seconds = report["seconds"]
    return seconds["total"] - seconds["mesh"] - seconds["errors"] - seconds.get("kernels", 0)


def command_seconds(
    *arguments: str, released: bool = False, **variables: str
) -> tuple[float, dict[str, Any]]:
    """The time of a whole command on one process, and its report: as it is now, or in the first release."""
    environment = launch_environment() | variables | ({"PYTHONPATH": str(_release())} if released else {})
    start = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-P", "-m", "vempar", *arguments, "--json"], env=environment
    )
    return time.perf_counter() - start, json.loads(output)


def peer(driver: str, *arguments: object) -> Any:
    """The JSON that one of the scripts in peers/ prints."""
    return json.loads(run_peer(driver, *arguments))


def run_peer(driver: str, *arguments: object, timeout: float | None = None) -> bytes:
    script = Path(__file__).parent / "peers" / f"{driver}.py"
    return subprocess.check_output([_peer_python(), script, *map(str, arguments)], timeout=timeout)


@cache
def _release() -> Path:
    """A folder with the release's packages, from git. Both versions then start from compiled bytecode."""
    folder = ROOT / "build" / f"release-{RELEASE}"
    if not folder.exists():
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], stdout=subprocess.PIPE)
        if archive.returncode:
            sys.exit(f"benchmark: this section needs commit {RELEASE} in the checkout's git history")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder)
    for package in folder / "vempar", folder / "partition", ROOT / "vempar", ROOT / "partition":
        compileall.compile_dir(package, quiet=1)
    return folder


@cache
def _peer_python() -> Path:
    """The peers get an environment of their own, since they are no dependencies of vempar."""
    python, ready = _PEER_VENV / "bin" / "python", _PEER_VENV / f"ready-{'-'.join(PEERS)}"
    if not ready.exists():
        print(f"installing {', '.join(PEERS)} into {_PEER_VENV}", file=sys.stderr)
        install = [python, "-m", "pip", "install", "--quiet", "numpy", *PEERS]
        for command in [sys.executable, "-m", "venv", _PEER_VENV], install:
            if subprocess.run(command, stdout=sys.stderr).returncode:
                sys.exit("benchmark: the peers did not install; the other sections run without them")
        ready.touch()
    return python
