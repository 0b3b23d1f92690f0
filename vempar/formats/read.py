"""Tell a file's format, and read it."""

from __future__ import annotations

from pathlib import Path

from vempar.formats.json import read_json
from vempar.formats.paths import extension, naming
from vempar.formats.rf import read_rf
from vempar.mesh.mesh import Mesh


def read_mesh(path: str | Path) -> Mesh:
    """Read, check and repair a mesh file, whole and on the calling rank alone."""
    path = Path(path)
    with naming(path):
        reader = read_json if extension(path) == ".json" else read_rf
        return reader(path).build()
