"""Where an OpenFOAM case keeps its mesh: by time, region and processor."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vempar.formats.foam_file import FoamFile, foam_files
from vempar.formats.paths import find, naming, plain_name, require
from vempar.runtime.errors import InputError

_TIME = re.compile(r"-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_COLLATED = re.compile(r"processors(\d+)(?:_(\d+)-\d+)?", re.ASCII)


class PolyMesh:
    """One polyMesh folder, whose files hold a block for each processor if they are collated.

    A time at which only the points have moved takes the other files from an earlier one.

    Attributes:
        unread_time: if this is the first of several meshes in time, the time of the last.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        instances = _instances(folder)
        times, folders = list(instances), list(instances.values())
        here = folders.index(folder.resolve())
        self.unread_time = times[-1] if here == 0 and len(times) > 1 else None
        earlier = [folder, *folders[:here][::-1]]
        has_cells = (k for k, one in enumerate(earlier) if find(one, "owner") or find(one, "faces"))
        self._earlier = earlier[next(has_cells, 0) :]
        self._blocks: dict[str, list[FoamFile]] = {}

    def path(self, name: str) -> Path | None:
        if name == "boundary":
            return next(filter(None, (find(folder, name) for folder in self._earlier)), None)
        moved = find(self.folder, name) if name == "points" else None
        return moved or find(self._earlier[0], name)

    def set_names(self) -> list[str]:
        entries = sorted((self._earlier[0] / "sets").glob("[!.]*"))
        return [plain_name(entry).name for entry in entries if entry.is_file()]

    def blocks(self, name: str) -> list[FoamFile]:
        if name not in self._blocks:
            with naming(path := self._required(name)):
                self._blocks[name] = foam_files(path)
        return self._blocks[name]

    @contextmanager
    def opened(self, name: str, block: int) -> Iterator[FoamFile]:
        """A block of a file, which is named in any message. Open each once, and in order."""
        blocks = self.blocks(name)
        with naming(self._required(name)):
            if block >= len(blocks):
                raise InputError(f"the file is cut short: it ends after {len(blocks)} processors")
            yield blocks[block]
        if block == len(blocks) - 1:
            del self._blocks[name]

    def _required(self, name: str) -> Path:
        place = self._earlier[0] / name
        return self.path(name) or require(place.parent, place.name)


def mesh_folders(path: Path) -> list[Path]:
    """The polyMesh folders that `path`, or the folder of this file, stands for, if any.

    A case that has no whole mesh stands for those of its processors.
    """
    case = path if path.is_dir() else path.parent
    if whole := _folder_within(case):
        return [whole]
    return processor_folders(case)


def processor_folders(case: Path) -> list[Path]:
    """The polyMesh folders of a decomposed case, by rank."""
    entries = [entry.name for entry in case.iterdir() if entry.is_dir()]
    count = sum(bool(re.fullmatch(r"processor\d+", name)) for name in entries)
    collated = sorted(
        (int(found[2] or 0), found[1], found[0]) for found in map(_COLLATED.fullmatch, entries) if found
    )
    plain = [f"processor{rank}" for rank in range(count)]
    for names in (plain, [name for *_, name in collated]):
        if names and (first := _folder_within(case / names[0])):
            if names is not plain and len({total for _, total, _ in collated}) > 1:
                raise InputError(f"the case is decomposed in several ways: name one of {', '.join(names)}")
            return [case / name / first.relative_to(case / names[0]) for name in names]
    return [case / name / "constant" / "polyMesh" for name in plain]


def region_names(folder: Path) -> list[str]:
    """The regions that have meshes of their own in this constant or time folder."""
    return sorted(mesh.parent.name for mesh in folder.glob("*/polyMesh") if _holds_mesh(mesh))


def _holds_mesh(folder: Path) -> bool:
    return any(find(folder, name) for name in ("owner", "faces", "neighbour"))


def _folder_within(case: Path) -> Path | None:
    if _holds_mesh(case) or (case.resolve().name == "polyMesh" and find(case, "points")):
        return case
    if _holds_mesh(case / "polyMesh") or find(case / "polyMesh", "points"):
        return case / "polyMesh"
    times = _times(case)
    for folder in (case / "constant", *times):
        if _holds_mesh(folder / "polyMesh"):
            return folder / "polyMesh"
    constant = case if case.resolve().name == "constant" else case / "constant"
    if len(regions := region_names(constant)) > 1:
        listed = ", ".join(str(constant / name) for name in regions)
        raise InputError(f"the case has a mesh for each of its regions: name one of {listed}")
    return constant / regions[0] / "polyMesh" if regions else None


def _times(case: Path) -> list[Path]:
    entries = case.iterdir() if case.is_dir() else ()
    return sorted(
        (entry for entry in entries if _TIME.fullmatch(entry.name)), key=lambda time: float(time.name)
    )


def _instances(folder: Path) -> dict[str, Path]:
    """This polyMesh folder and those of the same region at other times: full paths, in the order of time."""
    folder = folder.resolve()
    for instance in list(folder.parents)[:2]:
        if instance.name == "constant" or _TIME.fullmatch(instance.name):
            times = (instance.parent / "constant", *_times(instance.parent))
            others = {time.name: time / folder.relative_to(instance) for time in times}
            return {time: other for time, other in others.items() if other == folder or find(other, "points")}
    return {"constant": folder}
