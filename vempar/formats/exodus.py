"""Exodus II: element blocks name regions, and side sets and node sets name boundaries."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.elements import Elements
from vempar.formats.isolation import isolated
from vempar.formats.node_orders import TOP_EDGES_LAST, in_vtk_order
from vempar.formats.numbers import require_3d
from vempar.formats.paths import scratch_file
from vempar.formats.raw import RawMesh, from_base, in_range
from vempar.formats.sets import listing
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_bytes

# By the first three letters of the type, which is all that Exodus itself compares.
_SHAPES = {
    "TET": "tetra",
    "PYR": "pyramid",
    "WED": "wedge",
    "HEX": "hexahedron",
    "TRI": "triangle",
    "QUA": "quad",
}
_LINES_AND_POINTS = {"BAR", "BEA", "TRU", "EDG", "ROD", "LIN", "SPH", "CIR", "SPR", "POI", "NOD", "NUL"}
# For the sides 1, 2, ... of a solid, their positions in SHAPES.
_SIDES = {
    "tetra": [1, 2, 3, 0],
    "pyramid": [1, 2, 3, 4, 0],
    "wedge": [2, 3, 4, 0, 1],
    "hexahedron": [2, 3, 4, 5, 0, 1],
}
DECOMPOSED = "this is one piece of a decomposed Exodus mesh: join the pieces with SEACAS's epu"


def read_exodus(path: Path) -> RawMesh:
    return isolated(parse_exodus, path, size=path.stat().st_size)


def parse_exodus(path: Path) -> RawMesh:
    data = read_bytes(path)
    if data.startswith((b"CDF\1", b"CDF\2")):
        # Unlike the NetCDF library, SciPy does not make up zeros for the end of a file that is cut short.
        from scipy.io import netcdf_file

        return _Database(netcdf_file(io.BytesIO(data))).raw_mesh()
    if not data.startswith((b"CDF", b"\x89HDF")):
        raise InputError("an Exodus file is stored in NetCDF, and this one is not")
    import netCDF4

    with scratch_file("mesh.exo", data) as copy, netCDF4.Dataset(copy) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        return _Database(file).raw_mesh()


class _Database:
    """An open file. Blocks and sets are stored under their position from 1, and not their id."""

    def __init__(self, file: Any) -> None:
        self.variables = file.variables
        if "num_dim" not in file.dimensions:
            raise InputError("this NetCDF file holds no Exodus mesh")
        self.sizes = {name: getattr(size, "size", size) for name, size in file.dimensions.items()}
        require_3d(self.sizes["num_dim"])
        if self.sizes.get("num_elems_global", 0) > self.sizes.get("num_elem", 0):
            raise InputError(DECOMPOSED)
        self.elements = Elements(self._points())
        self.blocks: list[tuple[int, str, Ints]] = []  # position, shape and places
        self.faces = Ragged.concatenate(self._face_blocks())

    def raw_mesh(self) -> RawMesh:
        elements = self.elements
        names = [self._add_block(*entry) for entry in self._entries("eb", "num_el_blk")]
        self._read_arrays()
        if solids := [places for _, shape, places in self.blocks if shape in (*_SIDES, "polyhedron")]:
            elements.name_by_tags(among=np.concatenate(solids))
        tags = {name for name, _ in elements.groups}
        for (name, number), (_, shape, places) in zip(names, self.blocks, strict=True):
            # A bare number is kept for side sets among boundaries, and for an array of tags among regions.
            clashes = number in tags or shape in ("triangle", "quad", "polygon")
            elements.groups.append((name or (f"block_{number}" if clashes else number), places))
        self._read_sets()
        if assemblies := [name for name in self.variables if name.startswith("assembly_entity")]:
            titles = (_text(getattr(self.variables[name], "_name", name)) for name in assemblies)
            elements.warnings.append(
                f"assemblies are not read, only their blocks and sets: {listing(titles)}"
            )
        return elements.raw_mesh()

    def _points(self) -> Floats:
        if "coord" in self.variables:
            return self._array("coord").T
        if "coordx" not in self.variables:
            return np.empty((0, 3))
        return np.column_stack([self._array(f"coord{axis}") for axis in "xyz"])

    def _face_blocks(self) -> Iterator[Ragged]:
        for k in range(1, self.sizes.get("num_fa_blk", 0) + 1):
            if f"fbconn{k}" in self.variables:
                yield from_base(
                    self._rows(f"fbconn{k}", f"fbepecnt{k}"), 1, len(self.elements.points), "node"
                )

    def _add_block(self, k: int, name: str, number: str) -> tuple[str, str]:
        elements, shape = self.elements, ""
        places = elements.reserve(self.sizes.get(f"num_el_in_blk{k}", 0))
        if len(places) and f"connect{k}" not in self.variables:
            shape = "polyhedron"
            cells = from_base(self._rows(f"facconn{k}", f"ebepecnt{k}"), 1, len(self.faces), "face")
            faces = self.faces.take(cells.values)
            elements.add_polyhedra(faces, cells.with_values(np.arange(len(faces))), places)
        elif len(places):
            kind = _text(self.variables[f"connect{k}"].elem_type).upper()
            rows = from_base(self._rows(f"connect{k}", f"ebepecnt{k}"), 1, len(elements.points), "node")
            count = rows.counts[0]
            shell = "line" if count < 3 else "triangle" if count in (3, 6, 7) else "quad"
            shape = {**_SHAPES, "SHE": shell, "NSI": "polygon"}.get(kind[:3], "")
            if shape == "polygon":
                elements.add_polygons(rows, places)
            elif shape in _SHAPES.values():
                nodes = rows.values.reshape(len(places), count)
                # A WEDGE12 or a HEX16 has no nodes on its upright edges.
                elements.add_incomplete(shape, in_vtk_order(shape, nodes, TOP_EDGES_LAST), places)
            elif shape or kind[:3] in _LINES_AND_POINTS:
                elements.note(f"left out block {name or number}, whose {kind} elements are lines or points")
            else:
                elements.warnings.append(f"left out block {name or number}: its type {kind} is not supported")
        self.blocks.append((k, shape, places))
        return name, number

    def _read_sets(self) -> None:
        elements = self.elements
        for k, name, number in self._entries("ss", "num_side_sets"):
            if f"elem_ss{k}" in self.variables:
                places = self._positions(f"elem_ss{k}", elements.count, f"in side set {number}, element")
                self._add_sides(name or number, places, self._array(f"side_ss{k}").astype(np.int64))
        for k, name, number in self._entries("fs", "num_face_sets"):
            if f"face_fs{k}" in self.variables:
                faces = self._positions(f"face_fs{k}", len(self.faces), f"in face set {number}, face")
                places = elements.reserve(len(faces))
                elements.add_polygons(self.faces.take(faces), places)
                elements.groups.append((name or f"faceset_{number}", places))
        for k, name, number in self._entries("els", "num_elem_sets"):
            if f"elem_els{k}" in self.variables:
                places = self._positions(f"elem_els{k}", elements.count, f"in element set {number}, element")
                elements.groups.append((name or f"elemset_{number}", places))
        for k, name, number in self._entries("ns", "num_node_sets"):
            if f"node_ns{k}" in self.variables:
                points = self._positions(f"node_ns{k}", len(elements.points), f"in node set {number}, node")
                elements.node_sets.append((name or f"nodeset_{number}", points))

    def _add_sides(self, name: str, places: Ints, sides: Ints) -> None:
        for k, shape, block in self.blocks:
            here = (places >= block[0]) & (places <= block[-1]) if len(block) else np.zeros(len(places), bool)
            if not here.any():
                continue
            if shape in _SIDES:
                numbers = in_range(sides[here], 1, len(_SIDES[shape]), f"in side set {name}, side")
                self.elements.sides.append((name, places[here], np.take(_SIDES[shape], numbers)))
            elif shape == "polyhedron":
                counts = self._rows(f"facconn{k}", f"ebepecnt{k}").counts[places[here] - block[0]]
                if ((sides[here] < 1) | (sides[here] > counts)).any():
                    raise InputError(f"side set {name} has a side that its polyhedron lacks")
                self.elements.sides.append((name, places[here], sides[here] - 1))
            else:  # A shell's first two sides are its faces, and the others its edges.
                self.elements.groups.append((name, places[here & (sides <= 2)]))

    def _read_arrays(self) -> None:
        """Element variables at the first time, and named attributes. A block that lacks one gets NaN."""
        elements, steps = self.elements, 0
        for k, _, places in self.blocks:
            arrays = {
                name: self._array(f"attrib{k}")[:, j] for j, name in enumerate(self._names(f"attrib_name{k}"))
            }
            for j, name in enumerate(self._names("name_elem_var"), 1):
                values = self.variables.get(f"vals_elem_var{j}eb{k}")
                if values is not None and values.shape[0]:
                    arrays[name], steps = values[0], values.shape[0]
            for name in filter(None, arrays):
                if name not in elements.data:
                    elements.data[name] = np.full(elements.count, np.nan)
                elements.data[name][places] = arrays[name]
        if steps > 1:
            elements.note(f"element variables are those of the first of {steps} time steps")
        if nodal := self._names("name_nod_var"):
            elements.note(f"left out nodal variables: {listing(nodal)}")

    def _entries(self, prefix: str, dimension: str) -> Iterator[tuple[int, str, str]]:
        """The position, the name if any, and the id of each block or set of one kind."""
        count = self.sizes.get(dimension, 0)
        names = self._names(f"{prefix}_names") or [""] * count
        ids = self._array(f"{prefix}_prop1") if f"{prefix}_prop1" in self.variables else range(1, count + 1)
        return zip(range(1, count + 1), names, map(str, ids), strict=False)

    def _array(self, name: str) -> NDArray[Any]:
        array = np.asarray(self.variables[name][:])
        return array.astype(array.dtype.newbyteorder("="))

    def _names(self, name: str) -> list[str]:
        return [_text(row.tobytes()) for row in self._array(name)] if name in self.variables else []

    def _positions(self, name: str, count: int, what: str) -> Ints:
        return in_range(self._array(name).astype(np.int64), 1, count, what)

    def _rows(self, name: str, counts: str) -> Ragged:
        """A table, or rows of varying length whose counts stand in another variable."""
        values = self._array(name).astype(np.int64)
        if values.ndim == 2:
            return Ragged.from_rows(values)
        rows = Ragged.from_counts(self._array(counts), values)
        if rows.offsets[-1] != len(values) or (rows.counts < 1).any():
            raise InputError(f"the counts in {counts} do not add up to the length of {name}")
        return rows


def _text(value: bytes | str) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    return text.partition("\0")[0].strip()
