"""What every reader returns: a file's arrays, before any check or repair."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vempar.mesh.curved.reference import HighOrderCells
from vempar.mesh.maps import STRAIGHT, CellMaps
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.mesh.mesh import Mesh

PERIODIC = "periodic sides are read as ordinary boundaries"


@dataclass(eq=False)
class RawMesh:
    """The arguments of `build_mesh`, indexed from 0. `cell_ids` give the order of a split mesh's cells."""

    points: Floats
    faces: Ragged
    cells: Ragged
    boundaries: dict[str, Ints] = field(default_factory=dict)
    regions: dict[str, Ints] = field(default_factory=dict)
    cell_data: dict[str, NDArray[Any]] = field(default_factory=dict)
    point_ids: Ints | None = None
    point_pieces: Ints | None = None
    cell_ids: Ints | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    high_order: list[HighOrderCells] = field(default_factory=list)
    marks: dict[str, Floats] = field(default_factory=dict)
    maps: CellMaps | None = None
    origins: Ints | None = None

    @classmethod
    def concatenate(cls, pieces: Sequence[RawMesh]) -> RawMesh:
        """Pieces side by side, not yet joined. Arrays and ids are kept if every piece in use has them."""
        from_point, from_face, from_cell = (
            np.cumsum([0, *(len(getattr(piece, name)) for piece in pieces)])
            for name in ("points", "faces", "cells")
        )
        filled = [piece for piece in pieces if len(piece.cells)] or pieces
        names = dict.fromkeys(name for piece in filled for name in piece.cell_data)
        arrays = {name: _stacked([piece.cell_data.get(name) for piece in filled]) for name in names}
        partial = [
            f"the cell array {name!r} was left out, since it is missing or has another shape in some pieces"
            for name, array in arrays.items()
            if array is None
        ]
        return cls(
            np.concatenate([np.empty((0, 3), np.float32), *(piece.points for piece in pieces)]),
            _shifted([piece.faces for piece in pieces], from_point),
            _shifted([piece.cells for piece in pieces], from_face),
            boundaries=_united([piece.boundaries for piece in pieces], from_face),
            regions=_united([piece.regions for piece in pieces], from_cell),
            cell_data={name: array for name, array in arrays.items() if array is not None},
            point_ids=_stacked([piece.point_ids for piece in pieces if len(piece.points)]),
            point_pieces=np.repeat(np.arange(len(pieces)), np.diff(from_point)) if len(pieces) > 1 else None,
            cell_ids=_stacked([piece.cell_ids for piece in filled]),
            notes=list(dict.fromkeys(note for piece in pieces for note in piece.notes)),
            warnings=list(dict.fromkeys(line for piece in pieces for line in piece.warnings)) + partial,
            high_order=[
                replace(block, cells=block.cells + cell, nodes=block.nodes + point * (block.nodes >= 0))
                for piece, cell, point in zip(pieces, from_cell, from_point, strict=False)
                for block in piece.high_order
            ],
            marks={name: mark for piece in pieces for name, mark in piece.marks.items()},
            maps=_joined_maps(filled),
            origins=_stacked([piece.origins for piece in filled]),
        )

    def name_faces_within(self, point_sets: Mapping[str, Ints]) -> None:
        """Make boundaries of sets of points, but not of those that hold a whole cell, or no whole face."""
        named = []
        for name, members in point_sets.items():
            points_outside = self.faces.sum(np.isin(self.faces.values, members, invert=True).astype(int))
            faces = np.flatnonzero(points_outside == 0)
            if (
                name not in self.boundaries
                and len(faces)
                and self.cells.sum(points_outside[self.cells.values]).all()
            ):
                self.boundaries[name] = faces
                named.append(name)
        if named:
            self.notes.append(f"sets of nodes name the faces that lie wholly in them: {', '.join(named)}")

    def build(self) -> Mesh:
        # Imported late, because the process that runs a library's reader has no use for SciPy.
        from vempar.mesh.build import build_mesh

        raw = self if self.cell_ids is None else self._in_order(np.argsort(self.cell_ids, kind="stable"))
        point_ids = raw.point_ids if raw._ids_name_places() else None
        return build_mesh(
            raw.points,
            raw.faces,
            raw.cells,
            boundaries=raw.boundaries,
            regions=raw.regions,
            cell_data=raw.cell_data,
            point_ids=point_ids,
            point_pieces=raw.point_pieces if point_ids is None else None,
            notes=raw.notes,
            warnings=raw.warnings,
            high_order=raw.high_order,
            marks=raw.marks,
            maps=raw.maps,
            origins=raw.origins,
        )

    def _in_order(self, order: Ints) -> RawMesh:
        places = np.argsort(order)
        return replace(
            self,
            cells=self.cells.take(order),
            regions={name: np.sort(places[cells]) for name, cells in self.regions.items()},
            cell_data={name: array[order] for name, array in self.cell_data.items()},
            high_order=[replace(block, cells=places[block.cells]) for block in self.high_order],
            maps=self.maps and self.maps.take(order),
            origins=None if self.origins is None else self.origins[order],
        )

    def _ids_name_places(self) -> bool:
        """Whether ids have something to join, and only equal points share one: a clip leaves stale ids."""
        if self.point_ids is None or not len(self.points):
            return False
        _, first, twins = np.unique(self.point_ids, return_index=True, return_inverse=True)
        with np.errstate(all="ignore"):
            gap = np.abs(self.points - self.points[first[twins]]).max()
            sound = bool(gap <= 1e-5 * np.ptp(self.points, axis=0).max())
        return sound and (self.point_pieces is not None or len(first) < len(twins))


