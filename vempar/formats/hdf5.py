"""Open a mesh that is stored in HDF5."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

from vempar.formats.paths import plain_name
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_bytes


def open_hdf5(path: Path, format_name: str) -> Any:
    """An `h5py.File`. It is read in place unless it is gzipped, so that links to other files hold."""
    import h5py

    if plain_name(path).name != path.name:
        return h5py.File(io.BytesIO(read_bytes(path)), "r")
    if not h5py.is_hdf5(path):
        raise InputError(f"a {format_name} file is stored in HDF5, and this one is not")
    return h5py.File(path, "r", locking=False)  # Many cluster file systems have no locks.
