"""Where Abaqus puts nodes: the data of *NODE, local systems, and the positions of instances."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from vempar.formats.abaqus_deck import Keyword
from vempar.formats.frames import axes_through, from_cylindrical, rotation
from vempar.formats.numbers import whole
from vempar.formats.records import padded
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError


@dataclass
class Placement:
    """A rigid motion. The rows of `axes` (3, 3) are the images of the unit vectors."""

    origin: Floats = field(default_factory=lambda: np.zeros(3))
    axes: Floats = field(default_factory=lambda: np.eye(3))

    def __call__(self, points: Floats) -> Floats:
        return points @ self.axes + self.origin


def node_table(keyword: Keyword) -> tuple[Ints, Floats]:
    """The ids (nodes,) and Cartesian coordinates (nodes, 3) under *NODE."""
    values, counts = keyword.numbers()
    if (counts > 7).any():  # The last three may give a normal.
        raise InputError(f"a line has {counts.max()} numbers, where an id and x, y, z are expected")
    table = padded(values, counts, 4)
    system = keyword.parameters.get("SYSTEM", "R").upper()[:1]
    if system not in ("R", "C"):
        raise InputError(f"SYSTEM={system} is not supported: give rectangular or cylindrical coordinates")
    return whole(table[:, 0], "node ids"), from_cylindrical(table[:, 1:]) if system == "C" else table[:, 1:]


def local_system(keyword: Keyword) -> Placement:
    """*SYSTEM gives an origin, then perhaps a point on the x axis, then perhaps one in the xy plane."""
    values, counts = keyword.numbers()
    if len(values) <= 3:
        return Placement(np.pad(values, (0, 3 - len(values))))
    rows = padded(values, counts, 9)
    origin, x_axis = rows[0, :3], rows[0, 3:6] - rows[0, :3]
    if len(rows) == 1 and counts[0] <= 6:
        x_axis[2] = 0
        return Placement(origin, axes_through(x_axis, np.array([-x_axis[1], x_axis[0], 0])))
    return Placement(origin, axes_through(x_axis, (rows[1, :3] if len(rows) > 1 else rows[0, 6:]) - origin))


def instance_position(keyword: Keyword) -> Placement:
    """*INSTANCE gives a translation, then a rotation in degrees about the axis through two points."""
    values, counts = keyword.numbers()
    if len(counts) > 2 or (len(counts) == 2 and counts[0] > 3) or not np.isin(counts, (1, 2, 3, 7)).all():
        raise InputError("expected a line with a translation, then one with two points and an angle")
    rows = padded(values, counts, 7)
    shift = rows[0, :3] if len(rows) and counts[0] <= 3 else np.zeros(3)
    if not len(rows) or not rows[-1, 6]:
        return Placement(shift)
    pivot = rows[-1, :3]
    axes = rotation(rows[-1, 3:6] - pivot, rows[-1, 6])
    return Placement((shift - pivot) @ axes + pivot, axes)
