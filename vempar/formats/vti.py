"""VTK's images, in .vti files or in memory, with values on their cells or on their points.

Rank 0 reads the values, and each rank builds its own brick. An image with blanked cells, strings or several
pieces goes the way of any other grid, and then gets the same names.
"""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vempar.formats.elements import TAG_ARRAYS
from vempar.formats.isolation import isolated
from vempar.formats.names import FORMAT_KEY
from vempar.formats.paths import head
from vempar.formats.vti_values import Image, image_of, load_image
from vempar.formats.vtk_dataset import Dataset
from vempar.formats.vtk_geometry import Lattice
from vempar.formats.vtk_grid import convert_datasets
from vempar.mesh.checks import MAX_COORDINATE, MIN_EXTENT
from vempar.mesh.distribute import on_communicator
from vempar.mesh.generators.sides import SIDES
from vempar.mesh.generators.voxels import MOST_LABELS, label_regions, own_brick, scatter_bricks, voxel_mesh
from vempar.mesh.mesh import Mesh
from vempar.partition import Communicator
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError

_NO_CELLS = "it holds no 3D cells; vempar needs a volume mesh, not a 2D or surface mesh"
_LEAST_SPACING = 1e-9  # of the largest coordinate, below which the rounding of the points needs checks


def is_vti(path: Path) -> bool:
    return re.search(r"<VTKFile[^>]*?\stype\s*=\s*[\"']ImageData", head(path)) is not None


def is_vtk_image(source: Any) -> bool:
    return any(kind.__name__ == "vtkImageData" for kind in type(source).__mro__)


def read_vti(path: Path, comm: Communicator) -> Mesh:
    """This rank's share of the image in a file. Collective."""
    with comm.agree():
        image = isolated(load_image, path, size=path.stat().st_size) if comm.rank == 0 else None
    return _mesh(image, comm)


def image_mesh(source: Any, comm: Communicator) -> Mesh:
    """This rank's share of the vtkImageData that rank 0 gives. Collective."""
    with comm.agree():
        image = image_of(source) if comm.rank == 0 else None
    return _mesh(image, comm)


def _mesh(image: Image | None, comm: Communicator) -> Mesh:
    """`image` is None on all ranks but 0."""
    with comm.agree():
        if image and not any(math.prod(lattice.shape) for lattice in image.lattices):
            raise InputError(_NO_CELLS)
    lattice, notes, is_plain = comm.broadcast(image and (image.whole(), image.notes, _is_plain(image)))
    if is_plain:
        mesh = _brick_of(image.pieces[0] if image else None, lattice, comm)
    else:
        with comm.agree():
            whole = _with_sides(_repaired(image), lattice) if image else None
        mesh = on_communicator(whole, comm)
    return _with_labels(_oriented_sides(replace(mesh, repairs=(*notes, *mesh.repairs)), lattice))


def _is_plain(image: Image) -> bool:
    """Whether this is one full grid of sound boxes, with nothing but numbers on it."""
    data, lattice = image.pieces[0], image.lattices[0]
    masks = [mask for mask in (data.ghost_cells, data.hidden_points) if mask is not None]
    if len(image.pieces) > 1 or data.cell_labels or FORMAT_KEY in data.field_data or any(map(np.any, masks)):
        return False
    with np.errstate(all="ignore"):
        sides = np.abs(lattice.spacing)
        reach = np.abs(lattice.origin).max() + (np.abs(lattice.extent).max(axis=1) * sides).sum()
        is_square = np.abs(lattice.direction @ lattice.direction.T - np.eye(3)).max() < 1e-3
        return bool(
            is_square and reach < MAX_COORDINATE and sides.min() > max(_LEAST_SPACING * reach, MIN_EXTENT)
        )


def _brick_of(data: Dataset | None, lattice: Lattice, comm: Communicator) -> Mesh:
    brick, (nx, ny, nz) = own_brick(tuple(lattice.shape), comm), lattice.shape
    arrays = {
        name: values.reshape(nz, ny, nx, *values.shape[1:]).swapaxes(0, 2)
        for name, values in (data.cell_data if data else {}).items()
    }
    mesh = _placed(voxel_mesh(brick, scatter_bricks(arrays, comm), comm), lattice)
    unread = comm.broadcast(data and ", ".join(map(repr, data.point_arrays)))
    return replace(mesh, repairs=(f"arrays on the points were not read: {unread}",)) if unread else mesh


def _placed(mesh: Mesh, lattice: Lattice) -> Mesh:
    """The unit cubes where the lattice puts them, with the very coordinates that any other grid gets."""
    points = np.zeros_like(mesh.points)
    for axis, to in zip(*np.nonzero(lattice.direction.T), strict=True):
        steps = (mesh.points[:, axis] + lattice.extent[axis, 0]) * lattice.spacing[axis]
        points[:, to] += steps * lattice.direction[to, axis]
    points += lattice.origin
    is_mirrored = np.linalg.det(lattice.direction * np.sign(lattice.spacing)) < 0
    return replace(mesh, points=points, signs=-mesh.signs if is_mirrored else mesh.signs)


def _repaired(image: Image) -> Mesh:
    raw = convert_datasets(image.pieces)
    if not len(raw.cells):
        raise InputError(_NO_CELLS)
    return raw.build()


def _with_sides(mesh: Mesh, lattice: Lattice) -> Mesh:
    """Name the faces that lie in the first and the last plane along each of the lattice's axes."""
    indices: Floats = np.linalg.solve(lattice.direction * lattice.spacing, (mesh.points - lattice.origin).T)
    sides: dict[str, Ints] = {}
    for side, name in enumerate(SIDES):
        is_off = np.abs(indices[side // 2] - lattice.extent.flat[side]) > 0.25
        sides[name] = np.flatnonzero(mesh.faces.sum(is_off[mesh.faces.values].astype(np.int64)) == 0)
    return replace(mesh, boundaries=sides | mesh.boundaries)


def _oriented_sides(mesh: Mesh, lattice: Lattice) -> Mesh:
    """Rename the sides after the directions in space, if the image's axes are those flipped or swapped."""
    steps = lattice.direction * np.sign(lattice.spacing)
    if np.count_nonzero(np.abs(steps) > 1e-6) > 3:
        note = "the image is turned, and its sides xmin to zmax are named after its own axes"
        return replace(mesh, repairs=(*mesh.repairs, note))
    axes = np.abs(steps).argmax(axis=1)
    sides = {
        name: mesh.boundaries[SIDES[2 * axes[side // 2] + (side % 2 ^ int(steps[side // 2].sum() < 0))]]
        for side, name in enumerate(SIDES)
    }
    return replace(mesh, boundaries=mesh.boundaries | sides)


def _with_labels(mesh: Mesh) -> Mesh:
    """Regions from an array of tags, or else from the first array of labels, and integers before floats."""
    arrays = {name: values for name, values in mesh.cell_data.items() if values.ndim == 1}
    tags = [name for tag in TAG_ARRAYS for name in reversed(arrays) if name.lower() == tag][:1]
    others = sorted(arrays, key=lambda name: arrays[name].dtype.kind == "f")
    for name in () if mesh.regions else (*tags, *others):
        if regions := label_regions(arrays[name], mesh.comm, math.inf if name in tags else MOST_LABELS):
            notes = [f"the regions are named after the values of {name!r}"] * (len(arrays) > 1)
            return replace(mesh, regions=regions, repairs=(*mesh.repairs, *notes))
    return mesh
