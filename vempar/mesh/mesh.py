"""The mesh, or one rank's share of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from vempar.partition import Communicator, SerialCommunicator
from vempar.runtime.arrays import Floats, Ints, Ragged


@dataclass(frozen=True, eq=False)
class Mesh:
    """The cells that this rank holds, with their faces and points. A rank may hold none.

    All indices are local. Every point and face is in use, a face stands once, and faces are planar
    up to the rounding of the coordinates. Points are sorted by global id, and a face's loop starts at its
    lowest point and goes on to the lower neighbour, so that all ranks see a shared face alike. The cells
    around a point or an edge are connected through the faces around it.

    Attributes:
        points: (points, 3) coordinates.
        faces: each face's loop of points.
        cells: each cell's faces.
        signs: beside ``cells.values``, +1 where the loop's right-hand normal points out of the cell, else -1.
        point_ids: (points,) global ids, ascending, not necessarily contiguous.
        cell_ids: (cells,) each cell's place, from 0, in the file or generator.
        boundaries: name to faces, which may be interior. Every rank has every name, in the same order.
        regions: name to cells, likewise.
        cell_data: name to an array (cells, ...), likewise.
        repairs: one line for each change made to the input, the same on every rank.
        warnings: one line for each thing about the input that may make an answer wrong, likewise.
        source_cells: how many cells the input had before repairs removed any, so a bound on ``cell_ids``.
            None where that is not known or none can be missing, as for generators and partitioned files.
    """

    points: Floats
    faces: Ragged
    cells: Ragged
    signs: Ints
    point_ids: Ints
    cell_ids: Ints
    boundaries: dict[str, Ints] = field(default_factory=dict)
    regions: dict[str, Ints] = field(default_factory=dict)
    cell_data: dict[str, NDArray[Any]] = field(default_factory=dict)
    repairs: tuple[str, ...] = ()
    comm: Communicator = field(default_factory=SerialCommunicator)
    warnings: tuple[str, ...] = ()
    source_cells: int | None = None