def _joined_maps(pieces: Sequence[RawMesh]) -> CellMaps | None:
    stored = [piece.maps for piece in pieces if piece.maps]
    if not stored:
        return None
    if len({maps.degree for maps in stored}) > 1 or any(piece.high_order for piece in pieces):
        raise InputError(
            "the curved cells of these pieces are not from one mesh: some were changed or replaced"
        )
    none = stored[0].take(np.zeros(0, np.int64))
    return CellMaps.concatenate(
        [piece.maps or replace(none, rows=np.full(len(piece.cells), STRAIGHT)) for piece in pieces]
    )


def _shifted(parts: list[Ragged], shifts: Ints) -> Ragged:
    return Ragged.concatenate(
        part.with_values(part.values + shift) for part, shift in zip(parts, shifts, strict=False)
    )


def _stacked(parts: list[NDArray[Any] | None]) -> NDArray[Any] | None:
    present = [part for part in parts if part is not None]
    if len(present) < len(parts) or len({part.shape[1:] for part in present}) != 1:
        return None
    return np.concatenate(present)


def _united(parts: list[dict[str, Ints]], shifts: Ints) -> dict[str, Ints]:
    return gather_groups(
        (name, members + shift)
        for groups, shift in zip(parts, shifts, strict=False)
        for name, members in groups.items()
    )


def gather_groups(groups: Iterable[tuple[str, Ints]]) -> dict[str, Ints]:
    """One group for each name, however often the name comes up."""
    parts: dict[str, list[Ints]] = {}
    for name, members in groups:
        parts.setdefault(name, []).append(members)
    return {name: np.unique(np.concatenate(members)).astype(np.int64) for name, members in parts.items()}


def own_faces(face_counts: Ints) -> Ragged:
    """The cells of a file that lists each cell's faces in turn, shared or not."""
    return Ragged.from_counts(face_counts, np.arange(face_counts.sum()))


class Index:
    """Finds ids among those that a file gives its vertices, say."""

    def __init__(self, ids: Ints) -> None:
        self.order = np.argsort(ids, kind="stable")
        self.ascending = ids[self.order]
        self.consecutive = bool((np.diff(self.ascending) == 1).all())

    def find(self, wanted: Ints) -> Ints:
        """The position of each wanted id, or -1."""
        if not len(self.order):
            return np.full(wanted.shape, -1)
        places = wanted - self.ascending[0] if self.consecutive else np.searchsorted(self.ascending, wanted)
        found = self.ascending.take(places, mode="clip") == wanted
        return np.where(found, self.order.take(places, mode="clip"), -1)

    def positions(self, wanted: Ints, what: str) -> Ints:
        """The position of each wanted id, which must stand exactly once."""
        if not self.consecutive and (repeated := np.diff(self.ascending) == 0).any():
            raise InputError(f"{what} {self.ascending[repeated.argmax()]} is defined twice")
        positions = self.find(wanted)
        if (positions < 0).any():
            raise InputError(f"{what} {wanted[positions < 0][0]} is used but not defined")
        return positions


def renumbered(rows: Ragged, ids: Ints, what: str) -> Ragged:
    """Rows of a file's ids as rows of positions."""
    return rows.with_values(Index(ids).positions(rows.values, what))


def from_base(rows: Ragged, base: int, count: int, what: str) -> Ragged:
    """Rows of ids that run from `base`, as rows of positions."""
    return rows.with_values(in_range(rows.values, base, count, what))


def in_range(ids: Ints, base: int, count: int, what: str) -> Ints:
    """Ids that run from `base`, as positions."""
    wrong = (ids < base) | (ids >= base + count)
    if wrong.any():
        raise InputError(f"{what} {ids[wrong][0]} is used, but the ids run from {base} to {base + count - 1}")
    return ids - base


def members_by_tag(tags: Ints) -> dict[int, Ints]:
    """The positions that hold each tag, by ascending tag."""
    order = np.argsort(tags, kind="stable")
    distinct, starts = np.unique(tags[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def marked(markers: Ints) -> dict[str, Ints]:
    """Groups named after their markers, of which 0 means none."""
    return {str(tag): members for tag, members in members_by_tag(markers).items() if tag}
