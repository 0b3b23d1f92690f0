"""Meshes in meshio's form, and the classical formats that meshio reads."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vempar.formats.elements import Elements
from vempar.formats.isolation import isolated
from vempar.formats.numbers import whole
from vempar.formats.paths import extension, plain_bytes, plain_name, scratch_file
from vempar.formats.raw import RawMesh, in_range, members_by_tag, own_faces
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
        "cgns": ".cgns",
        "dolfin-xml": ".xml",
        "exodus": ".e .exo .ex2 .exii .g",
        "flac3d": ".f3grid",
        "h5m": ".h5m",
        "hmf": ".hmf",
        "mdpa": ".mdpa",
        "med": ".med",
        "medit": ".mesh .meshb",
        "nastran": ".bdf .fem .nas",
        "netgen": ".vol",
        "permas": ".post .dato",
        "su2": ".su2",
        "tecplot": ".dat .tec",
        "ugrid": ".ugrid",
        "xdmf": ".xdmf .xmf",
    }.items()
    for extension in extensions.split()
}
_WITH_COMPANIONS = {"xdmf": "*.h5", "dolfin-xml": "*.xml"}
_ALIASES = {"quadrilateral": "quad", "tetrahedron": "tetra"}
_MED_POLYHEDRA = (
    "MED polyhedra are not supported. Convert the file with MEDCoupling: "
    'medcoupling.ReadMeshFromFile("mesh.med").writeVTK("mesh.vtu")'
)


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
    if name in _WITH_COMPANIONS and plain_name(path).name == path.name:
        return convert_meshio(load(path, name))
    data = plain_bytes(path)
    if name == "nastran" and b"BEGIN BULK" not in data:  # Gmsh, for one, writes the bulk data alone.
        data = b"BEGIN BULK\n" + data
    if name == "med" and not find_spec("h5py") and b"POE" in data:
        raise InputError(f'{_MED_POLYHEDRA}. Other MED files need pip install "vempar[hdf5]"')
    try:
        mesh = load_bytes(data, name, plain_name(path).name.lower())
    except KeyError as error:
        raise InputError(_MED_POLYHEDRA) if error.args in (("POE",), ("POG",)) else error from None
    if name == "su2":
        mesh.field_data = _su2_markers(data)
    if name == "flac3d":  # Its sets count through all blocks, unlike those of every other format.
        firsts = np.cumsum([0, *map(len, mesh.cells)])
        for parts in mesh.cell_sets.values():
            parts[:] = [part - first for part, first in zip(parts, firsts, strict=False)]
    return convert_meshio(mesh)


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
    for dimension in (2, 3):
        blocks = [block for block, cells in zip(places, mesh.cells, strict=True) if cells.dim == dimension]
        if blocks:
            elements.name_by_tags(_tag_names(mesh, dimension), np.concatenate(blocks))
    elements.groups += [*_cell_sets(mesh, places), *_med_groups(mesh, elements)]
    raw = elements.raw_mesh()
    raw.name_faces_within(mesh.point_sets)
    return raw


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


def _su2_markers(data: bytes) -> dict[str, tuple[int, int]]:
    """The names that meshio drops, with the numbers that it puts in their place."""
    markers, tag = {}, 0
    for name in re.findall(rb"^MARKER_TAG=\s*(\S+)", data, re.MULTILINE):
        tag = int(name) if name.isdigit() else tag + 1
        markers[name.decode()] = tag, 2
    return markers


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
