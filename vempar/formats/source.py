"""Get a mesh from whatever the user names: a generator, a file, or a folder of pieces."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from vempar.mesh.distribute import on_communicator
from vempar.mesh.generators import GENERATORS, generate
from vempar.mesh.mesh import Mesh
from vempar.partition import Communicator, communicator
from vempar.runtime.warnings import warn


def is_generated(source: str | Path) -> bool:
    """Whether this names a generator, rightly or with a typo, and not a file."""
    text = str(source).strip()
    name, colon, _ = text.lower().partition(":")
    if name in GENERATORS and colon and not isinstance(source, Path):
        return True
    resembles = name in GENERATORS or re.fullmatch(r"[A-Za-z]{2,}\s*:[^/\\.]*", text)
    return bool(resembles) and not os.path.lexists(source)


def load_mesh(source: str | Path, *, seed: int = 0, comm: Any = None) -> Mesh:
    """Generate or read a mesh. Collective: `comm` is an mpi4py communicator, by default that of all ranks.

    Generated meshes and the pieces that `vempar partition` wrote are loaded by all ranks together. Any other
    file is read by rank 0, which holds all its cells until they are distributed.
    """
    comm = communicator(comm)
    generated = comm.broadcast(is_generated(source))
    mesh = generate(str(source), seed, comm) if generated else _read(Path(source), comm)
    warn(mesh.warnings, comm.rank)
    return mesh


def _read(path: Path, comm: Communicator) -> Mesh:
    # Imported late, so that a generated mesh does not wait for all the readers to load.
    from vempar.formats.partitioned import read_partitioned
    from vempar.formats.read import read_mesh

    if mesh := read_partitioned(path, comm):
        return mesh
    with comm.agree():
        mesh = read_mesh(path) if comm.rank == 0 else None
    return on_communicator(mesh, comm)
