"""Meshes in meshio's form, and the classical formats that meshio reads."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vempar.formats.elements import Elements
from vempar.formats.isolation import isolated
from vempar.formats.meshio_limits import check_limits
from vempar.formats.numbers import whole
from vempar.formats.paths import extension, plain_bytes, plain_name, scratch_file
from vempar.formats.raw import RawMesh, in_range, members_by_tag, own_faces
from vempar.formats.sets import listing
from vempar.mesh.shapes import SHAPES
from vempar.runtime.arrays import Ints, Ragged
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.mesh.mesh import Mesh

# Extensions, with meshio's names for those of its formats that hold volumes and have no module here.
FORMATS = {
    extension: name
    for name, extensions in {
        "avsucd": ".avs",
        "dolfin-xml": ".xml",
        "flac3d": ".f3grid",
        "h5m": ".h5m",
        "hmf": ".hmf",
        "mdpa": ".mdpa",
        "permas": ".post .dato",
        "tecplot": ".dat .tec",
        "ugrid": ".ugrid",
        "xdmf": ".xdmf .xmf",
    }.items()
    for extension in extensions.split()
}
_WITH_COMPANIONS = {"xdmf": "*.h5", "dolfin-xml": "*.xml"}
_ALIASES = {"quadrilateral": "quad", "tetrahedron": "tetra"}


def mesh_from_meshio(mesh: Any) -> Mesh:
    """Check and repair a `meshio.Mesh`. Its sets and tags name regions and boundaries."""
    if not hasattr(mesh, "cell_sets"):
        raise InputError(f"expected a meshio.Mesh, not {type(mesh).__name__}; for a file, use load_mesh")
    return convert_meshio(mesh).build()


def read_meshio(path: Path, name: str | None = None) -> RawMesh:
    name = name or FORMATS[extension(path)]
    companions = path.parent.glob(_WITH_COMPANIONS[name]) if name in _WITH_COMPANIONS else ()
    return isolated(parse_meshio, path, name, size=sum(file.stat().st_size for file in (path, *companions)))


def read_fluent(path: Path) -> RawMesh:
    """meshio finds cells only where the file lists their nodes, and Fluent's own files list just faces."""
    with suppress(InputError):
        if len((raw := read_meshio(path, "ansys")).cells):
            return raw
    raise InputError("no cells could be read from this Fluent mesh: convert it with fluent3DMeshToFoam")


def parse_meshio(path: Path, name: str) -> RawMesh:
    data = plain_bytes(path)
    warnings = check_limits(data, name)
    if name == "permas":  # meshio stumbles over sets, which it drops anyway, and over blanks round a =.
        data = re.sub(rb" *= *", b"=", re.sub(rb"(?mi)^\$[EN]SET[^$]*", b"", data))
    if name in _WITH_COMPANIONS and plain_name(path).name == path.name:
        mesh = load(path, name)
    else:
        mesh = load_bytes(data, name, plain_name(path).name.lower())
    if name == "flac3d":  # Its sets count through all blocks, unlike those of every other format.
        firsts = np.cumsum([0, *map(len, mesh.cells)])
        for parts in mesh.cell_sets.values():
            parts[:] = [part - first for part, first in zip(parts, firsts, strict=False)]
    raw = convert_meshio(mesh)
    raw.warnings += warnings
    if arrays := [key for key in mesh.point_data if key != "GLOBAL_ID"]:
        raw.notes.append(f"left out arrays on points: {listing(arrays)}")
    return raw


def load(path: Path, name: str) -> Any:
    """meshio's reading of a file, by its reader alone: `meshio.read` prints and exits."""
    from meshio._helpers import reader_map
    from meshio._mesh import topological_dimension

    topological_dimension.update(wedge15=3, pyramid13=3)  # Its readers make these, and its Mesh forgot them.
    return reader_map[name](str(path))


def load_bytes(data: bytes, name: str, file_name: str = "mesh") -> Any:
    with scratch_file(file_name, data) as path:
        return load(path, name)


def convert_meshio(mesh: Any) -> RawMesh:
    elements, places = gather_elements(mesh)
    elements.data = {
        name: np.concatenate(arrays)
        for name, parts in mesh.cell_data.items()
        if (arrays := [np.asarray(part) for part in parts if len(part)])
        and all(array.dtype.kind in "biuf" and array.shape[1:] == arrays[0].shape[1:] for array in arrays)
    }
    elements.name_dimensions_by_tags(_tag_names(mesh, 2), _tag_names(mesh, 3))
    elements.groups += [*_cell_sets(mesh, places), *_med_groups(mesh, elements)]
    for name, members in mesh.point_sets.items():
        points = in_range(np.asarray(members, np.int64), 0, len(elements.points), f"in set {name!r}, point")
        elements.node_sets.append((name, points))
    return elements.raw_mesh()


def gather_elements(mesh: Any) -> tuple[Elements, list[Ints]]:
    """A meshio mesh's elements, and the places of each block's."""
    elements = Elements(np.asarray(mesh.points))
    places = [elements.reserve(len(block)) for block in mesh.cells]
    for block, block_places in zip(mesh.cells, places, strict=True):
        shape = re.sub(r"^vtk_lagrange_|\d+$", "", block.type.lower())
        shape = _ALIASES.get(shape, shape)
        if not len(block) or block.dim < 2:
            continue
        if shape == "polyhedron":
            faces = Ragged.from_rows([face for cell in block.data for face in cell])
            elements.add_polyhedra(faces, own_faces(np.array(list(map(len, block.data)))), block_places)
        elif block.dim == 2 or shape in SHAPES:
            elements.add(shape, whole(block.data, f"{block.type} cells"), block_places)
        else:
            raise InputError(f"cells of type {block.type} are not supported")
    return elements, places


def _tag_names(mesh: Any, dimension: int) -> dict[int, str]:
    """meshio keeps the names of tags as field data: name to (tag, dimension)."""
    pairs = {name: value for name, value in mesh.field_data.items() if np.shape(value) == (2,)}
    return {int(tag): name for name, (tag, its_dimension) in pairs.items() if its_dimension == dimension}


def _cell_sets(mesh: Any, places: list[Ints]) -> Iterator[tuple[str, Ints]]:
    for name, parts in mesh.cell_sets.items():
        if name.startswith("gmsh:"):
            continue
        for block, part in zip(places, parts, strict=False):
            if part is not None and len(part):
                yield (
                    name,
                    block[in_range(np.asarray(part, np.int64), 0, len(block), f"in set {name!r}, cell")],
                )


def _med_groups(mesh: Any, elements: Elements) -> Iterator[tuple[str, Ints]]:
    """In MED a cell has one family, and a family has any number of groups."""
    if "cell_tags" in elements.data:
        for family, members in members_by_tag(elements.data["cell_tags"]).items():
            for name in getattr(mesh, "cell_tags", {}).get(family, ()):
                yield name, members
