"""What the readers and writers agree on in the files that vempar writes."""

from vempar.runtime.errors import InputError

FORMAT_VERSION = 1

# The point array that joins the pieces of a VTK file, and the cell array that puts their cells in order.
POINT_IDS = "GlobalPointIds"
CELL_IDS = "GlobalCellIds"

# Field data of each piece. It holds global ids, which stay true when ParaView filters the file.
FORMAT_KEY = "vempar_format"
BOUNDARY = "boundary:"  # before a name: for each face, its number of points and their ids
REGION = "region:"  # before a name: cell ids


def check_version(version: object) -> None:
    if version != FORMAT_VERSION:
        raise InputError(f"format version {version!r} is unknown; this vempar reads version {FORMAT_VERSION}")
