"""What ImageJ, tifffile and OME say of a whole stack, in the description of its first page."""

from __future__ import annotations

import math
import re
from contextlib import suppress

from vempar.formats.tiff_pages import Page, Tags
from vempar.runtime.errors import InputError


def declared_pages(tags: Tags, first: Page) -> int | None:
    """How many pages the stack has, if that is said. They must lie along one axis."""
    text, samples = _description(tags), first.channels + first.extras
    if text.startswith("ImageJ="):
        axes = [_count(text, f"^{name}=") for name in ("frames", "slices", "channels")]
        total = max(_count(text, "^images="), math.prod(axes))
    elif shape := re.match(r'\{.*?"shape": \[([\d, ]{1,200})\]', text):
        axes = [int(length) for length in re.findall(r"\d+", shape[1])]
        total = math.prod(axes) // (math.prod(first.shape) * samples)
        while axes and math.prod(axes) > total:  # What remains are the axes across the pages.
            axes.pop()
    elif "<OME" in text:
        axes = [_count(text, f' Size{name}="') for name in "TZC"]
        axes[2] = -(-axes[2] // samples)
        total = math.prod(axes)
    else:
        return None
    if len(long := [length for length in axes if length > 1]) > 1:
        raise InputError(
            f"its {' x '.join(map(str, long))} pages are several channels or times: save one as a stack"
        )
    return total


def voxel_size(tags: Tags) -> tuple[list[float], str] | None:
    """The distances between pages, rows and columns, and their unit, if the file is calibrated."""
    text = _description(tags)
    with suppress(ValueError, TypeError, ZeroDivisionError):
        if "<OME" in text:
            sides = [float(_value(text, f' PhysicalSize{name}="')) for name in "ZYX"]
            unit = _value(text, ' PhysicalSizeXUnit="') or "micron"
        elif text.startswith("ImageJ="):
            sides = [float(_value(text, "^spacing=") or 1)]
            sides += [1 / float(tags.get(f"{name}Resolution", 1)) for name in "YX"]
            unit = _value(text, "^unit=").replace("\\u00B5", "u")
        else:
            return None
        if all(0 < side < math.inf for side in sides) and (unit or sides != [1, 1, 1]):
            return sides, unit if unit.isprintable() else ""
    return None


def _description(tags: Tags) -> str:
    text = tags.get("ImageDescription")
    return text if isinstance(text, str) else ""


def _value(text: str, key: str) -> str:
    found = re.search(key + r'([^"\r\n\0]{0,30})', text, re.MULTILINE)
    return found[1].strip() if found else ""


def _count(text: str, key: str) -> int:
    digits = _value(text, key)
    return int(digits) if digits.isdecimal() else 1
