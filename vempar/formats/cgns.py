"""CGNS in HDF5: zones are joined, and boundary conditions, subregions and families become names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vempar.formats.cgns_sections import add_sections
from vempar.formats.cgns_tree import Node
from vempar.formats.elements import Elements
from vempar.formats.hdf5 import open_hdf5
from vempar.formats.isolation import isolated
from vempar.formats.meshio import parse_meshio
from vempar.formats.paths import head
from vempar.formats.raw import RawMesh, in_range
from vempar.formats.sets import listing
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError

_RANGES, _LISTS = ("PointRange", "ElementRange"), ("PointList", "ElementList")
_FACE_AXES = {"KFaceCenter": 0, "JFaceCenter": 1, "IFaceCenter": 2}


def read_cgns(path: Path) -> RawMesh:
    if "ADF Database" in head(path)[:40]:
        raise InputError("CGNS stored in ADF is not supported: convert it to HDF5 with cgnsconvert -h")
    linked = path.parent.glob("*.cgns")  # It may link to these.
    return isolated(
        parse_cgns, path, size=sum(file.stat().st_size for file in {path, *linked} if file.exists())
    )


def parse_cgns(path: Path) -> RawMesh:
    with open_hdf5(path, "CGNS") as file:
        bases = Node(file).all("CGNSBase_t")
        if not bases and "Base" in file:  # meshio writes a layout of its own, without labels.
            return parse_meshio(path, "cgns")
        solid = [base for base in bases if base.integers[0] == 3 and base.all("Zone_t")]
        if not solid:
            raise InputError("it has no base with 3D cells; vempar needs a volume mesh")
        base, zones = solid[0], solid[0].all("Zone_t")
        families = {family.name: family for family in base.all("Family_t")}
        raw = RawMesh.concatenate([_read_zone(zone, families, len(zones) > 1) for zone in zones])
        for line, names in (
            (f"only the base {base.name} is read, not", [other.name for other in solid[1:]]),
            (
                "zones are joined only where their points coincide, which leaves open",
                list(_loose_links(zones)),
            ),
        ):
            if names:
                raw.warnings.append(f"{line}: {listing(names)}")
        return raw


def _read_zone(zone: Node, families: dict[str, Node], is_one_of_several: bool) -> RawMesh:
    elements = Elements(_points(zone))
    subsets = [
        *(condition for group in zone.all("ZoneBC_t") for condition in group.all("BC_t")),
        *(region for region in zone.all("ZoneSubRegion_t") if _extent(region) is not None),
    ]
    add = _add_grid if zone.setting("ZoneType", "Unstructured") == "Structured" else _add_unstructured
    add(zone, elements, [(_names(subset, families), subset) for subset in subsets])
    raw = elements.raw_mesh()
    cells = len(raw.cells)
    own, *inherited = _names(zone, families)
    if cells:
        raw.regions |= dict.fromkeys([own, *inherited] if is_one_of_several else inherited, np.arange(cells))
    left_out = []
    for solution in zone.all("FlowSolution_t"):
        whole = solution.setting("GridLocation", "Vertex") == "CellCenter" and _extent(solution) is None
        for field in solution.all("DataArray_t"):
            if whole and field.array.size == cells and field.name not in raw.cell_data:
                raw.cell_data[field.name] = field.array.ravel()
            else:
                left_out.append(f"{solution.name}/{field.name}")
    if left_out:
        raw.notes.append(f"left out fields that are repeated, or not one value a cell: {listing(left_out)}")
    return raw


def _points(zone: Node) -> Floats:
    grid = zone["GridCoordinates"]
    if "Rind" in grid and grid["Rind"].integers.any():
        raise InputError(f"zone {zone.name} has Rind points, which are not supported: write it without them")
    if all(f"Coordinate{axis}" in grid for axis in "XYZ"):
        return np.column_stack([grid[f"Coordinate{axis}"].array.ravel() for axis in "XYZ"])
    given = listing(array.name for array in grid.all("DataArray_t"))
    raise InputError(f"zone {zone.name} has {given}, and only CoordinateX, Y and Z are supported")


def _add_unstructured(zone: Node, elements: Elements, subsets: list[tuple[list[str], Node]]) -> None:
    index, sections = add_sections(zone, elements)
    named = np.zeros(elements.count, bool)
    for names, subset in subsets:
        key = _extent(subset)
        if key is None:
            raise InputError(f"{subset.name} has neither a PointRange nor a PointList")
        ids = subset[key].integers
        ids = np.arange(ids.min(), ids.max() + 1) if key in _RANGES else ids
        if key.startswith("Point") and subset.setting("GridLocation", "Vertex") == "Vertex":
            points = in_range(ids, 1, len(elements.points), f"in {subset.name}, vertex")
            elements.node_sets += [(name, points) for name in names]
        else:
            places = index.positions(ids, f"in {subset.name}, element")
            elements.groups += [(name, places) for name in names]
            named[places] = True
    elements.groups += [(name, places) for name, places in sections if not named[places].all()]


def _add_grid(zone: Node, elements: Elements, subsets: list[tuple[list[str], Node]]) -> None:
    """Add the cells of a structured zone. Arrays here have the axes (k, j, i)."""
    grid = np.arange(len(elements.points)).reshape(zone.integers[2::-1])
    corners = [_quads(layers) for layers in (grid[:-1], grid[1:])]
    cells = elements.add("hexahedron", np.hstack(corners)).reshape(np.subtract(grid.shape, 1))
    for names, subset in subsets:
        location = subset.setting("GridLocation", "Vertex")
        if _extent(subset) != "PointRange" or location not in ("Vertex", "CellCenter", *_FACE_AXES):
            elements.warnings.append(
                f"left out {subset.name}: only ranges of vertices, faces or cells are read"
            )
            continue
        low, high = np.sort(subset["PointRange"].integers.reshape(2, 3)[:, ::-1], axis=0)
        if location in _FACE_AXES:  # A face has the indices of its first vertex.
            high += np.arange(3) != _FACE_AXES[location]
        source = cells if location == "CellCenter" else grid
        if (low < 1).any() or (high > source.shape).any():
            raise InputError(f"the range of {subset.name} reaches beyond zone {zone.name}")
        box = source[tuple(map(slice, low - 1, high))]
        if location == "CellCenter":
            places = box.ravel()
        elif min(box.shape) > 1:
            places = cells[tuple(map(slice, low - 1, high - 1))].ravel()
        else:
            places = elements.add("quad", _quads(np.moveaxis(box, np.argmin(box.shape), 0)))
        elements.groups += [(name, places) for name in names]


def _quads(layers: Ints) -> Ints:
    """The quadrilaterals (quads, 4) in each of some layers (layers, rows, columns) of points."""
    corners = layers[:, :-1, :-1], layers[:, :-1, 1:], layers[:, 1:, 1:], layers[:, 1:, :-1]
    return np.stack(corners, axis=-1).reshape(-1, 4)


def _extent(node: Node) -> str | None:
    """The name of the child that says which vertices or elements a node is about."""
    return next((key for key in (*_RANGES, *_LISTS) if key in node), None)


def _names(node: Node, families: dict[str, Node]) -> list[str]:
    """A node's own name, then those of its families and of the families that they belong to."""
    names = [node.name]
    for member in node.all("FamilyName_t", "AdditionalFamilyName_t"):
        family = member.text.rpartition("/")[2]
        parents = (
            [parent.text for parent in families[family].all("FamilyName_t")] if family in families else []
        )
        # Gmsh makes a family for each entity, with its physical groups as parents. Only those are of use.
        if parents and node.label == "BC_t" and re.fullmatch(r"[PLSV]_\d+", family):
            return parents
        names += [family, *parents]
    return names


def _loose_links(zones: list[Node]) -> Iterator[str]:
    """Connections between zones that are periodic, overset, or not point to point."""
    for zone in zones:
        for group in zone.all("ZoneGridConnectivity_t"):
            for link in group.all("GridConnectivity_t", "GridConnectivity1to1_t", "OversetHoles_t"):
                matching = link.label == "GridConnectivity1to1_t"
                kind = "Abutting1to1" if matching else link.setting("GridConnectivityType", "Overset")
                if any(entry.all("Periodic_t") for entry in link.all("GridConnectivityProperty_t")):
                    kind = "Periodic"
                if kind != "Abutting1to1":
                    yield f"{link.name} ({kind})"
