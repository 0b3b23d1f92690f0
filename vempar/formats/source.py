"""Get a mesh from whatever the user names: a generator, a file, a folder, an array or a dataset."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vempar.mesh.distribute import on_communicator
from vempar.mesh.generators import GENERATORS, generate
from vempar.mesh.mesh import Mesh
from vempar.mesh.shaping import shaped
from vempar.partition import Communicator, communicator
from vempar.runtime.errors import InputError
from vempar.runtime.warnings import warn


def is_generated(source: str | Path) -> bool:
    """Whether this names a generator, rightly or with a typo, and not a file."""
    text = str(source).strip()
    name, colon, _ = text.lower().partition(":")
    if name in GENERATORS and colon and not isinstance(source, Path):
        return True
    resembles = name in GENERATORS or re.fullmatch(r"[A-Za-z]{2,}\s*:[^/\\.]*", text)
    return bool(resembles) and not os.path.lexists(source)


def is_named(source: Any) -> bool:
    """Whether this is a path or a generator, and not an object that holds a mesh."""
    return isinstance(source, str | os.PathLike)


def load_mesh(
    source: Any,
    *,
    seed: int = 0,
    scale: float = 1.0,
    glue: bool = False,
    periodic: Any = (),
    comm: Any = None,
) -> Mesh:
    """Generate, read or convert a mesh. Collective.

    Generated meshes, voxel images and the pieces that `vempar partition` wrote are loaded by all ranks
    together. Any other file is read by rank 0, which holds all its cells until they are distributed.

    Args:
        source: a generator such as "cube:4", a path, a 3D NumPy array of voxels, a PyVista or VTK dataset,
            or a `meshio.Mesh`. Rank 0's is used, so the other ranks may pass None.
        seed: chooses among the random meshes.
        scale, glue, periodic: as in `Problem`, for use with `Space`.
        comm: an mpi4py communicator, by default that of all ranks.
    """
    comm = communicator(comm)
    mesh = shaped(load_quietly(source, seed, comm), scale, glue, periodic)
    warn(mesh.warnings, comm.rank)
    return mesh


def load_quietly(source: Any, seed: int, comm: Communicator) -> Mesh:
    """`load_mesh`, which leaves it to the caller to issue the mesh's warnings. Collective."""
    name, generated = comm.broadcast(
        (os.fsdecode(source), is_generated(source)) if is_named(source) else (None, False)
    )
    if name is None:
        mesh = _from_object(source, comm)
    else:
        mesh = generate(name, seed, comm) if generated else _read(Path(name), comm)
    # Pieces that had to be checked again repeat the warnings in their index.
    return replace(mesh, warnings=tuple(dict.fromkeys(mesh.warnings)))


def _from_object(source: Any, comm: Communicator) -> Mesh:
    from vempar.formats.voxels import array_mesh
    from vempar.formats.vti import image_mesh, is_vtk_image

    if comm.broadcast(isinstance(source, np.ndarray)):
        return array_mesh(source, comm)
    if comm.broadcast(is_vtk_image(source)):
        return image_mesh(source, comm)
    with comm.agree():
        converted = _convert(source) if comm.rank == 0 else None
    return on_communicator(converted, comm)


def _convert(source: Any) -> Mesh:
    from vempar.formats.meshio import convert_meshio
    from vempar.formats.vtk_dataset import datasets, is_vtk_object
    from vempar.formats.vtk_grid import convert_datasets

    if is_vtk_object(source):
        raw = convert_datasets(list(datasets(source)))
    elif hasattr(source, "cell_sets"):
        raw = convert_meshio(source)
    else:
        raise InputError(
            "a mesh is a path, a generator such as 'cube:4', a 3D NumPy array, a PyVista or VTK dataset "
            f"or a meshio.Mesh, not {type(source).__name__}"
        )
    if not len(raw.cells):
        raise InputError(f"this {type(source).__name__} has no 3D cells, and vempar needs a volume mesh")
    return raw.build()


def _read(path: Path, comm: Communicator) -> Mesh:
    # Imported late, so that a generated mesh does not wait for all the readers to load.
    from vempar.formats.partitioned import read_partitioned
    from vempar.formats.read import read_mesh
    from vempar.formats.voxels import read_image

    if mesh := read_image(path, comm) or read_partitioned(path, comm):
        return mesh
    with comm.agree():
        mesh = read_mesh(path) if comm.rank == 0 else None
    return on_communicator(mesh, comm)
