"""Mesh files: one reader or writer to a module."""

from vempar.formats.read import read_mesh

__all__ = ["read_mesh"]
