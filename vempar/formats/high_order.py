"""Tell which node of a cell is which, where a format leaves that open or its writers disagree.

Nodes are matched with the places where they would lie in straight cells. A match counts if no two nodes are
nearest to the same place, on average over many cells.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.formats.lattices import MOST_ORDER, gmsh_nodes, node_counts
from vempar.mesh.curved.reference import (
    CORNERS,
    HighOrderCells,
    corner_functions,
    quadratic_nodes,
    shape_functions,
)
from vempar.mesh.shapes import SHAPES
from vempar.runtime.arrays import Floats, Ints

_SAMPLE = 64  # cells


def identify(points: Floats, shape: str, cells: Ints, nodes: Ints) -> HighOrderCells | None:
    """Cells (m,) with nodes (m, n): the corners and, at order 2, the edges in VTK's order and any centres.

    None if the nodes cannot be told apart. A node on an edge may be -1.
    """
    edges, count = quadratic_nodes(shape), nodes.shape[1]
    corners = CORNERS[shape]
    centres = np.array([corners[part].mean(axis=0) for part in (*SHAPES[shape], slice(None))])
    if count > len(edges) + len(centres):
        for order in range(3, MOST_ORDER + 1):
            if (
                count in node_counts(shape, order)
                and (reference := matched(points, shape, nodes, gmsh_nodes(shape, order, count))) is not None
            ):
                return HighOrderCells(shape, reference, cells, nodes)
        return None
    if count < len(edges):
        # Such a wedge is quadratic in its triangles alone. Other cells have centres, and straight edges.
        at, missing = (
            (12, 3) if (shape, count) == ("wedge", 12) else (len(corners), len(edges) - len(corners))
        )
        nodes = np.insert(nodes, [at] * missing, -1, axis=1)
    on_edges, further = nodes[:, : len(edges)], nodes[:, len(edges) :]
    reference = matched(points, shape, on_edges, edges)
    block = HighOrderCells(shape, edges if reference is None else reference, cells, on_edges)
    return _with_centres(points, block, further, centres)


def matched(points: Floats, shape: str, nodes: Ints, reference: Floats) -> Floats | None:
    """The reference nodes (n, 3) in the order of these nodes (m, n), if that is clear."""
    if (nodes < 0).any() or len(reference) == len(CORNERS[shape]):
        return None
    places, count = _sample(points, nodes), len(CORNERS[shape])
    straight = corner_functions(shape, reference[count:]) @ places[:, :count]
    order = _nearest(places[:, count:], straight)
    return None if order is None else np.vstack([reference[:count], reference[count:][order]])


def _with_centres(
    points: Floats, block: HighOrderCells, further: Ints, centres: Floats
) -> HighOrderCells | None:
    if not further.shape[1]:
        return block
    shape, nodes = block.shape, np.hstack([block.nodes, further])
    places, given = _sample(points, nodes), len(block.reference)
    straight = corner_functions(shape, block.reference) @ places[:, : len(CORNERS[shape])]
    on_edges = np.where(np.isnan(places[:, :given]), straight, places[:, :given])
    basis, _ = shape_functions(shape, block.reference)
    order = _nearest(places[:, given:], basis(centres) @ np.linalg.inv(basis(block.reference)) @ on_edges)
    if order is None:
        return None
    # Formats differ on the centre of a pyramid, which has no bearing on its faces.
    kept = (order < len(centres) - 1) | (shape != "pyramid")
    reference = np.vstack([block.reference, centres[order[kept]]])
    return replace(block, reference=reference, nodes=np.hstack([block.nodes, further[:, kept]]))


def _sample(points: Floats, nodes: Ints) -> Floats:
    """The nodes' places (some cells, n, 3), or NaN."""
    nodes = nodes[:: 1 + len(nodes) // _SAMPLE]
    return np.where(nodes[..., None] >= 0, points.take(nodes, axis=0, mode="clip"), np.nan).astype(float)


def _nearest(places: Floats, candidates: Floats) -> Ints | None:
    """For each of n places (m, n, 3), its own among the candidates (m, k, 3)."""
    with np.errstate(all="ignore"):
        squares = sum(
            ((ours[:, None] - theirs) ** 2).sum(axis=2)
            for ours, theirs in zip(places, candidates, strict=True)
        )
    order = np.argmin(squares, axis=1)
    return order if len(np.unique(order)) == len(order) else None
