"""How other formats' orders of nodes turn into VTK's: the corners, then the middles of the edges."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from vempar.runtime.arrays import Ints

# Exodus, CGNS and Nastran list the upright edges before those of the top.
TOP_EDGES_LAST = {
    "wedge": [*range(9), 12, 13, 14, 9, 10, 11],
    "hexahedron": [*range(12), 16, 17, 18, 19, 12, 13, 14, 15],
}
# Where a format has no type for one of Gmsh's elements, Gmsh writes its own order under the linear type.
GMSH = {
    "pyramid": [*range(5), 5, 8, 10, 6, 7, 9, 11, 12],
    "wedge": [*range(6), 6, 9, 7, 12, 14, 13, 8, 10, 11],
    "hexahedron": [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15],
}
# MED's elements are the mirror images of VTK's.
MIRRORED = {
    "tetra": [0, 2, 1, 3, 6, 5, 4, 7, 9, 8],
    "pyramid": [0, 3, 2, 1, 4, 8, 7, 6, 5, 9, 12, 11, 10],
    "wedge": [3, 4, 5, 0, 1, 2, 9, 10, 11, 6, 7, 8, 12, 13, 14],
    "hexahedron": [4, 5, 6, 7, 0, 1, 2, 3, 12, 13, 14, 15, 8, 9, 10, 11, 16, 17, 18, 19],
}


def in_vtk_order(shape: str, nodes: Ints, orders: Mapping[str, Sequence[int]]) -> Ints:
    """Reorder elements (elements, nodes). Nodes on faces and inside stay last, in the file's order."""
    order = [node for node in orders.get(shape, ()) if node < nodes.shape[1]]
    return nodes[:, [*order, *range(len(order), nodes.shape[1])]] if order else nodes
