"""VTK files, XML or legacy, whole or in pieces, through VTK's own readers."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from vempar.formats.isolation import isolated
from vempar.formats.numbers import cut_short
from vempar.formats.paths import head, naming, plain_bytes, scratch_file
from vempar.formats.raw import RawMesh
from vempar.runtime.errors import InputError

_GRIDS = ("UnstructuredGrid", "StructuredGrid", "RectilinearGrid", "ImageData")
_XML_TYPE = r"<VTKFile[^>]*?\stype\s*=\s*[\"'](\w+)"
_XML_DECLARATION = re.compile(rb"\A\s*<\?xml[^>]*\?>")
_XML_COUNT = re.compile(rb"NumberOf(Points|Cells|Tuples)\s*=\s*[\"']\s*(\d{1,30})")
_LEGACY_COUNT = re.compile(rb"\n(POINTS|CELLS(?: +\d+)?|CELL_TYPES|CELL_DATA|POINT_DATA) +(\d{1,30})")
_ASCII_TYPES = re.compile(rb"<DataArray(?=[^>]*Name=.types[\"'])(?=[^>]*format=.ascii)[^>]*>([^<]*)")
_BEST_COMPRESSION = 1000  # numbers in a byte
_HDF5 = b"\x89HDF"


def read_vtk(path: Path) -> RawMesh:
    kind = re.search(_XML_TYPE, head(path))
    return read_pieces(piece_paths(path) if kind and kind[1][1:] in _GRIDS else [path])


def piece_paths(path: Path) -> list[Path]:
    """The files that a .pvtu, or another parallel VTK file, lists."""
    with naming(path):
        try:
            pieces = list(
                ElementTree.fromstring(plain_bytes(path).decode(errors="replace").strip()).iter("Piece")
            )
        except ElementTree.ParseError as error:
            raise InputError(f"the file is damaged or cut short ({error})") from None
        paths = [path.parent / piece.get("Source", "").replace("\\", "/") for piece in pieces]
        for number, piece in enumerate(paths):
            if not piece.is_file():
                raise InputError(f"{path}: piece {number}, {piece}, is missing")
        return paths


def read_pieces(paths: Sequence[Path]) -> RawMesh:
    """These files side by side, without their ghost cells."""
    if not paths:
        return RawMesh.concatenate([])
    return isolated(parse_pieces, paths, size=sum(path.stat().st_size for path in paths))


def parse_pieces(paths: Sequence[Path]) -> RawMesh:
    from vempar.formats.vtk_grid import convert_grid

    pieces = []
    for path in paths:
        with naming(path):
            pieces += [convert_grid(grid) for grid in _grids(path)]
    return RawMesh.concatenate(pieces)


def _grids(path: Path) -> Iterator[Any]:
    """Each piece in one file. They are read one by one, because VTK would hide which points are whose."""
    data = _XML_DECLARATION.sub(b"", plain_bytes(path))  # it may name an encoding that is UTF-8 by now
    reader = _reader_for(data)
    with scratch_file("mesh", data if data.startswith(_HDF5) else data.lstrip()) as copy:
        del data
        reader.SetFileName(str(copy))
        with _complaints_raised():
            reader.UpdateInformation()
        pieces = reader.GetNumberOfPieces() if reader.IsA("vtkXMLUnstructuredGridReader") else 1
        for piece in range(pieces):
            with _complaints_raised():
                reader.UpdatePiece(piece, pieces, 0)
            yield from _leaves(reader.GetOutputDataObject(0))


def _reader_for(data: bytes) -> Any:
    if data.startswith(_HDF5):
        from vtkmodules.vtkIOHDF import vtkHDFReader

        return vtkHDFReader()
    if kind := re.search(_XML_TYPE.encode(), data[: 2**16]):
        from vtkmodules import vtkIOXML

        if (name := kind[1].decode()) not in _GRIDS:
            raise InputError(f"VTK's {name} is no volume mesh; in ParaView, Merge Blocks and save as .vtu")
        markup = data.partition(b"<AppendedData")[0]
        _check_counts(_XML_COUNT, markup, len(data) * (_BEST_COMPRESSION if b"compressor" in markup else 1))
        _check_ascii_types(markup)
        if data.rfind(b"</VTKFile") < 0:
            raise InputError("the file is cut short: it does not end with </VTKFile>")
        return getattr(vtkIOXML, f"vtkXML{name}Reader")()
    if not data[: 2**10].lstrip().lower().startswith(b"# vtk"):
        raise InputError('not a VTK file: it starts with neither <VTKFile> nor "# vtk DataFile"')
    from vtkmodules.vtkIOLegacy import vtkDataSetReader

    _check_counts(_LEGACY_COUNT, data, len(data))
    reader = vtkDataSetReader()
    for arrays in ("Scalars", "Vectors", "Normals", "Tensors", "Fields"):
        getattr(reader, f"ReadAll{arrays}On")()
    return reader


def _check_counts(pattern: re.Pattern[bytes], data: bytes, most: int) -> None:
    for what, count in pattern.findall(data):
        if int(count) > most:
            raise cut_short(int(count), f"entries of {what.split()[0].decode()}")


def _check_ascii_types(markup: bytes) -> None:
    """VTK takes NumberOfCells at its word, and would drop the cells beyond it."""
    declared = sum(int(count) for what, count in _XML_COUNT.findall(markup) if what == b"Cells")
    cells = (part.partition(b"</Cells>")[0] for part in markup.split(b"<Cells>")[1:])
    listed = sum(len(values.split()) for part in cells for values in _ASCII_TYPES.findall(part))
    if listed > declared:
        raise InputError(f"NumberOfCells gives a count of {declared}, but {listed} cells are listed")


def _leaves(data: Any) -> Iterator[Any]:
    if data is None:
        raise InputError("the file holds no grid")
    if not data.IsA("vtkCompositeDataSet"):
        yield data
        return
    leaves = data.NewIterator()
    while not leaves.IsDoneWithTraversal():
        yield leaves.GetCurrentDataObject()
        leaves.GoToNextItem()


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
