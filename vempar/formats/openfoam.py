"""OpenFOAM polyMesh: faces with their owner and neighbour cells, patches and zones."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from vempar.formats.foam_file import Entries, FoamFile
from vempar.formats.numbers import whole
from vempar.formats.paths import find, naming, require
from vempar.formats.raw import RawMesh, from_base, gather_groups, in_range
from vempar.runtime.arrays import Ints, Ragged
from vempar.runtime.errors import InputError


def mesh_folders(path: Path) -> list[Path]:
    """The polyMesh folder of a case, or those of its processors. `path` may be a file in either."""
    case = _case(path)
    for folder in (case, case / "polyMesh", case / "constant" / "polyMesh"):
        if any(find(folder, name) for name in ("owner", "faces", "neighbour")):
            return [folder]
    numbered = [entry for entry in case.iterdir() if re.fullmatch(r"processor\d+", entry.name)]
    return [case / f"processor{rank}" / "constant" / "polyMesh" for rank in range(len(numbered))]


def read_openfoam(path: Path) -> RawMesh:
    folders = mesh_folders(path)
    if not folders:
        raise InputError("this OpenFOAM case has no constant/polyMesh; for one region, name its own folder")
    decomposed = folders[0].is_relative_to(_case(path) / "processor0")
    raw = RawMesh.concatenate([_read_piece(folder, len(folders) if decomposed else 0) for folder in folders])
    later = sorted(folders[0].parent.parent.glob("[0-9]*/polyMesh/owner*"))
    if later and folders[0].parent.name == "constant":
        raw.notes.append(f"the mesh in constant was read, and not the one of time {later[-1].parts[-3]}")
    return raw


def _case(path: Path) -> Path:
    return path if path.is_dir() else path.parent


@contextmanager
def _opened(folder: Path, name: str) -> Iterator[FoamFile]:
    with naming(path := require(folder, name)):
        yield FoamFile(path)


def _read_piece(folder: Path, processors: int) -> RawMesh:
    with _opened(folder, "points") as file:
        points = file.vectors("points")
    with _opened(folder, "faces") as file:
        faces = from_base(file.faces(), 0, len(points), "point")
    with _opened(folder, "owner") as file:
        owner = _cell_labels(file.labels("owners"), len(faces))
        if len(owner) != len(faces):
            raise InputError(f"there are {len(owner)} owners for {len(faces)} faces")
    with _opened(folder, "neighbour") as file:
        neighbour = file.labels("neighbours")
        # Old versions go on with -1 for every boundary face.
        neighbour = _cell_labels(neighbour[: np.count_nonzero(neighbour != -1)], len(faces))

    cell_of_side = np.concatenate([owner, neighbour])
    face_of_side = np.concatenate([np.arange(len(owner)), np.arange(len(neighbour))])
    cells = Ragged.from_counts(
        np.bincount(cell_of_side), face_of_side[np.argsort(cell_of_side, kind="stable")]
    )
    raw = RawMesh(points, faces, cells)
    with _opened(folder, "boundary") as file:
        patches = file.dictionaries("patches")
        groups = list(_patch_groups(patches, len(neighbour), len(faces), processors))
    raw.boundaries = gather_groups([*groups, *_zones(folder, "face", len(faces))])
    raw.regions = gather_groups(_zones(folder, "cell", len(cells)))
    raw.notes = [
        f"patch {name} is {kind}, and is read as an ordinary boundary"
        for name, patch in patches
        if (kind := _word(patch, "type")).startswith("cyclic")
    ]
    if processors:
        raw.point_ids = _addressing(folder, "point", len(raw.points))
        raw.cell_ids = _addressing(folder, "cell", len(cells))
    return raw


def _cell_labels(labels: Ints, faces: int) -> Ints:
    wrong = labels[(labels < 0) | (labels >= faces)]
    if len(wrong):
        raise InputError(f"a mesh of {faces} faces cannot have a cell {wrong[0]}")
    if len(labels) > faces:
        raise InputError(f"there are {len(labels)} cells listed for {faces} faces")
    return labels


def _word(entries: Entries, key: str) -> str:
    return "".join(map(str, entries.get(key, ())))


def _patch_groups(
    patches: list[tuple[str, Entries]], first: int, faces: int, processors: int
) -> Iterator[tuple[str, Ints]]:
    """Each patch's faces, under its own name and those of its groups."""
    for name, patch in patches:
        start, count, kind = _word(patch, "startFace"), _word(patch, "nFaces"), _word(patch, "type")
        if not re.fullmatch(r"[0-9]{1,18} [0-9]{1,18}", f"{start} {count}"):
            raise InputError(f"patch {name} needs whole numbers for startFace and nFaces")
        if int(count) and not first <= int(start) <= faces - int(count):
            raise InputError(f"patch {name} lies outside the boundary faces, {first} to {faces - 1}")
        if kind.startswith("processor") and processors:
            if _word(patch, "neighbProcNo") not in map(str, range(processors)):
                raise InputError(f"patch {name} leads to a processor folder that is missing")
            continue
        # OpenFOAM itself puts a patch in a group named after its type.
        words = list(map(str, patch.get("inGroups", ())))
        groups = words[words.index("(") + 1 : -1] if "(" in words else []
        for group in (name, *(group for group in groups if group != kind)):
            yield group, int(start) + np.arange(int(count))


def _zones(folder: Path, kind: str, count: int) -> list[tuple[str, Ints]]:
    if not find(folder, f"{kind}Zones"):
        return []
    with _opened(folder, f"{kind}Zones") as file:
        zones = file.dictionaries("zones")
        if missing := [name for name, zone in zones if f"{kind}Labels" not in zone]:
            raise InputError(f"zone {missing[0]} has no {kind}Labels")
        return [(name, in_range(whole(zone[f"{kind}Labels"], name), 0, count, kind)) for name, zone in zones]


def _addressing(folder: Path, kind: str, count: int) -> Ints | None:
    """A processor's points or cells in the numbering of the whole mesh, if decomposePar left it."""
    if not find(folder, f"{kind}ProcAddressing"):
        return None
    with _opened(folder, f"{kind}ProcAddressing") as file:
        ids = file.labels(f"{kind}s")
    return ids if len(ids) == count else None
