"""VTK files, XML or legacy, whole or in pieces, through VTK's own readers."""

from __future__ import annotations

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from vempar.formats.isolation import isolated
from vempar.formats.paths import extension, head, naming, plain_bytes, scratch_file
from vempar.formats.raw import RawMesh
from vempar.formats.vtk_dataset import Dataset, datasets
from vempar.formats.vtk_geometry import Lattice
from vempar.formats.vtk_index import PieceIndex
from vempar.formats.vtk_markup import piece_extents, prepared_legacy, prepared_xml
from vempar.runtime.errors import InputError
from vempar.runtime.files import check_unpacked_size

_GRIDS = ("UnstructuredGrid", "StructuredGrid", "RectilinearGrid", "ImageData")
_XML_TYPE = r"<VTKFile[^>]*?\stype\s*=\s*[\"'](\w+)"
_XML_DECLARATION = re.compile(rb"\A\s*<\?xml[^>]*\?>")
_HDF5 = b"\x89HDF"


def read_vtk(path: Path) -> RawMesh:
    kind = re.search(_XML_TYPE, head(path))
    if not kind or kind[1][1:] not in _GRIDS:
        return read_pieces([path])
    index = PieceIndex(path)
    raw = read_pieces(index.paths, index)
    raw.warnings += index.warnings
    return raw


def read_pieces(paths: Sequence[Path], index: PieceIndex | None = None) -> RawMesh:
    """These files side by side, without their ghost cells."""
    # Imported late, because the process that runs VTK has no use for it.
    from vempar.formats.vtk_grid import convert_datasets

    pieces = isolated(load_datasets, paths, size=sum(map(_stored_size, paths))) if paths else []
    if index:
        index.place(pieces)
    with naming(paths[0]) if len(paths) == 1 else nullcontext():
        return convert_datasets(pieces)


def load_datasets(paths: Sequence[Path]) -> list[Dataset]:
    """Each piece in these files. This loads VTK, which a damaged file may crash."""
    pieces: list[Dataset] = []
    for path in paths:
        with naming(path):
            data = plain_bytes(path)
            if data.startswith(_HDF5):
                pieces += _load_hdf(path, data)
                continue
            data = _XML_DECLARATION.sub(b"", data).lstrip()  # It may name an encoding that is UTF-8 by now.
            if kind := re.search(_XML_TYPE.encode(), data[: 2**16]):
                pieces += _load_xml(kind[1].decode(), data, path.stat().st_size)
            else:
                pieces += _load_legacy(data)
    return pieces


def _stored_size(path: Path) -> int:
    """With the files beside it in which VTKHDF may keep its blocks and partitions."""
    others = path.parent.glob(f"{glob.escape(path.stem)}_*.vtkhdf") if extension(path) == ".vtkhdf" else ()
    return sum(file.stat().st_size for file in (path, *others))


def _load_xml(kind: str, data: bytes, file_size: int) -> list[Dataset]:
    """Piece by piece, because VTK would hide which points are whose, and refuse pieces that leave gaps."""
    from vtkmodules import vtkIOXML

    if kind not in _GRIDS:
        raise InputError(
            f"VTK's {kind} is no volume mesh in one block: give the file of the volume, or in ParaView "
            "Merge Blocks and save as .vtu"
        )
    reader, pieces = getattr(vtkIOXML, f"vtkXML{kind}Reader")(), []
    with scratch_file("mesh", prepared_xml(data, file_size)) as copy:
        reader.SetFileName(str(copy))
        with _complaints_raised():
            reader.UpdateInformation()
        extents = [] if kind == "UnstructuredGrid" else piece_extents(data)
        count = reader.GetNumberOfPieces() if kind == "UnstructuredGrid" else len(extents)
        for piece in range(count):
            with _complaints_raised():
                if extents:
                    reader.UpdateExtent(extents[piece].tolist())
                else:
                    reader.UpdatePiece(piece, count, 0)
            pieces += _output(reader)
    for dataset in pieces if len(extents) > 1 else ():
        if isinstance(dataset.geometry, Lattice):
            dataset.geometry.is_piece = True
    return pieces


def _load_legacy(data: bytes) -> list[Dataset]:
    if data[:5].lower() != b"# vtk":
        raise InputError('not a VTK file: it starts with neither <VTKFile> nor "# vtk DataFile"')
    from vtkmodules.vtkIOLegacy import vtkGenericDataObjectReader

    reader = vtkGenericDataObjectReader()
    for arrays in ("Scalars", "ColorScalars", "Vectors", "Normals", "Tensors", "TCoords", "Fields"):
        getattr(reader, f"ReadAll{arrays}On")()
    with scratch_file("mesh", prepared_legacy(data)) as copy, _complaints_raised():
        reader.SetFileName(str(copy))
        reader.Update()
    return _output(reader)


def _load_hdf(path: Path, data: bytes) -> list[Dataset]:
    from vtkmodules.vtkIOHDF import vtkHDFReader

    reader = vtkHDFReader()
    # In its own folder if it can be, where its links to other files hold.
    with nullcontext(path) if len(data) == path.stat().st_size else scratch_file("mesh", data) as file:
        check_unpacked_size(_hdf_contents(file), path.stat().st_size)
        with _complaints_raised():
            reader.SetFileName(str(file))
            reader.Update()
    pieces = _output(reader)
    for dataset in pieces:
        dataset.time_steps = reader.GetNumberOfSteps()
    return pieces


def _hdf_contents(path: Path) -> int:
    """The bytes in the file's own arrays, or 0 without h5py: the limit on the reader's memory remains."""
    sizes = []

    def measure(_: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not item.is_virtual:
            sizes.append(item.nbytes)

    with suppress(ImportError, OSError):
        import h5py

        with h5py.File(path, locking=False) as file:
            file.visititems(measure)
    return sum(sizes)


def _output(reader: Any) -> list[Dataset]:
    if (data := reader.GetOutputDataObject(0)) is None:
        raise InputError("the file holds no grid")
    return list(datasets(data))


@contextmanager
def _complaints_raised() -> Iterator[None]:
    """VTK reports a bad file in its output window, often as a mere warning, and carries on."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    window = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    yield
    if complaints := window.GetOutput().strip():
        text = complaints if isinstance(complaints, str) else complaints.decode(errors="replace")
        first = re.sub(r"^.*line \d+\n|\S+ \(0x\w+\): |\S*vempar-\S+", "", text.split("\n\n")[0])
        raise InputError(f"the file is damaged or cut short (VTK says: {' '.join(first.split())[:200]})")
