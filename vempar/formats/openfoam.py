"""OpenFOAM polyMesh: faces with their owner and neighbour cells, patches, zones and sets."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vempar.formats.foam_case import PolyMesh, mesh_folders, processor_folders, region_names
from vempar.formats.foam_file import Entries
from vempar.formats.numbers import whole
from vempar.formats.raw import PERIODIC, RawMesh, from_base, gather_groups, in_range
from vempar.mesh.matching.declared import declaration
from vempar.runtime.arrays import Ints, Ragged
from vempar.runtime.errors import InputError

__all__ = ["mesh_folders", "read_openfoam"]

# The types of patches across which OpenFOAM interpolates between faces that do not match.
_COUPLED = re.compile(
    r"cyclic\w*AC?MI|nonConformal(?!Error)\w+|overset|\w*ggi|regionCouple\w*", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class _Patch:
    name: str
    entries: Entries
    faces: Ints

    def word(self, key: str) -> str:
        return _word(self.entries, key)

    @property
    def is_cut(self) -> bool:
        """Whether its faces are inside the whole mesh, and on the boundary only of one processor's part."""
        return self.word("type") == "processor"


def read_openfoam(path: Path) -> RawMesh:
    meshes = [PolyMesh(folder) for folder in mesh_folders(path)]
    if not meshes:
        raise InputError("this OpenFOAM case has no constant/polyMesh")
    case = path if path.is_dir() else path.parent
    blocks = [(mesh, block) for mesh in meshes for block in range(len(mesh.blocks("boundary")))]
    pieces = [_read_piece(mesh, block) for mesh, block in blocks]
    ranks = {patch.word("myProcNo") for _, patches in pieces for patch in patches}
    if decomposed := meshes[0].folder.relative_to(case).as_posix().startswith("processor"):
        ranks |= set(map(str, range(len(pieces))))
    for (mesh, block), (piece, patches) in zip(blocks, pieces, strict=True):
        open_cuts = [patch for patch in patches if patch.is_cut and patch.word("neighbProcNo") not in ranks]
        if open_cuts and decomposed:
            raise InputError(f"patch {open_cuts[0].name} leads to a processor folder that is missing")
        _add_names(piece, patches, open_cuts, mesh, block)
        if len(pieces) > 1:
            piece.point_ids = _addressing(mesh, block, "point", len(piece.points))
            piece.cell_ids = _addressing(mesh, block, "cell", len(piece.cells))
    raw = RawMesh.concatenate([piece for piece, _ in pieces])
    _report_other_meshes(raw, meshes[0], None if decomposed else case)
    return raw


def _read_piece(mesh: PolyMesh, block: int) -> tuple[RawMesh, list[_Patch]]:
    with mesh.opened("points", block) as file:
        points = file.vectors("points")
    with mesh.opened("faces", block) as file:
        faces = from_base(file.faces(), 0, len(points), "point")
    with mesh.opened("owner", block) as file:
        owner = _cell_labels(file.labels("owners"), len(faces))
        if len(owner) != len(faces):
            raise InputError(f"there are {len(owner)} owners for {len(faces)} faces")
    with mesh.opened("neighbour", block) as file:
        neighbour = file.labels("neighbours")
        # Old versions go on with -1 for every boundary face.
        neighbour = _cell_labels(neighbour[: np.count_nonzero(neighbour != -1)], len(faces))
    with mesh.opened("boundary", block) as file:
        patches = [_patch(*named, len(neighbour), len(faces)) for named in file.dictionaries("patches")]

    cell_of_side = np.concatenate([owner, neighbour])
    face_of_side = np.concatenate([np.arange(len(owner)), np.arange(len(neighbour))])
    cells = Ragged.from_counts(
        np.bincount(cell_of_side), face_of_side[np.argsort(cell_of_side, kind="stable")]
    )
    return RawMesh(points, faces, cells), patches


def _cell_labels(labels: Ints, faces: int) -> Ints:
    wrong = labels[(labels < 0) | (labels >= faces)]
    if len(wrong):
        raise InputError(f"a mesh of {faces} faces cannot have a cell {wrong[0]}")
    if len(labels) > faces:
        raise InputError(f"there are {len(labels)} cells listed for {faces} faces")
    return labels


def _word(entries: Entries, key: str) -> str:
    return "".join(map(str, entries.get(key, ()))).strip('"')


def _patch(name: str, entries: Entries, first: int, faces: int) -> _Patch:
    start, count = _word(entries, "startFace"), _word(entries, "nFaces")
    if not re.fullmatch(r"[0-9]{1,18} [0-9]{1,18}", f"{start} {count}"):
        raise InputError(f"patch {name} needs whole numbers for startFace and nFaces")
    if int(count) and not first <= int(start) <= faces - int(count):
        raise InputError(f"patch {name} lies outside the boundary faces, {first} to {faces - 1}")
    return _Patch(name, entries, int(start) + np.arange(int(count)))


def _names(name: str, entries: Entries) -> list[str]:
    """That of a patch or zone, and its groups' but for the one that OpenFOAM names after its type."""
    words = [str(word).strip('"') for word in entries.get("inGroups", ())]
    groups = words[words.index("(") + 1 : -1] if "(" in words else []
    return [name, *(group for group in groups if group != _word(entries, "type"))]


