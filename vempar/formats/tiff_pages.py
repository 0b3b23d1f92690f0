"""The pages of a TIFF file, and the numbers that they store.

Pillow parses the tags and undoes the compression. It is not asked for pixels, since it inverts, scales and
turns some pages for display, and has no 64-bit types: labels must stay the numbers that were written.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from vempar.formats.tiff_compression import LOSSLESS, UNCOMPRESSED, WITH_PREDICTOR, Compression
from vempar.runtime.errors import InputError

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # the last two of BigTIFF
_IMAGE_DEPTH = 32997  # a tag

Tags = dict[Any, Any]


def read_tags(path: Path) -> Iterator[Tags]:
    """Each page's tags by name, or by number if they have none, and its "ByteOrder"."""
    from PIL import TiffImagePlugin

    with path.open("rb") as file:
        header, seen = file.read(16), set[int]()
        if header[:4] not in TIFF_MARKS or len(header) < 16:
            raise InputError("not a TIFF file, or one that is cut short")
        # Pillow knows BigTIFF only by its little-endian mark.
        header, order = (b"II+\0" + header[4:] if b"+" in header[:4] else header[:8]), header[:2]
        directory = TiffImagePlugin.ImageFileDirectory_v2(header, prefix=order)
        while directory.next:
            damaged = InputError(f"the file is damaged or cut short, at the tags of page {len(seen) + 1}")
            if directory.next in seen:
                raise damaged
            seen.add(directory.next)
            try:
                with warnings.catch_warnings(record=True) as complaints:
                    warnings.simplefilter("always")
                    file.seek(directory.next)
                    directory.load(file)
                    is_cut = bool(complaints)  # Later ones are about tags with more values than is usual.
                    tags = directory.named()
            except Exception:
                raise damaged from None
            if is_cut:
                raise damaged
            yield tags | {"ByteOrder": "<" if order == b"II" else ">"}


