"""What every reader returns: a file's arrays, before any check or repair."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.arrays import Floats, Ints, Ragged
from vempar.errors import InputError
from vempar.mesh.build import build_mesh
from vempar.mesh.mesh import Mesh


@dataclass(eq=False)
class RawMesh:
    """The arguments of `build_mesh`, indexed from 0, and notices of what the reader left out."""

    points: Floats
    faces: Ragged
    cells: Ragged
    boundaries: dict[str, Ints] = field(default_factory=dict)
    regions: dict[str, Ints] = field(default_factory=dict)
    cell_data: dict[str, NDArray[Any]] = field(default_factory=dict)
    point_ids: Ints | None = None
    notices: list[str] = field(default_factory=list)

    def build(self) -> Mesh:
        mesh = build_mesh(
            self.points,
            self.faces,
            self.cells,
            boundaries=self.boundaries,
            regions=self.regions,
            cell_data=self.cell_data,
            point_ids=self.point_ids,
        )
        return replace(mesh, repairs=(*self.notices, *mesh.repairs))


def own_faces(face_counts: Ints) -> Ragged:
    """The cells of a file that lists each cell's faces in turn, shared or not."""
    return Ragged.from_counts(face_counts, np.arange(face_counts.sum()))


def positions_of(wanted: Ints, ids: Ints, what: str) -> Ints:
    """Where the wanted ids stand among the ids that a file gives its vertices, say."""
    order = np.argsort(ids, kind="stable")
    ascending = ids[order]
    repeated = ascending[1:][np.diff(ascending) == 0]
    if len(repeated):
        raise InputError(f"{what} {repeated[0]} is defined twice")
    if len(ids) and ascending[-1] - ascending[0] == len(ids) - 1:
        places = wanted - ascending[0]
    else:
        places = np.searchsorted(ascending, wanted)
    missing = ascending.take(places, mode="clip") != wanted if len(ids) else np.ones(wanted.shape, bool)
    if missing.any():
        raise InputError(f"{what} {wanted[missing][0]} is used but not defined")
    return order[places]


def renumbered(rows: Ragged, ids: Ints, what: str) -> Ragged:
    """Rows of a file's ids as rows of positions."""
    return rows.with_values(positions_of(rows.values, ids, what))


def members_by_tag(tags: Ints, members: Ints) -> dict[int, Ints]:
    """The members that carry each tag, by ascending tag."""
    order = np.argsort(tags, kind="stable")
    distinct, starts = np.unique(tags[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(members[order], starts[1:]), strict=False))
