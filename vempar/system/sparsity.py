"""Count the matrix's entries row by row, before any is stored."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from vempar.mesh.topology import incidence
from vempar.runtime.arrays import Ints, Ragged
from vempar.system.dofs import Equations

_ROWS_AT_ONCE = 8192


def row_lengths(equations: Equations) -> tuple[Ints, Ints]:
    """For each of this rank's equations, its entries in the rank's own columns and in the others. Collective.

    The counts are exact, but for the rows that several ranks add to, where they are a little too high.
    They are taken over entities, whose dofs all have the same neighbours.
    """
    dofs, topology = equations.dofs, equations.dofs.topology
    cells = Ragged.from_rows(np.arange(dofs.counts[3])[:, None])
    tables = topology.cell_points, topology.cell_edges, topology.cell_faces, cells
    kinds = [kind for kind, width in enumerate(dofs.widths) if width]
    cell_entities = sparse.hstack(
        [incidence(tables[kind], dofs.counts[kind]) for kind in kinds], format="csr"
    )
    entity_cells = cell_entities.T.tocsr()

    chosen, owned = (
        np.concatenate([dofs.by_entity(flags)[kind].sum(axis=1) for kind in kinds])
        for flags in (equations.numbers >= 0, equations.owned)
    )
    columns = np.column_stack([owned, chosen - owned]).astype(np.int32)
    lengths = np.zeros(columns.shape, np.int64)
    for start in range(0, len(columns), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        lengths[rows] = (entity_cells[rows] @ cell_entities) @ columns

    # In another rank's row, the columns that are not ours may or may not be that rank's.
    foreign = owned == 0
    lengths[foreign] = np.column_stack([lengths[foreign, 1], lengths[foreign].sum(axis=1)])
    widths = np.repeat([dofs.widths[kind] for kind in kinds], [dofs.counts[kind] for kind in kinds])
    inside, outside = (
        dofs.sum(np.append(np.repeat(column, widths), 0))[equations.owned] for column in lengths.T
    )
    return np.minimum(inside, equations.count), np.minimum(outside, equations.total - equations.count)
