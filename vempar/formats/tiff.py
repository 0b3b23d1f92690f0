"""TIFF stacks, in one file or in a folder of numbered slices. The axes are page, row and column."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.isolation import isolated
from vempar.formats.openfoam import mesh_folders
from vempar.formats.paths import extension, find, naming
from vempar.formats.sets import listing
from vempar.formats.tiff_compression import UNCOMPRESSED
from vempar.formats.tiff_descriptions import declared_pages, voxel_size
from vempar.formats.tiff_pages import Page, Tags, read_tags
from vempar.runtime.errors import InputError

TIFF_EXTENSIONS = (".tif", ".tiff", ".btf", ".tf8")
_CUBIC = 1e-3  # by how much the sides of a voxel may differ, as they do when a file rounds them


@dataclass(eq=False)
class Stack:
    """Pages of one size and type, whose pixels are not yet read."""

    pages: list[Page]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.pages), *self.pages[0].shape

    def read(self, pages: slice, rows: slice, columns: slice) -> NDArray[Any]:
        """This block of the image."""
        chosen, shape = self.pages[pages], [part.stop - part.start for part in (pages, rows, columns)]
        if 0 in shape:
            return np.empty(shape, self.pages[0].dtype)
        if not any(page.compression.needs_libtiff for page in chosen):
            return _read_pages(chosen, rows, columns)
        # On damaged data libtiff prints, and may crash. Its limits must allow for images that pack well.
        return isolated(_read_pages, chosen, rows, columns, size=len(chosen) * math.prod(self.shape[1:]))


def _read_pages(pages: list[Page], rows: slice, columns: slice) -> NDArray[Any]:
    block = np.empty((len(pages), rows.stop - rows.start, columns.stop - columns.start), pages[0].dtype)
    for layer, page in zip(block, pages, strict=True):
        with naming(page.path):
            layer[:] = page.read(rows, columns)
    return block


def holds_slices(folder: Path) -> bool:
    """Whether the folder has TIFF files, and no mesh of which they may be pictures."""
    has_pieces = any(extension(path) == ".pvtu" for path in folder.iterdir())
    return bool(_tiff_files(folder)) and not (
        has_pieces or mesh_folders(folder) or find(folder, "Cell0Ds.csv")
    )


def survey_stack(path: Path) -> Stack:
    """The stack in a file or folder, from its tags alone."""
    stack, first = Stack([]), None
    for file in _numbered_files(path, stack.warnings) if path.is_dir() else [path]:
        with naming(file):
            # Thumbnails have the lowest bit of their subfile type set.
            tags = [page for page in read_tags(file) if page.get("NewSubfileType") not in (1, 3)]
            if not tags:
                raise InputError("the file has no pages")
            pages = [Page.from_tags(file, page) for page in tags]
            # A slice in a folder may carry the description of the whole stack.
            stack.pages += pages if path.is_dir() and len(pages) == 1 else _completed(pages, tags[0])
            first = first or tags[0]
    _check_alike(stack.pages)
    if len(stack.pages) == 1:
        raise InputError(
            "it has one page, and an image must be 3D: give a stack, or the folder of its slices. "
            "If tifffile wrote it from a 3D array, give that photometric='minisblack'"
        )
    _describe(stack, first or {})
    return stack


def _tiff_files(folder: Path) -> list[Path]:
    named = (path for path in folder.iterdir() if path.suffix.lower() in TIFF_EXTENSIONS)
    return sorted(path for path in named if path.is_file() and not path.name.startswith("."))


def _numbered_files(folder: Path, warnings: list[str]) -> list[Path]:
    """The longest series of names that differ only in their numbers, in the order of those."""
    patterns = {path: re.sub(r"\d+", "#", path.stem.lower()) for path in _tiff_files(folder)}
    (pattern, most), *others = Counter(patterns.values()).most_common()
    if others and 2 * others[0][1] > most:
        raise InputError(f"the folder must hold one series of slices, and has {listing(patterns.values())}")
    if strays := [path.name for path in patterns if patterns[path] != pattern]:
        warnings.append(f"files that are not named like the slices were left out: {listing(strays)}")
    series = sorted(
        ([*map(int, re.findall(r"\d+", path.stem))], path) for path in patterns if patterns[path] == pattern
    )
    steps = []
    for (before, earlier), (after, later) in pairwise(series):
        if before == after:
            raise InputError(f"{earlier.name} and {later.name} have the same number")
        steps.append(([b - a for a, b in zip(before, after, strict=True)], earlier.name, later.name))
    if uneven := [(earlier, later) for step, earlier, later in steps if step != min(steps)[0]][:1]:
        warnings.append("slices may be missing: after {} comes {}".format(*uneven[0]))
    return [path for _, path in series]


def _completed(pages: list[Page], tags: Tags) -> list[Page]:
    """As many pages as the file declares. Of a large stack, ImageJ writes the tags of only the first."""
    first, count = pages[0], declared_pages(tags, pages[0])
    if count is None or count <= len(pages):
        return pages
    size = sum(first.sizes)
    is_bare = len(pages) == 1 and first.compression.method == UNCOMPRESSED
    if not (is_bare and size and first.offsets[0] + count * size <= first.path.stat().st_size):
        raise InputError(f"the file is cut short: it holds fewer than the {count:,} pages that it declares")
    return [replace(first, offsets=tuple(start + k * size for start in first.offsets)) for k in range(count)]


def _check_alike(pages: list[Page]) -> None:
    def kind(page: Page) -> str:
        return f"{page.shape[0]} x {page.shape[1]} pixels of {page.dtype.name if page.bits > 1 else '1 bit'}"

    for number, page in enumerate(pages, 1):
        if kind(page) != kind(pages[0]):
            names = (pages[0].path.name, page.path.name)
            first, other = names if names[0] != names[1] else ("page 1", f"page {number}")
            raise InputError(f"the slices differ: {first} has {kind(pages[0])}, and {other} has {kind(page)}")


def _describe(stack: Stack, tags: Tags) -> None:
    """Tell of what the tags say and the mesh does not follow."""
    if tags.get("PhotometricInterpretation") == 0:
        stack.notes.append("the labels are the stored values, of which this file shows 0 as white")
    if tags.get("Orientation", 1) != 1:
        stack.notes.append("rows and columns are taken as they are stored, whatever the tag Orientation says")
    if stated := voxel_size(tags):
        sides, unit = stated
        size = (
            f"the file gives a voxel's size as {' x '.join(f'{side:.6g}' for side in sides)} {unit}".strip()
        )
        if max(sides) > min(sides) * (1 + _CUBIC):
            stack.warnings.append(f"{size}, but voxels are read as cubes: a .vti can give them that shape")
        else:
            stack.notes.append(f"{size}; here it is 1, times the problem's scale")