def _add_names(
    raw: RawMesh, patches: list[_Patch], open_cuts: list[_Patch], mesh: PolyMesh, block: int
) -> None:
    """Name one piece's faces and cells. `open_cuts` lead to processors that are not being read."""
    by_name, sides = {patch.name: patch for patch in patches}, []
    for patch in patches:
        if patch.is_cut and patch not in open_cuts:
            continue
        # The faces of a cyclic patch whose partners lie on another processor have a patch of their own.
        original = by_name.get(patch.word("referPatch"), patch)
        sides += [(name, patch.faces) for name in _names(original.name, original.entries)]
        _report_coupling(raw, original, patches)
    if open_cuts:
        raw.warnings.append(
            "this is only a part of a decomposed case, so its cuts are boundaries: name the whole case"
        )
    counts = {"face": len(raw.faces), "cell": len(raw.cells)}
    groups = {kind: list(_zones(mesh, block, kind, count)) for kind, count in counts.items()}
    taken = {name for name, _ in (*sides, *groups["face"], *groups["cell"])}
    for kind, name, members in _sets(mesh, block):
        if name not in taken and members.min(initial=0) >= 0 and members.max(initial=-1) < counts[kind]:
            groups[kind].append((name, members))
        elif name not in taken:
            raw.warnings.append(f"the {kind}Set {name} does not fit this mesh, and may have lost members")
    # Both processors list a face on their cut, and a face that is named twice would be taken for a baffle.
    repeated = [
        patch.faces
        for patch in patches
        if patch.is_cut and patch not in open_cuts and patch.word("myProcNo") > patch.word("neighbProcNo")
    ]
    copies = np.concatenate([np.empty(0, np.int64), *repeated])
    raw.boundaries = gather_groups(
        [*sides, *((name, np.setdiff1d(row, copies)) for name, row in groups["face"])]
    )
    raw.regions = gather_groups(groups["cell"])


def _report_coupling(raw: RawMesh, patch: _Patch, patches: list[_Patch]) -> None:
    """Tell of a patch that OpenFOAM couples to another. `declared_periods` finds its pairs in these lines."""
    kind, partner = patch.word("type"), _partner(patch, patches)
    rotational = "rotational" in (patch.word("transform"), patch.word("transformType"))
    if rotational and kind.startswith("cyclic"):
        start = f"patch {patch.name} is {kind} by a rotation, which cannot be periodic"
    elif partner and kind in ("cyclic", "cyclicSlip", "cyclicAMI"):
        start = declaration(patch.name, kind, partner)
    else:
        start = f"patch {patch.name} is {kind}"
    if _COUPLED.fullmatch(kind) or (rotational and kind.startswith("cyclic")):
        raw.warnings.append(f"{start}, and is read as an ordinary boundary: no flux crosses it")
    elif kind.startswith("cyclic"):
        raw.notes.append(f"{start}: {PERIODIC}")


def _partner(patch: _Patch, patches: list[_Patch]) -> str:
    """The name of the patch that a cyclic one is coupled to, directly or as the other of a group, or ""."""
    group = patch.word("coupleGroup")
    others = (one.name for one in patches if group and one is not patch and one.word("coupleGroup") == group)
    return patch.word("neighbourPatch") or next(others, "")


def _zones(mesh: PolyMesh, block: int, kind: str, count: int) -> Iterator[tuple[str, Ints]]:
    if not mesh.path(f"{kind}Zones"):
        return
    with mesh.opened(f"{kind}Zones", block) as file:
        for name, zone in file.dictionaries("zones"):
            if f"{kind}Labels" not in zone:
                raise InputError(f"zone {name} has no {kind}Labels")
            members = in_range(whole(zone[f"{kind}Labels"], name), 0, count, kind)
            yield from ((group, members) for group in _names(name, zone))


def _sets(mesh: PolyMesh, block: int) -> Iterator[tuple[str, str, Ints]]:
    """The kind, "cell" or "face", the name and the members of what topoSet has selected."""
    for name in mesh.set_names():
        with mesh.opened(f"sets/{name}", block) as file:
            if found := re.fullmatch(r"(cell|face)(Zone)?Set", file.kind):
                yield found[1], name, file.labels(f"{found[1]}s")


def _addressing(mesh: PolyMesh, block: int, kind: str, count: int) -> Ints | None:
    """A processor's points or cells in the numbering of the whole mesh, if decomposePar left it."""
    if not mesh.path(f"{kind}ProcAddressing"):
        return None
    with mesh.opened(f"{kind}ProcAddressing", block) as file:
        ids = file.labels(f"{kind}s")
    return ids if len(ids) == count else None


def _report_other_meshes(raw: RawMesh, mesh: PolyMesh, case: Path | None) -> None:
    """Tell of meshes in the case that the user may have meant. `case` is None if its processors were read."""
    if time := mesh.unread_time:
        raw.warnings.append(
            f"the earliest mesh was read, and time {time} has another or has moved its points: "
            "for that one, name the time's folder" + " once the case is reconstructed" * (case is None)
        )
    if regions := region_names(mesh.folder.parent):
        raw.notes.append(f"these regions have meshes of their own, which were not read: {', '.join(regions)}")
    if case is not None and (cells := _cells_on_processors(case)) not in (0, len(raw.cells)):
        raw.warnings.append(
            f"the mesh in constant has {len(raw.cells):,} cells and was read, but the processors' folders "
            f"have {cells:,}: for theirs, run reconstructParMesh"
        )


def _cells_on_processors(case: Path) -> int:
    """It differs from the whole mesh's number where snappyHexMesh has run in parallel. 0 if it is unknown."""
    with suppress(InputError):
        meshes = map(PolyMesh, processor_folders(case))
        return sum(
            int(max(owner.labels("owners").max(initial=-1), neighbour.labels("cells").max(initial=-1))) + 1
            for mesh in meshes
            for owner, neighbour in zip(mesh.blocks("owner"), mesh.blocks("neighbour"), strict=False)
        )
    return 0
