"""What the readers and writers agree on in the files that vempar writes."""

from vempar.runtime.errors import InputError

FORMAT_VERSION = 1
CURVED_VERSION = 2  # of files with curved cells, which a reader of version 1 would take for straight

# The point array that joins the pieces of a VTK file, and the cell array that puts their cells in order.
POINT_IDS = "GlobalPointIds"
CELL_IDS = "GlobalCellIds"

# Field data of each piece. It holds global ids, which stay true when ParaView filters the file.
FORMAT_KEY = "vempar_format"
BOUNDARY = "boundary:"  # before a name: for each face, its number of points and their ids
REGION = "region:"  # before a name: cell ids
MARK = "mark:"  # before a name: the coordinates of each point, or of both ends of each segment
ORIGINS = "origins"  # for each cell, its id and that of its ancestor in the input
MAP_DEGREE = "maps:degree"
MAP_ROWS = "maps:rows"  # for each curved cell, its id and its row in the table
MAP_PLACES = "maps:places"  # and a mean of its points, which shows whether it has been moved
MAP_TABLE = "maps:table"


def version_for(curved: bool) -> int:
    return CURVED_VERSION if curved else FORMAT_VERSION


def check_version(version: object) -> None:
    if version not in (FORMAT_VERSION, CURVED_VERSION):
        known = f"{FORMAT_VERSION} and {CURVED_VERSION}"
        raise InputError(f"format version {version!r} is unknown; this vempar reads versions {known}")
