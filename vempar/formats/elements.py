"""Files that list elements of every dimension: solids become cells, and surfaces carry boundary names."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.high_order import identify
from vempar.formats.numbers import require_3d
from vempar.formats.raw import RawMesh, gather_groups, members_by_tag
from vempar.formats.sets import name_node_sets, name_sides
from vempar.mesh.curved.reference import CORNERS, HighOrderCells, quadratic_nodes
from vempar.mesh.shapes import SHAPES, corner_count, join_blocks, shape_faces
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError

# Cell arrays whose whole numbers name regions and boundaries, in lower case and by precedence.
TAG_ARRAYS = (
    *("gmsh:physical", "medit:ref", "nastran:ref", "netgen:index", "su2:tag", "ugrid:ref", "avsucd:material"),
    *("cellentityids", "attribute", "region", "materialids", "materialid", "material", "marker"),
)
_SURFACE_CORNERS = {"triangle": 3, "quad": 4}


class Elements:
    """Elements, each known by its place in the file.

    Attributes:
        groups: names with the places of their elements. A name may come up several times.
        sides: names with the places (n,) of solids and one face (n,) of each, counted as in `SHAPES`.
        node_sets: names with their points.
        data: name to an array with a row for each place, at least up to the last solid.
    """

    def __init__(self, points: Floats) -> None:
        require_3d(points.shape[1] if points.ndim == 2 and len(points) else 3)
        self.points = points.reshape(-1, 3)
        self.groups: list[tuple[str, Ints]] = []
        self.sides: list[tuple[str, Ints, Ints]] = []
        self.node_sets: list[tuple[str, Ints]] = []
        self.data: dict[str, NDArray[Any]] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.count = 0
        self._solids: dict[str, list[tuple[Ints, Ints]]] = defaultdict(list)
        self._marks: dict[tuple[str, int], list[Ints]] = defaultdict(list)
        self._high_order: list[HighOrderCells] = []
        self._unidentified: list[tuple[str, Ints, Ints]] = []
        self._polyhedra: list[tuple[Ragged, Ragged, Ints]] = []
        self._surfaces: list[tuple[Ragged, Ints]] = []

    def reserve(self, count: int) -> Ints:
        """The next places."""
        self.count += count
        return np.arange(self.count - count, self.count)

    def add(
        self, shape: str, nodes: Ints, places: Ints | None = None, reference: Floats | None = None
    ) -> Ints:
        """Add elements (elements, nodes) of one shape, and return their places.

        The corners come first. In a solid of second order the middles of the edges follow, in VTK's order.
        Any further nodes are told by their places, unless `reference` (nodes, 3) says where all of them lie.
        """
        places = self.reserve(len(nodes)) if places is None else places
        corners = corner_count(shape) if shape in SHAPES else _SURFACE_CORNERS.get(shape, nodes.shape[1])
        if nodes.shape[1] < corners:
            raise InputError(f"a {shape} needs {corners} points, and has {nodes.shape[1]}")
        if shape not in SHAPES:
            self.add_polygons(Ragged.from_rows(nodes[:, :corners]), places)
            return places
        self._solids[shape].append((nodes[:, :corners].astype(np.int64), places))
        if nodes.shape[1] > corners and reference is not None:
            self._high_order.append(HighOrderCells(shape, reference, places, nodes.astype(np.int64)))
        elif nodes.shape[1] > corners and shape in CORNERS:
            self._unidentified.append((shape, places, nodes.astype(np.int64)))
        return places

    def add_incomplete(self, shape: str, nodes: Ints, places: Ints) -> None:
        """As `add`, where -1 stands for a node that an element goes without, which only corners may not."""
        corners = corner_count(shape) if shape in SHAPES else _SURFACE_CORNERS[shape]
        if (nodes[:, :corners] < 0).any():
            self.add(shape, nodes[:, : (nodes[:, :corners] < 0).any(axis=0).argmax()], places)
        if shape not in CORNERS:
            self.add(shape, nodes[:, :corners], places)
            return
        edges = len(quadratic_nodes(shape))
        nodes = (
            np.pad(nodes, ((0, 0), (0, max(edges - nodes.shape[1], 0))), constant_values=-1)
            if (nodes < 0).any()
            else nodes
        )
        present = np.column_stack([(nodes[:, corners:] >= 0).any(axis=1), nodes[:, edges:] >= 0])
        patterns, kinds = np.unique(present, axis=0, return_inverse=True)
        for kind, rows in members_by_tag(kinds.ravel()).items():
            columns = np.append(
                np.arange(min(edges, nodes.shape[1])), edges + np.flatnonzero(patterns[kind, 1:])
            )
            self.add(shape, nodes[rows][:, columns if patterns[kind, 0] else slice(corners)], places[rows])

    def add_polygons(self, loops: Ragged, places: Ints) -> None:
        self._surfaces.append((loops, places))

    def mark(self, name: str, nodes: Ints) -> None:
        """Name points (n, 1), or polylines (n, nodes along each)."""
        rows = (
            nodes if nodes.shape[1] == 1 else np.stack([nodes[:, :-1], nodes[:, 1:]], axis=2).reshape(-1, 2)
        )
        if len(rows):
            self._marks[name, rows.shape[1]].append(rows)

    def note(self, line: str) -> None:
        if line not in self.notes:
            self.notes.append(line)

    def add_polyhedra(self, faces: Ragged, cells: Ragged, places: Ints) -> None:
        self._polyhedra.append((faces, cells, places))

    def name_by_tags(self, names: dict[int, str] | None = None, among: Ints | None = None) -> None:
        """Group the elements, or some of them, by the first array that is known to hold tags."""
        arrays = {name.lower(): array for name, array in self.data.items() if array.size == len(array)}
        tags = next((arrays[name].ravel() for name in TAG_ARRAYS if name in arrays), None)
        if tags is None or not np.array_equal(tags, np.rint(tags)):
            return
        places = np.arange(len(tags)) if among is None else among
        for tag, members in members_by_tag(tags[places].astype(np.int64)).items():
            if tag or tags[places].any():  # Writers fill in zeros where there are no tags.
                self.groups.append(((names or {}).get(tag, str(tag)), places[members]))

    def name_dimensions_by_tags(
        self, surface_names: dict[int, str] | None = None, solid_names: dict[int, str] | None = None
    ) -> None:
        """As `name_by_tags`, where surfaces and solids number their tags apart."""
        solids = [places for blocks in self._solids.values() for _, places in blocks]
        self.name_by_tags(surface_names, _joined([places for _, places in self._surfaces]))
        self.name_by_tags(solid_names, _joined(solids + [places for _, _, places in self._polyhedra]))

    def merge_repeats(self) -> Ints:
        """Make one solid of those with the very same nodes. Returns the place that stands for each place."""
        original = np.arange(self.count)
        for shape, nodes, places in self._by_shape():
            _, first, same = np.unique(nodes, axis=0, return_index=True, return_inverse=True)
            original[places] = places[first[same.ravel()]]
            self._solids[shape] = [(nodes[first], places[first])]
        self.groups = [(name, original[places]) for name, places in self.groups]
        return original

    def raw_mesh(self) -> RawMesh:
        blocks = [(*shape_faces(shape, nodes), places) for shape, nodes, places in self._by_shape()]
        blocks += self._polyhedra
        solids = _joined([places for _, _, places in blocks])
        faces, cells = join_blocks([block[:2] for block in blocks], solids)
        solids.sort()
        surfaces = _joined([places for _, places in self._surfaces])
        groups, high_order = gather_groups(self.groups), self._identified()
        raw = RawMesh(
            self.points,
            Ragged.concatenate([faces, *(loops for loops, _ in self._surfaces)]),
            cells,
            boundaries=self._among(surfaces, groups, first=len(faces)),
            regions=self._among(solids, groups),
            cell_data={name: array[solids] for name, array in self.data.items()},
            notes=self.notes,
            warnings=self.warnings,
            high_order=[_among_solids(block, solids) for block in high_order],
            marks=self._placed_marks(),
        )
        if self.sides:
            name_sides(raw, [(name, solids.searchsorted(at), sides) for name, at, sides in self.sides])
        name_node_sets(raw, self.node_sets)
        return raw

    def flattened(self, shape: str, count: int, why: str) -> None:
        self.warnings.append(
            f"{count} higher-order cells ({shape}) were reduced to their corners, so curved faces are now "
            f"flat: {why}"
        )

    def _placed_marks(self) -> dict[str, Floats]:
        """Points that have the name of a curve, as their numbers may, get ":points" after it."""
        marks = {}
        for (name, ends), parts in self._marks.items():
            rows = np.concatenate(parts)
            rows = rows[np.sort(np.unique(np.sort(rows, axis=1), axis=0, return_index=True)[1])]
            if not np.isfinite(places := self.points[rows].astype(float)).all():
                raise InputError(f"a point of {name!r} has no finite coordinates")
            marks[f"{name}:points" if ends == 1 and (name, 2) in self._marks else name] = places
        return marks

    def _identified(self) -> list[HighOrderCells]:
        blocks = list(self._high_order)
        for shape, places, nodes in self._unidentified:
            if len(places) and (block := identify(self.points, shape, places, nodes)):
                blocks.append(block)
            elif len(places):
                self.flattened(shape, len(places), f"the order of their {nodes.shape[1]} nodes is not known")
        return blocks

    def _by_shape(self) -> list[tuple[str, Ints, Ints]]:
        return [
            (shape, np.concatenate([nodes for nodes, _ in blocks]), _joined([places for _, places in blocks]))
            for shape, blocks in self._solids.items()
        ]

    def _among(self, places: Ints, groups: dict[str, Ints], first: int = 0) -> dict[str, Ints]:
        """The groups that have members among these places, which are numbered from `first`."""
        numbers = np.full(self.count, -1)
        numbers[places] = first + np.arange(len(places))
        found = {name: numbers[members] for name, members in groups.items()}
        return {name: members[members >= 0] for name, members in found.items() if (members >= 0).any()}


def _among_solids(block: HighOrderCells, solids: Ints) -> HighOrderCells:
    """From places to cells, without the repeats that were merged."""
    kept = np.isin(block.cells, solids)
    return replace(block, cells=solids.searchsorted(block.cells[kept]), nodes=block.nodes[kept])


def _joined(parts: list[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int64), *parts])
