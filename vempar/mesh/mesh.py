"""The mesh, or one rank's share of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.mesh.maps import CellMaps
from vempar.partition import Communicator, SerialCommunicator
from vempar.runtime.arrays import Floats, Ints, Ragged

# The names of the faces that gluing has joined, and of those laid bare by cells that were left out.
GLUED, VOID = "glued", "void"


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
        maps: the true shapes of curved cells, whose flat shapes the points give. None on every rank if all
            cells are straight.
        marks: name to points (n, 1, 3), or to the segments (n, 2, 3) of a curve. Every rank has them whole.
        periods: (periods, 3) the translations under which the mesh repeats; see `images`.
        origins: (cells,) once cells have been cut, the id that each one's ancestor had in the input.
        levels: (cells,) once cells have been refined, how often each was.
        twins: (contacts, 2) the two faces of each contact, the first with its cell behind it. A rank that
            has either cell has both faces, so one of them, and its points, may have no cell there.
        edge_fans: beside ``faces.values``, a number that tells apart edges which have the same two ends.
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
    maps: CellMaps | None = None
    marks: dict[str, Floats] = field(default_factory=dict)
    periods: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    origins: Ints | None = None
    levels: Ints | None = None
    twins: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    edge_fans: Ints | None = None

    @property
    def source_ids(self) -> Ints:
        """(cells,) the place in the input of the cell that each is, or is a part of."""
        return self.cell_ids if self.origins is None else self.origins

    def positions(self, cells: Ints, points: Floats) -> Floats:
        """The true places (3, B, Q) of flat points (3, B, Q) in or on cells (B,)."""
        return points if self.maps is None else self.maps.positions(cells, points)

    def flat_points(self, cells: Ints, places: Floats) -> Floats:
        """The inverse of `positions`."""
        return places if self.maps is None else self.maps.inverse(cells, places)
