"""What a picture is to show."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vempar.formats.write import check_path
from vempar.mesh.section import parse_plane
from vempar.partition import Communicator
from vempar.problem.messages import quote
from vempar.runtime.arrays import Floats
from vempar.runtime.choices import choose
from vempar.runtime.errors import InputError

IMAGES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
TABLE = ".csv"
# The options that only some views have a use for.
_TAKEN_BY = {
    "cut": ("plane", "zoom"),
    "3d": ("eye", "zoom"),
    "open": ("plane", "eye", "zoom"),
    "line": ("line",),
}


@dataclass(frozen=True, eq=False)
class Picture:
    """The arguments of `Function.plot`, which describes them."""

    path: str | Path | None = None
    view: str | None = None
    plane: str | None = None
    eye: str | ArrayLike | None = None
    zoom: str | None = None
    line: str | ArrayLike | None = None
    field: str | ArrayLike = "u"
    label: str | None = None
    log: bool = False
    outlines: bool = True

    def check(self, comm: Communicator) -> None:
        """Refuse what cannot be read or written, and options that do not go together. Collective."""
        with comm.agree():
            self._check_combination()
            if self.plane is not None:
                parse_plane(self.plane)
            if self.line is not None:
                self.ends()
            self.direction()
            self.box()
        if self.path is not None:
            check_path(self.path, (*IMAGES, TABLE) if self.kind == "line" else IMAGES, comm)

    @property
    def kind(self) -> str:
        """The view, with the default filled in."""
        if self.view is None:
            return "cut" if self.line is None else "line"
        return choose("view", self.view, [*_TAKEN_BY])

    def shows(self, name: str) -> bool:
        """Whether the field has this name."""
        return isinstance(self.field, str) and self.field == name

    def direction(self) -> Floats | None:
        """(3,) the unit vector towards the eye, if one is given."""
        if self.eye is None:
            return None
        eye = _numbers(self.eye, (3,))
        if eye is None or not eye.any():
            raise InputError(f"cannot read the eye {quote(self.eye)}: write a direction like 1,-2,1")
        eye = eye / np.abs(eye).max()
        return eye / np.linalg.norm(eye)

    def ends(self) -> Floats:
        """(2, 3) those of the line."""
        ends = _numbers(self.line, (2, 3))
        if ends is None:
            raise InputError(
                f"cannot read the line {quote(self.line)}: write its two ends like 0,0,0:1,0.5,0"
            )
        if not np.linalg.norm(ends[1] - ends[0]):
            raise InputError(f"the line {quote(self.line)} ends where it starts")
        return ends

    def box(self) -> Floats:
        """(2, 3) the corners of the zoom, which are infinite along the axes that it leaves free."""
        box = np.full((2, 3), [[-np.inf], [np.inf]])
        for part in [] if self.zoom is None else "".join(str(self.zoom).lower().split()).split(","):
            found = re.fullmatch("([xyz])=(.*)", part)
            limits = _numbers(found[2], (2, 1)) if found else None
            if not found or limits is None or np.isfinite(box[0, "xyz".index(found[1])]):
                raise InputError(f"cannot read the zoom {quote(self.zoom)}: write it like x=-1:1,z=0:0.5")
            if limits[0] >= limits[1]:
                raise InputError(f"the zoom {part} is empty: give the lower limit first")
            box[:, "xyz".index(found[1])] = limits[:, 0]
        return box

    def _check_combination(self) -> None:
        kind = self.kind
        for name in ("line", "plane", "eye", "zoom"):
            if getattr(self, name) is not None and name not in _TAKEN_BY[kind]:
                views = " or ".join(view for view, names in _TAKEN_BY.items() if name in names)
                raise InputError(f"the option '{name}' goes with the view {views}, not with {kind}")
        if kind == "line" and self.line is None:
            raise InputError("the view line needs the option 'line', such as 0,0,0:1,0.5,0")
        if kind == "line" and not self.outlines:
            raise InputError("values along a line have no outlines to leave out")
        if self.log and self.shows("u"):
            raise InputError("the option 'log' goes with the flux or a cell array, not with u")
        if self.path is not None and Path(self.path).suffix.lower() == TABLE:
            if kind != "line":
                raise InputError(f"cannot write {self.path}: a table holds values along a line, so give one")
            if self.log:
                raise InputError(f"cannot write {self.path}: a table has no logarithmic scale")


def _numbers(given: Any, shape: tuple[int, ...]) -> Floats | None:
    """From an array, or from text with commas in rows and colons between them. None if they do not fit."""
    if isinstance(given, str):
        given = [row.split(",") for row in given.split(":")] if len(shape) == 2 else given.split(",")
    try:
        numbers = np.array(given, float)
    except (TypeError, ValueError):
        return None
    return numbers if numbers.shape == shape and (np.abs(numbers) < 1e100).all() else None
