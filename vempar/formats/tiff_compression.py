"""From the stored bytes of a TIFF's strip or tile to its plain rows."""

from __future__ import annotations

import io
import struct
import zlib
from typing import NamedTuple

from vempar.runtime.errors import InputError

UNCOMPRESSED = 1
_FAX, _DEFLATE = (2, 3, 4), (8, 32946)
_LZW, _PACKBITS, _LZMA, _ZSTANDARD = 5, 32773, 34925, 50000
WITH_PREDICTOR = (_LZW, *_DEFLATE, _LZMA, _ZSTANDARD)
LOSSLESS = (UNCOMPRESSED, *_FAX, _PACKBITS, *WITH_PREDICTOR)
_T4_OPTIONS = 292  # a tag
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Compression(NamedTuple):
    """The values of the tags Compression, FillOrder and T4Options."""

    method: int
    fill_order: int
    fax_options: int

    @property
    def needs_libtiff(self) -> bool:
        return self.method not in (UNCOMPRESSED, *_DEFLATE)

    def unpack(self, stored: bytes, rows: int, columns: int, row_bytes: int, most: int) -> bytes:
        """The first rows of a segment, which unpacks to at most `most` bytes."""
        data = stored.translate(_REVERSED_BITS) if self.fill_order == 2 else stored
        try:
            if self.needs_libtiff:
                data = self._through_pillow(data, rows, columns if self.method in _FAX else row_bytes)
            elif self.method in _DEFLATE:
                stream = zlib.decompressobj()
                data = stream.decompress(data, most + 1)
                if not stream.eof:  # Only at the end is the checksum tested.
                    raise zlib.error
        except (zlib.error, OSError, OverflowError, struct.error):
            raise InputError("the file is damaged: its compressed pixels cannot be unpacked") from None
        if len(data) < rows * row_bytes:
            raise InputError("the file is damaged: a page has fewer pixels than its size says")
        return data[: rows * row_bytes]

    def _through_pillow(self, stored: bytes, rows: int, columns: int) -> bytes:
        """Pillow gets the segment as a file of its own, whose pixels are plain bytes, or a fax's bits."""
        from PIL import Image, TiffImagePlugin

        directory = TiffImagePlugin.ImageFileDirectory_v2()
        directory.update(
            {
                TiffImagePlugin.IMAGEWIDTH: columns,
                TiffImagePlugin.IMAGELENGTH: rows,
                TiffImagePlugin.BITSPERSAMPLE: 1 if self.method in _FAX else 8,
                TiffImagePlugin.COMPRESSION: self.method,
                TiffImagePlugin.PHOTOMETRIC_INTERPRETATION: 1,
                TiffImagePlugin.STRIPOFFSETS: 0,  # counted from the end of the tags
                TiffImagePlugin.STRIPBYTECOUNTS: len(stored),
            }
        )
        if self.fax_options:
            directory[_T4_OPTIONS] = self.fax_options
        file = io.BytesIO()
        directory.save(file)
        file.write(stored)
        return Image.open(file, formats=["TIFF"]).tobytes()
