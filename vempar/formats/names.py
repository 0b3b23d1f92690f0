"""What the readers and writers agree on in the files that vempar writes."""

FORMAT_VERSION = 1

# Field data of a VTU file. Indices are local to the file.
LAYOUT = "vempar:layout"  # format version, points, cells
BOUNDARY = "boundary:"  # before a name: for each face, its number of points and those points
REGION = "region:"  # before a name: cells

# The point array that joins pieces, and the cell array that puts their cells back in order.
POINT_IDS = "GlobalPointIds"
CELL_IDS = "GlobalCellIds"
