"""Mesh files: one reader or writer to a module."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vempar.formats.meshio import mesh_from_meshio
    from vempar.formats.read import read_mesh

__all__ = ["mesh_from_meshio", "read_mesh"]
_MODULES = {"mesh_from_meshio": "meshio", "read_mesh": "read"}


def __getattr__(name: str) -> Any:
    # Lazily, so that the process which runs one library's reader starts fast.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
