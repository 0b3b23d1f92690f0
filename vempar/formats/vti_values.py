"""The values of a VTK image, on its cells. If it has some only on its points, each point becomes a voxel."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vempar.formats.paths import plain_bytes, scratch_file
from vempar.formats.vtk import load_datasets
from vempar.formats.vtk_dataset import Dataset, datasets
from vempar.formats.vtk_geometry import Lattice


@dataclass(eq=False)
class Image:
    """The pieces of an image, mostly one, and what the user is told of their reading."""

    pieces: list[Dataset]
    notes: tuple[str, ...] = ()

    @property
    def lattices(self) -> list[Lattice]:
        return [piece.geometry for piece in self.pieces if isinstance(piece.geometry, Lattice)]

    def whole(self) -> Lattice:
        """The lattice that spans all pieces."""
        extents = np.array([lattice.extent for lattice in self.lattices])
        return replace(self.lattices[0], extent=np.column_stack([extents.min(0)[:, 0], extents.max(0)[:, 1]]))


def load_image(path: Path) -> Image:
    """The image in a .vti file. This loads VTK, which a damaged file may crash."""
    pieces = load_datasets([path])
    if len(pieces) != 1 or not _only_on_points(pieces[0]):
        return Image(pieces)
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader

    # A dataset keeps only the names of such arrays. The file is now known to be sound.
    data, reader = plain_bytes(path), vtkXMLImageDataReader()
    with scratch_file("image", data[data.index(b"<VTKFile") :]) as copy:
        reader.SetFileName(str(copy))
        reader.UpdateExtent(Image(pieces).whole().extent.ravel().tolist())
    return image_of(reader.GetOutput())


def image_of(grid: Any) -> Image:
    """The image in a vtkImageData."""
    (data,) = datasets(grid)
    if not _only_on_points(data) or min(grid.GetDimensions()) < 2:
        return Image([data])
    from vtkmodules.vtkCommonDataModel import vtkImageData

    voxels = vtkImageData()
    voxels.CopyStructure(grid)
    voxels.SetExtent([bound + k % 2 for k, bound in enumerate(grid.GetExtent())])
    corner = [0.0] * 3
    grid.TransformContinuousIndexToPhysicalPoint([-0.5] * 3, corner)
    voxels.SetOrigin(corner)
    for name in data.point_arrays:
        voxels.GetCellData().AddArray(grid.GetPointData().GetAbstractArray(name))
    (moved,) = datasets(voxels)
    moved.ghost_cells = data.hidden_points
    return Image(
        [moved], ("the image has values only on its points, so each point is the centre of a voxel",)
    )


def _only_on_points(data: Dataset) -> bool:
    has_blanks = data.ghost_cells is not None and data.ghost_cells.any()
    return bool(data.point_arrays) and not (data.cell_data or data.cell_labels or has_blanks)
