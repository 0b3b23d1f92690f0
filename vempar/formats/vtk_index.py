"""The index of a parallel VTK file: .pvtu, .pvti, .pvtr or .pvts."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from vempar.formats.numbers import Numbers, whole
from vempar.formats.paths import naming, plain_bytes
from vempar.formats.vtk_dataset import Dataset
from vempar.formats.vtk_geometry import Lattice
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

WARNING_TAG, CHECKED_TAG = "VemparWarning", "VemparChecked"


class PieceIndex:
    """What an index says of its pieces.

    Attributes:
        paths: the files of the pieces, which all exist.
        warnings: those of the mesh that vempar cut into these pieces.
        checked: whether that mesh was searched for slits, overlaps and pinches, as it was not by 0.1.0.
    """

    def __init__(self, path: Path) -> None:
        with naming(path):
            try:
                self._root = ElementTree.fromstring(plain_bytes(path).decode(errors="replace").strip())
            except ElementTree.ParseError as error:
                raise InputError(f"the file is damaged or cut short ({error})") from None
            # A rank with nothing to write leaves its piece without a source.
            sources = [piece.get("Source") for piece in self._root.iter("Piece")]
            self.paths = [path.parent / source.replace("\\", "/") for source in sources if source]
            for number, piece in enumerate(self.paths):
                if not piece.is_file():
                    raise InputError(f"{path}: piece {number}, {piece}, is missing")
        self.warnings = [element.get("Text", "") for element in self._root.iter(WARNING_TAG)]
        self.checked = self._root.find(f".//{CHECKED_TAG}") is not None

    def place(self, datasets: Sequence[Dataset]) -> None:
        """Put structured pieces into the index's lattice, whose origin and axes overrule their own."""
        grid = self._root.find("*[@WholeExtent]")
        lattices = [data.geometry for data in datasets if isinstance(data.geometry, Lattice)]
        if grid is None or not lattices:
            return

        def numbers(name: str, rows: int, columns: int) -> Floats:
            return Numbers.parse(grid.attrib[name]).table(rows, columns, f"rows of {name}")

        extents = [piece.get("Extent", "") for piece in grid.iter("Piece") if piece.get("Source")]
        for lattice, text in zip(lattices, extents, strict=False):
            # Some writers count every piece's own file from 0.
            listed = (
                Lattice(whole(Numbers.parse(text).table(3, 2, "rows of Extent"), "Extent")) if text else None
            )
            if listed and listed.shape == lattice.shape and len(extents) == len(lattices):
                lattice.extent = listed.extent
        for lattice in lattices:
            lattice.is_piece = True
            if "Origin" in grid.attrib:
                lattice.origin = numbers("Origin", 1, 3)[0]
            if "Spacing" in grid.attrib:
                lattice.spacing = numbers("Spacing", 1, 3)[0]
            if "Direction" in grid.attrib:
                lattice.direction = numbers("Direction", 3, 3)