@dataclass(frozen=True)
class Page:
    """A 2D image, stored in segments: strips of whole rows, or tiles.

    Attributes:
        shape, segment: the rows and columns of the page and of a segment.
        channels, extras: the samples of a pixel that give its colour, and those beyond, such as opacity.
        planar: whether each sample has segments of its own.
        offsets, sizes: the bytes of each segment in the file.
    """

    path: Path
    shape: tuple[int, int]
    segment: tuple[int, int]
    dtype: np.dtype[Any]
    bits: int
    channels: int
    extras: int
    planar: bool
    offsets: tuple[int, ...]
    sizes: tuple[int, ...]
    compression: Compression
    predictor: int

    @classmethod
    def from_tags(cls, path: Path, tags: Tags) -> Page:
        def numbers(name: str, default: int | None = None) -> tuple[int, ...]:
            given = tags.get(name, default)
            values: tuple[Any, ...] = tuple(given) if isinstance(given, tuple | bytes) else (given,)
            if not values or not all(isinstance(value, int) and value >= 0 for value in values):
                raise InputError(f"the file is damaged: the tag {name} is missing or wrong")
            return values

        def number(name: str, default: int | None = None) -> int:
            return numbers(name, default)[0]

        rows, columns, samples = number("ImageLength"), number("ImageWidth"), number("SamplesPerPixel", 1)
        storage = "Tile" if "TileOffsets" in tags else "Strip"
        segment = min(number("RowsPerStrip", rows) or rows, rows), columns
        bits, compression = number("BitsPerSample", 1), number("Compression", UNCOMPRESSED)
        kind = {1: "u", 2: "i", 3: "f", 4: "u"}.get(number("SampleFormat", 1), "")
        colours = number("PhotometricInterpretation", 1)
        if compression not in LOSSLESS:
            name = "JPEG, which alters labels" if compression in (6, 7) else f"number {compression}"
            raise InputError(f"its compression is {name}: save it uncompressed, or with LZW or Deflate")
        if bits not in {"u": (1, 2, 4, 8, 16, 32, 64), "i": (8, 16, 32, 64), "f": (16, 32, 64)}.get(kind, ()):
            raise InputError(f"its type of {bits}-bit pixels is not supported: save it with 8, 16 or 32 bits")
        if tags.get(_IMAGE_DEPTH, 1) != 1:
            raise InputError("its pages are volumes: save it with one page for each slice")
        if colours > 3:
            raise InputError("it is in colour: save it in grey, with one value for each phase")
        channels = 3 if colours == 2 else 1
        has_opacity = channels == 3 or number("ExtraSamples", 0) > 0
        if samples not in (channels, channels + has_opacity):
            raise InputError(f"it has {samples} channels: save the one that holds the labels")
        page = cls(
            path,
            shape=(rows, columns),
            segment=(number("TileLength"), number("TileWidth")) if storage == "Tile" else segment,
            dtype=np.dtype(f"{tags['ByteOrder']}{kind}{max(bits // 8, 1)}"),
            bits=bits,
            channels=channels,
            extras=samples - channels,
            planar=number("PlanarConfiguration", 1) == 2,
            offsets=numbers(f"{storage}Offsets"),
            sizes=numbers(f"{storage}ByteCounts"),
            compression=Compression(compression, number("FillOrder", 1), number("T4Options", 0)),
            predictor=number("Predictor", 1) if compression in WITH_PREDICTOR else 1,
        )
        page.check()
        return page

    def check(self) -> None:
        """Refuse a page whose segments do not cover it, or lie beyond the file's end."""
        if 0 in (*self.shape, *self.segment) or self.predictor not in ((1, 2, 3) if self.bits >= 8 else (1,)):
            raise InputError("the file is damaged: a page has no pixels, or an unknown predictor")
        down, across = self._segment_counts
        needed = down * across * (self.channels + self.extras if self.planar else 1)
        if not len(self.offsets) == len(self.sizes) == needed:
            raise InputError(
                f"the file is damaged: a page of {self.shape[0]} x {self.shape[1]} pixels needs {needed} "
                f"strips or tiles, and has {min(len(self.offsets), len(self.sizes))}"
            )
        if max(map(sum, zip(self.offsets, self.sizes, strict=True))) > self.path.stat().st_size:
            raise InputError("the file is cut short: it ends before its pixels do")

    @property
    def row_bytes(self) -> int:
        """Of a segment, once it is unpacked."""
        return -(-self.segment[1] * self._interleaved * self.bits // 8)

    @property
    def _interleaved(self) -> int:
        return 1 if self.planar else self.channels + self.extras

    @property
    def _segment_counts(self) -> tuple[int, int]:
        return -(-self.shape[0] // self.segment[0]), -(-self.shape[1] // self.segment[1])

    def read(self, rows: slice, columns: slice) -> NDArray[Any]:
        """The grey values in these rows and columns, from only the segments that hold them."""
        (height, width), (down, across) = self.segment, self._segment_counts
        bands = range(rows.start // height, -(-rows.stop // height))
        tiles = range(columns.start // width, -(-columns.stop // width))
        planes = []
        with self.path.open("rb") as file:
            for plane in range(self.channels if self.planar else 1):
                blocks = [
                    [self._pixels(file, (plane * down + band) * across + k, band) for k in tiles]
                    for band in bands
                ]
                planes.append(np.vstack([np.hstack(row) for row in blocks]))
        pixels = np.dstack(planes)[rows.start - bands[0] * height :, columns.start - tiles[0] * width :]
        pixels = pixels[: rows.stop - rows.start, : columns.stop - columns.start, : self.channels]
        if self.channels > 1 and (pixels != pixels[..., :1]).any():
            raise InputError(
                "it is in colour: save it in grey, with one value for each phase. "
                "If tifffile wrote it from a 3D array, give that photometric='minisblack'"
            )
        return pixels[..., 0]

    def _pixels(self, file: BinaryIO, number: int, band: int) -> NDArray[Any]:
        """(rows, columns, samples) of one segment, in this band of segments."""
        rows, width = min(self.segment[0], self.shape[0] - band * self.segment[0]), self.segment[1]
        file.seek(self.offsets[number])
        stored, most = file.read(self.sizes[number]), self.segment[0] * self.row_bytes
        unpacked = self.compression.unpack(stored, rows, width, self.row_bytes, most)
        data = np.frombuffer(unpacked, np.uint8).reshape(rows, -1)
        shape, size = (rows, width, self._interleaved), self.dtype.itemsize
        if self.bits < 8:
            bits = np.unpackbits(data, axis=1, count=width * shape[2] * self.bits).reshape(*shape, self.bits)
            return bits @ (2 ** np.arange(self.bits, dtype=np.uint8))[::-1]
        if self.predictor == 3:  # Differences of bytes, with the highest bytes of a row's numbers first.
            data = data.reshape(rows, -1, shape[2]).cumsum(axis=1, dtype=np.uint8).reshape(rows, size, -1)
            return data.swapaxes(1, 2).copy().view(self.dtype.newbyteorder(">")).reshape(shape)
        pixels = data.view(self.dtype).reshape(shape).astype(self.dtype.newbyteorder("="), copy=False)
        if self.predictor == 2:  # Differences of pixels, taken as integers.
            return pixels.view(f"u{size}").cumsum(axis=1, dtype=f"u{size}").view(pixels.dtype)
        return pixels
