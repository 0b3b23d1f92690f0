"""Run vempar and its peers, each time in a fresh process."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

from vempar.runtime.launcher import launch_environment, python_on_ranks

ROOT = Path(__file__).resolve().parents[2]
PEERS = ("pypolydim", "ngsolve")
_PEER_VENV = ROOT / ".venv-peers"


def python_json(ranks: int, *arguments: object) -> Any:
    command = python_on_ranks(ranks, ["-P", *map(str, arguments)])
    return json.loads(subprocess.check_output(command, env=launch_environment()))


def vempar_json(ranks: int, command: str, *arguments: object) -> dict[str, Any]:
    return python_json(ranks, "-m", "vempar", command, "--json", *arguments)


def solve(mesh: object, degree: int, *flags: object, ranks: int = 1) -> dict[str, Any]:
    """The report of `vempar solve`."""
    return vempar_json(ranks, "solve", mesh, f"--degree={degree}", *flags)


def peer(driver: str, *arguments: object) -> Any:
    """What one of the scripts in peers/ prints."""
    script = Path(__file__).parent / "peers" / f"{driver}.py"
    return json.loads(subprocess.check_output([_peer_python(), script, *map(str, arguments)]))


@cache
def _peer_python() -> Path:
    """The peers get an environment of their own, since they are no dependencies of vempar."""
    python, ready = _PEER_VENV / "bin" / "python", _PEER_VENV / "ready"
    if not ready.exists():
        print(f"installing {' and '.join(PEERS)} into {_PEER_VENV}", file=sys.stderr)
        install = [python, "-m", "pip", "install", "--quiet", "numpy", *PEERS]
        for command in [sys.executable, "-m", "venv", _PEER_VENV], install:
            if subprocess.run(command, stdout=sys.stderr).returncode:
                sys.exit("benchmark: the peers did not install; the other sections run without them")
        ready.touch()
    return python
