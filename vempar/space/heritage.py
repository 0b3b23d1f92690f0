"""Take over the elements of the cells that a refinement has left as they were."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from vempar.partition.keys import scramble
from vempar.runtime.arrays import Floats, Ints
from vempar.space.cell_batch import CellBatch
from vempar.space.congruence import shape_hashes
from vempar.space.dofs import PADDING

if TYPE_CHECKING:
    from vempar.space.space import VirtualSpace

_FEWEST_ENTRIES = 30_000  # of the matrices in a batch: a smaller one is better built again with others


@dataclass(frozen=True, eq=False)
class Origin:
    """Where B cells with n dofs stood in an earlier space.

    Attributes:
        batch: its place in that space's `batches`.
        rows: (B,) in that batch.
        columns: (B, n) likewise, or `PADDING`.
    """

    batch: int
    rows: Ints
    columns: Ints

    def take(self, array: Floats, axes: tuple[int, ...] = (-1,)) -> Floats:
        """These cells' part of one of the old batch's arrays, whose ``axes`` run over the dofs."""
        array = array[self.rows % len(array)]
        for axis in axes:
            shape = [len(self.rows), *[1] * (array.ndim - 1)]
            shape[axis] = -1
            columns = self.columns.reshape(shape)
            array = np.take_along_axis(array, columns, axis) * (columns != PADDING)
        return array


def unchanged_batches(old: VirtualSpace, new: VirtualSpace) -> Iterator[tuple[CellBatch, Origin]]:
    """Batches of the new space, made of the old one's. Cells that came from another rank are not in them."""
    if old.family.name != "virtual" or new.family.name != "virtual" or not len(new.mesh.cells):
        return
    before, after = (
        scramble(scramble(each.mesh.cell_ids) + shape_hashes(each.mesh, each.topology, each.degrees, True))
        for each in (old, new)
    )
    order = np.argsort(after)
    found = order[np.searchsorted(after, before, sorter=order) % len(order)]
    for number, batch in enumerate(old.batches):
        rows = np.flatnonzero(after[found[batch.cells]] == before[batch.cells])
        cells = found[batch.cells[rows]]
        # Translates share one element, which is cheap to build.
        if len(batch.models) < len(batch.cells) or np.sum(new.cell_sizes[cells] ** 2) < _FEWEST_ENTRIES:
            continue
        dofs = new.family.cell_dofs(new.dofs, cells)
        columns = np.full(dofs.shape, PADDING)
        columns[dofs != PADDING] = np.nonzero(batch.dofs[rows] != PADDING)[1]
        origin, centroid = Origin(number, rows, columns), batch.centroid[:, rows]
        names = "volume", "diameter", "whitening", "packed_C"
        shapes: dict[str, Any] = {name: origin.take(getattr(batch, name), ()) for name in names}
        places: dict[str, Any] = {
            "cells": cells,
            "models": cells,
            "centroid": centroid,
            "model_centroid": centroid,
        }
        kept = replace(
            batch, family=new.family, dofs=dofs, projector=origin.take(batch.projector), **shapes, **places
        )
        yield kept, origin
