"""OpenFOAM polyMesh: faces with their owner and neighbour cells, patches and zones."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from vempar.arrays import Ints, Ragged
from vempar.errors import InputError
from vempar.formats.foam_file import Entries, FoamFile
from vempar.formats.numbers import whole
from vempar.formats.paths import find, naming, require
from vempar.formats.raw import RawMesh, from_base, gather_groups, in_range


def mesh_folders(path: Path) -> list[Path]:
    """The polyMesh folder of a case, or those of its processors. `path` may be a file in either."""
    case = path if path.is_dir() else path.parent
    for folder in (case, case / "polyMesh", case / "constant" / "polyMesh"):
        if any(find(folder, name) for name in ("owner", "faces", "neighbour")):
            return [folder]
    numbered = [entry for entry in case.iterdir() if re.fullmatch(r"processor\d+", entry.name)]
    return [case / f"processor{rank}" / "constant" / "polyMesh" for rank in range(len(numbered))]


def read_openfoam(path: Path) -> RawMesh:
    folders = mesh_folders(path)
    if not folders:
        raise InputError("this OpenFOAM case has no constant/polyMesh; for one region, name its own folder")
    raw = RawMesh.concatenate([_read_piece(folder, len(folders)) for folder in folders])
    later = sorted(folders[0].parent.parent.glob("[0-9]*/polyMesh/owner*"))
    if later and folders[0].parent.name == "constant":
        raw.notes.append(f"the mesh in constant was read, and not the one of time {later[-1].parts[-3]}")
    return raw


@contextmanager
def _opened(folder: Path, name: str) -> Iterator[FoamFile]:
    with naming(path := require(folder, name)):
        yield FoamFile(path)


def _read_piece(folder: Path, pieces: int) -> RawMesh:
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
        groups = list(_patch_groups(patches, len(neighbour), len(faces), pieces))
    raw.boundaries = gather_groups([*groups, *_zones(folder, "face", len(faces))])
    raw.regions = gather_groups(_zones(folder, "cell", len(cells)))
    raw.notes = [
        f"patch {name} is {kind}, and is read as an ordinary boundary"
        for name, patch in patches
        if (kind := _word(patch, "type")).startswith("cyclic")
    ]
    _open_baffles(raw, owner, neighbour)
    if pieces > 1:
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
    patches: list[tuple[str, Entries]], first: int, faces: int, pieces: int
) -> Iterator[tuple[str, Ints]]:
    """Each patch's faces, under its own name and those of its groups."""
    for name, patch in patches:
        start, count, kind = _word(patch, "startFace"), _word(patch, "nFaces"), _word(patch, "type")
        if not re.fullmatch(r"[0-9]{1,18} [0-9]{1,18}", f"{start} {count}"):
            raise InputError(f"patch {name} needs whole numbers for startFace and nFaces")
        if int(count) and not first <= int(start) <= faces - int(count):
            raise InputError(f"patch {name} lies outside the boundary faces, {first} to {faces - 1}")
        if kind.startswith("processor") and pieces > 1:
            if _word(patch, "neighbProcNo") not in map(str, range(pieces)):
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


def _open_baffles(raw: RawMesh, owner: Ints, neighbour: Ints) -> None:
    """Give each side of a baffle its own points, or its two boundary faces would pass for one inner face."""
    inner = len(neighbour)
    outer = raw.faces.take(np.arange(inner, len(owner)))
    codes = np.random.default_rng(0).integers(2**63, size=len(raw.points))
    _, same, copies = np.unique(outer.sum(codes[outer.values]), return_inverse=True, return_counts=True)
    baffles = np.flatnonzero(copies[same] > 1)
    if not len(baffles):
        return
    # A point gets one copy for each set of its cells that inner faces connect.
    corners = np.flatnonzero(np.isin(raw.faces.values, outer.take(baffles).values))
    faces, points = raw.faces.rows()[corners], raw.faces.values[corners]
    beyond = np.concatenate([neighbour, owner[inner:]])
    keys = np.concatenate([owner[faces], beyond[faces]]) * len(raw.points) + np.tile(points, 2)
    nodes, ends = np.unique(keys, return_inverse=True)
    links = coo_array((np.ones(len(corners)), tuple(ends.reshape(2, -1))), (len(nodes), len(nodes)))
    sides = connected_components(links, directed=False)[1][ends[: len(corners)]]
    _, first, copy = np.unique(sides, return_index=True, return_inverse=True)
    raw.faces.values[corners] = len(raw.points) + copy
    raw.points = np.concatenate([raw.points, raw.points[points[first]]])
    raw.notes.append("the two sides of baffles were given points of their own, to keep them apart")
