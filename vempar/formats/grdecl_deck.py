"""Run through an Eclipse deck and its included files, and collect its arrays."""

from __future__ import annotations

import re
from math import prod
from pathlib import Path

import numpy as np

from vempar.formats import grdecl_keywords as known
from vempar.formats.grdecl_text import Text, expand
from vempar.formats.includes import Includes
from vempar.formats.paths import FileError, naming
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

Box = tuple[slice, ...]  # k, j, i

BLOCK_SIZES = ("DX", "DY", "DZ", "TOPS")  # cell arrays that may be given for the top layer alone
_MOST_CELLS = 10**8  # repeat counts let a few bytes ask for any amount of memory
_PROPERTY = re.compile(r"PERM[XYZ]{1,2}|PORO|ACTNUM|SATNUM|NTG|D[XYZ]|TOPS")
_SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS")
_ENDS = ("SOLUTION", "SUMMARY", "SCHEDULE", "END")
_OPERATIONS: dict[str, np.ufunc] = {
    "ADD": np.add,
    "MULTIPLY": np.multiply,
    "MINVALUE": np.maximum,
    "MAXVALUE": np.minimum,
}


class Deck:
    """What a deck says of its grid and rock.

    Attributes:
        arrays: name to values (nz, ny, nx), with NaN where none is given.
        geometry: COORD, ZCORN and the other arrays that are not of cells, flat.
        unapplied: the keywords that were passed over and may matter, in order.
    """

    def __init__(self, path: Path) -> None:
        self.arrays: dict[str, Floats] = {}
        self.geometry: dict[str, Floats] = {}
        self.unapplied: dict[str, None] = {}
        self.warnings: list[str] = []
        self._shape: tuple[int, ...] | None = None
        self._box: Box | None = None
        self._section = "GRID"
        self._aliases: dict[str, str] = {}
        self._includes = Includes(path)
        self._read(path)

    @property
    def shape(self) -> tuple[int, ...]:
        """(nz, ny, nx)."""
        if self._shape is None:
            raise InputError("SPECGRID or DIMENS must give the grid's size first")
        return self._shape

    @property
    def box(self) -> Box:
        return self._box or tuple(slice(0, count) for count in self.shape)

    def _read(self, path: Path) -> None:
        text = Text(read_text(path))
        while self._section not in _ENDS and not text.at_end():
            place = f"line {text.line}"
            try:
                keyword = text.keyword()
                if keyword == "ENDINC":
                    break
                place = f"{keyword} on {place}"
                self._obey(keyword, text, path)
            except FileError:
                raise
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        for line, remark in text.remarks.items():
            if "/" in remark and _PROPERTY.fullmatch(remark.split()[0].strip("'")):
                self.warnings.append(
                    f"{path.name}, line {line}: {remark[:40]!r} follows a /, so is a comment"
                )

    def _obey(self, keyword: str, text: Text, path: Path) -> None:
        if keyword == "/":  # one too many, which simulators forgive too
            return
        if keyword in _SECTIONS + _ENDS:
            self._section, self._box = keyword, None
            text.skip_rule()
            if keyword == "PROPS":
                text.skip_to("|".join(("REGIONS", *_ENDS)))
        elif keyword == "INCLUDE":
            name = re.sub(r"\$(\w+)", lambda alias: self._aliases.get(alias[1], alias[0]), text.file_name())
            included = self._includes.find(name, path)
            with self._includes.nested(), naming(included):
                self._read(included)
        elif keyword == "PATHS":
            while items := text.items():
                self._aliases[items[0] or ""] = items[-1] or ""
        elif keyword == "TITLE":
            text.skip_title()
        elif keyword in ("SKIP", "SKIP100"):
            text.skip_to("ENDSKIP")
        elif keyword in ("SPECGRID", "DIMENS"):
            self._set_shape(text.items())
        elif keyword in ("RADIAL", "SPIDER"):
            raise InputError("radial grids are not supported")
        elif keyword == "BOX":
            self._box = self._parse_box(text.items(), tuple(slice(0, count) for count in self.shape))
        elif keyword == "ENDBOX":
            self._box = None
        elif keyword in ("EQUALS", "COPY", *_OPERATIONS):
            box = self.box
            while items := text.items():
                box = self._parse_box(items[2:], box)  # a record's box holds for the next
                self._edit(keyword, items[:2], box)
        elif keyword in ("COORD", "ZCORN", "DXV", "DYV", "DZV", "DEPTHZ"):
            nz, ny, nx = self.shape
            pillars = (nx + 1) * (ny + 1)
            sizes = {"COORD": 6 * pillars, "ZCORN": 8 * nx * ny * nz, "DXV": nx, "DYV": ny, "DZV": nz}
            self.geometry[keyword] = text.numbers(sizes.get(keyword, pillars))
        elif _PROPERTY.fullmatch(keyword):
            layers, *plan = _extents(self.box)
            top = prod(plan) * (1 if keyword in BLOCK_SIZES else layers)
            self._assign(keyword, text.numbers(layers * prod(plan), top))
        else:
            self._pass_over(keyword, text)

    def _set_shape(self, items: list[str | None]) -> None:
        if not 3 <= len(items) <= 5:
            raise InputError("expected the numbers of cells nx, ny and nz, and then a /")
        shape = tuple(_whole(item) for item in items[2::-1])
        if min(shape) < 1 or prod(shape) > _MOST_CELLS:
            raise InputError(f"a grid must have from 1 to {_MOST_CELLS:,} cells")
        if self._shape not in (None, shape):
            raise InputError("the grid was given another size before")
        if len(items) > 3 and items[3] and items[3].isdigit() and _whole(items[3]) != 1:
            raise InputError("a grid of several reservoirs is not supported")
        if (items[-1] or "").upper().startswith("T"):
            raise InputError("radial grids are not supported")
        self._shape = shape

    def _parse_box(self, items: list[str | None], default: Box) -> Box:
        if len(items) > 6:
            raise InputError("a record has too many items: is a / missing?")
        limits = [limit for axis in default[::-1] for limit in (axis.start + 1, axis.stop)]
        limits[: len(items)] = (
            _whole(item) if item else old for item, old in zip(items, limits, strict=False)
        )
        box = tuple(slice(limits[axis] - 1, limits[axis + 1]) for axis in (4, 2, 0))
        if not all(0 <= axis.start < axis.stop <= count for axis, count in zip(box, self.shape, strict=True)):
            raise InputError(f"the box {' '.join(map(str, limits))} is empty or reaches outside the grid")
        return box

    def _array(self, name: str) -> Floats:
        if name not in self.arrays:
            is_one = known.MULTIPLIERS.fullmatch(name) or known.INTEGERS.fullmatch(name)
            self.arrays[name] = np.full(self.shape, 1.0 if is_one else np.nan)
        return self.arrays[name]

    def _assign(self, name: str, values: Floats) -> None:
        """Fill the box from its top. A default leaves what was there."""
        layers = values.reshape(-1, *_extents(self.box)[1:])
        np.copyto(self._array(name)[self.box][: len(layers)], layers, where=~np.isnan(layers))

    def _edit(self, operation: str, items: list[str | None], box: Box) -> None:
        if len(items) < 2 or items[0] is None or items[1] is None or not items[0][0].isalpha():
            raise InputError("each record needs an array's name and a value, and a lone / ends the list")
        name, operand = items[0].upper()[:64], items[1].upper()[:64]
        target = operand if operation == "COPY" else name
        if known.OVERRIDES.fullmatch(target) or target in ("COORD", "ZCORN"):
            self.unapplied[f"{operation} of {target}"] = None
        elif operation == "EQUALS":
            self._array(name)[box] = _number(items[1])
        elif name not in self.arrays and _PROPERTY.fullmatch(name) and np.isnan(self._array(name)).all():
            raise InputError(f"{name} has no values yet")
        elif operation == "COPY":
            self._array(target)[box] = self._array(name)[box]
        else:
            with np.errstate(all="ignore"):
                self._array(name)[box] = _OPERATIONS[operation](self._array(name)[box], _number(items[1]))

    def _pass_over(self, keyword: str, text: Text) -> None:
        """Any other keyword is a cell array if it has a number for each cell."""
        line, records = text.line, []
        if keyword in ("CARFIN", "REFINE", "RADFIN", "RADFIN4"):
            text.skip_to("ENDFIN")  # the arrays in between are those of a local grid
        elif known.LISTS.fullmatch(keyword):
            if not list(iter(lambda: text.record().strip(), "")):
                return
        elif known.ONE_RECORD.fullmatch(keyword):
            text.record()
        else:
            while text.at_data():
                records.append(text.record())
        if self._section == "RUNSPEC" and not known.OF_RUNSPEC.fullmatch(keyword):
            return
        if known.HARMLESS.fullmatch(keyword):
            return
        if records and self._shape and not known.SETTINGS.fullmatch(keyword):
            try:
                self._assign(keyword, expand(records[0], (prod(_extents(self.box)),), line))
                return
            except InputError:
                if known.MULTIPLIERS.fullmatch(keyword) or known.INTEGERS.fullmatch(keyword):
                    raise
        self.unapplied[keyword] = None


def _extents(box: Box) -> list[int]:
    return [axis.stop - axis.start for axis in box]


def _number(item: str) -> float:
    try:
        value = float(item.lower().replace("d", "e"))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(f"expected a number, found {item[:30]!r}")
    return value


def _whole(item: str | None) -> int:
    value = _number(item or "*")
    if value % 1 or abs(value) > 1e12:
        raise InputError(f"expected a whole number of cells, found {value:g}")
    return int(value)
