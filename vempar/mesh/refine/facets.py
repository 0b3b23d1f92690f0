"""What shape a cell has beneath its hanging nodes, and the axes along which it is best cut."""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import cross, dot, norm, plane_axes, unit
from vempar.mesh.refine.surfaces import Surfaces
from vempar.runtime.arrays import Bools, Floats, Ints

_FACETS = 6
_SLACK = 100  # in tolerances, since a facet's plane is extended from one of its faces
_BITS = np.arange(2**_FACETS)[:, None] >> np.arange(_FACETS) & 1


class Facets:
    """The largest facets of B cells, a facet being all the faces that lie in one plane.

    Attributes:
        surfaces: of the cells.
        normals: (3, sides) outward, of unit length.
        sizes, tolerances: (B,) the diagonal of the bounding box, and the height up to which a facet is flat.
        tetrahedra: which cells (n,) are such, and their corners (3, n, 4).
        wedges: likewise, with corners (3, n, 2, 3), one triangle after the other.
        hexahedra: likewise, with corners (3, n, 2, 2, 2).
    """

    def __init__(self, surfaces: Surfaces) -> None:
        self.surfaces, self.normals = surfaces, unit(surfaces.area_vectors)
        self.sizes = norm(np.array([np.subtract(*surfaces.span(along)) for along in surfaces.places]))
        self.tolerances = _SLACK * surfaces.tolerances(self.sizes)
        facets, self._facet_vectors = self._find_facets()

        vertices, vertex_of_corner = surfaces.vertices
        masks = np.zeros(len(vertices.values), np.int64)
        np.bitwise_or.at(masks, vertex_of_corner, 1 << facets[surfaces.corner_sides] % _FACETS)
        is_corner = _BITS[masks].sum(axis=1) >= 3
        facet_counts = np.maximum.reduceat(facets, surfaces.sides.offsets[:-1]) + 1
        corner_counts = vertices.sum(is_corner.astype(int))

        def having(facet_count: int, corner_count: int) -> tuple[Ints, Floats, Ints]:
            """Such cells, their corners (3, n, corners), and the facets (n, corners, 6) of each."""
            alike = (facet_counts == facet_count) & (corner_counts == corner_count)
            corners = np.flatnonzero(is_corner & alike[vertices.rows()]).reshape(-1, corner_count)
            return (
                np.flatnonzero(alike),
                surfaces.mesh.points.T[:, vertices.values[corners]],
                _BITS[masks[corners]],
            )

        self.tetrahedra = having(4, 4)[:2]
        cells, corners, within = having(5, 6)
        by_size = np.argsort(within[..., :5].sum(axis=1), axis=1, kind="stable")
        within = np.take_along_axis(within, by_size[:, None], axis=2)
        self.wedges = _arranged(cells, corners, 3 + within @ [0, 3, 0, -1, -2], (2, 3))
        cells, corners, within = having(6, 8)
        at_first = np.argsort(-within[:, 0], axis=1, kind="stable")[:, None, :3]
        self.hexahedra = _arranged(
            cells, corners, 7 - np.take_along_axis(within, at_first, 2) @ [4, 2, 1], (2, 2, 2)
        )

    def axes(self) -> Floats:
        """Unit normals (3, B, 3) of three planes that halve each cell.

        They lie midway between the opposite facets of a hexahedron. In other cells they are orthogonal and
        follow the largest facets, and with those the thin directions.
        """
        cells, vectors = np.arange(len(self.surfaces)), self._facet_vectors
        first = unit(vectors[:, cells, norm(vectors).argmax(axis=1)])
        across = vectors - first[..., None] * dot(vectors, first[..., None])
        second = across[:, cells, norm(across).argmax(axis=1)]
        second = np.where(norm(second) > 1e-9 * norm(vectors).max(axis=1), second, plane_axes(first)[0])
        third = unit(cross(first, second))
        axes = np.stack([first, cross(third, first), third], axis=2)
        hexahedra, corners = self.hexahedra
        axes[:, hexahedra] = hexahedron_planes(corners, np.full((len(hexahedra), 3), 0.5))[0]
        return axes

    def layered(self, directions: Floats) -> Bools:
        """(B,) whether each cell is a prism between two facets with this normal (3, B)."""
        surfaces, cells = self.surfaces, self.surfaces.side_cells
        slack = (self.tolerances / self.sizes)[cells]
        cosines = dot(self.normals, directions[:, cells])
        parallel = (norm(cross(self.normals, directions[:, cells])) < slack) & (abs(cosines) > 0.5)
        up, down, oblique = (
            surfaces.sides.sum(flags.astype(int)) > 0
            for flags in (
                parallel & (cosines > 0),
                parallel & (cosines < 0),
                ~parallel & (abs(cosines) > slack),
            )
        )
        oblique[self.hexahedra[0]] = oblique[self.wedges[0]] = False
        return up & down & ~oblique

    def _find_facets(self) -> tuple[Ints, Floats]:
        """Each side's facet, or 6 beyond the first six, and the facets' area vectors (3, B, 6)."""
        surfaces, cells = self.surfaces, self.surfaces.side_cells
        facets, areas = np.full(len(cells), _FACETS), norm(surfaces.area_vectors)
        vectors = np.empty((3, len(surfaces), _FACETS))
        for facet in range(_FACETS):
            largest = np.lexsort([-areas * (facets == _FACETS), cells])[surfaces.sides.offsets[:-1]]
            normals = self.normals[:, largest]
            heights = surfaces.heights(normals, surfaces.places[:, surfaces.corners.offsets[largest]])
            within = surfaces.side_span(abs(heights))[1] <= self.tolerances[cells]
            within &= (facets == _FACETS) & (dot(self.normals, normals[:, cells]) > 0.5)
            facets[within] = facet
            vectors[..., facet] = normals * surfaces.sides.sum(areas * within)
        return facets, vectors


def plane_through(quadrilaterals: Floats) -> tuple[Floats, Floats]:
    """The unit normal and a point, both (3, ...), of the mean plane of four points (3, ..., 4) in a loop."""
    a, b, c, d = np.moveaxis(quadrilaterals, -1, 0)
    return unit(cross(c - a, d - b)), ((a + c) + (b + d)) / 4


def hexahedron_planes(corners: Floats, fractions: Floats) -> tuple[Floats, Floats]:
    """Normals and points (3, n, 3) of planes that divide the edges along each axis at fractions (n, 3)."""
    loops = []
    for axis in range(3):
        start, end = np.moveaxis(corners, 2 + axis, 0).reshape(2, 3, -1, 4)
        loops.append((start + fractions[:, axis, None] * (end - start))[..., [0, 1, 3, 2]])
    return plane_through(np.stack(loops, axis=2))


def _arranged(cells: Ints, corners: Floats, places: Ints, shape: tuple[int, ...]) -> tuple[Ints, Floats]:
    """The cells whose corners' places (n, corners) all differ, and their corners in that order."""
    valid = (np.sort(places, axis=1) == np.arange(places.shape[1])).all(axis=1)
    ordered = np.take_along_axis(corners[:, valid], places[valid].argsort(axis=1)[None], axis=2)
    return cells[valid], ordered.reshape(3, -1, *shape)
