"""MED, the format of Salome and code_aster: groups of elements and of nodes become names."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from vempar.formats.elements import Elements
from vempar.formats.hdf5 import open_hdf5
from vempar.formats.isolation import isolated
from vempar.formats.node_orders import MIRRORED, in_vtk_order
from vempar.formats.raw import RawMesh, from_base, gather_groups, in_range, members_by_tag
from vempar.formats.sets import listing
from vempar.runtime.arrays import Ints, Ragged
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_bytes

_SHAPES = {
    kind: shape
    for shape, kinds in {
        "line": "PO1 SE2 SE3 SE4",
        "triangle": "TR3 TR6 TR7",
        "quad": "QU4 QU8 QU9",
        "tetra": "TE4 T10",
        "pyramid": "PY5 P13",
        "wedge": "PE6 P15 P18",
        "hexahedron": "HE8 H20 H27",
        "hexa_prism": "O12",
    }.items()
    for kind in kinds.split()
}
_POLYHEDRA = (
    "MED polyhedra are not supported. Convert the file with MEDCoupling: "
    'medcoupling.ReadMeshFromFile("mesh.med").writeVTK("mesh.vtu")'
)


def read_med(path: Path) -> RawMesh:
    if not find_spec("h5py") and b"POE" in read_bytes(path):
        raise InputError(f'{_POLYHEDRA}. Other MED files need pip install "vempar[hdf5]"')
    return isolated(parse_med, path, size=path.stat().st_size)


def parse_med(path: Path) -> RawMesh:
    with open_hdf5(path, "MED") as file:
        meshes = file.get("ENS_MAA", {})
        names = [name for name in meshes if meshes[name].attrs["DIM"] == 3] or list(meshes)
        if len(names) != 1:
            raise InputError(f"it holds {len(names)} meshes ({listing(names)}): export the one to solve on")
        mesh = meshes[names[0]]
        if mesh.attrs.get("TYP") or mesh.attrs.get("REP"):
            raise InputError("structured MED grids and curvilinear coordinates are not supported")
        step = mesh if "NOE" in mesh else mesh[min(mesh)]  # MED 3 added a level for time steps.
        elements = Elements(_table(step["NOE/COO"]))
        blocks = {kind: _add_block(elements, kind, block) for kind, block in step.get("MAI", {}).items()}
        tags = np.zeros(elements.count, np.int64)
        for kind, places in blocks.items():
            if "FAM" in step["MAI"][kind]:
                tags[places] = step["MAI"][kind]["FAM"][()]
                elements.data["cell_tags"] = tags
        families = mesh.get("FAS") or file.get(f"FAS/{names[0]}", {})
        elements.groups += _groups(families.get("ELEME", {}), tags)
        if "FAM" in step["NOE"]:
            elements.node_sets += gather_groups(
                _groups(families.get("NOEUD", {}), step["NOE/FAM"][()])
            ).items()
        _read_fields(file.get("CHA", {}), blocks, elements)
        elements.name_by_tags()
        return elements.raw_mesh()


def _table(dataset: Any) -> Any:
    """(rows, columns), which MED stores column by column."""
    return dataset[()].reshape(-1, dataset.attrs["NBR"]).T


def _add_block(elements: Elements, kind: str, block: Any) -> Ints:
    if kind == "POE":
        raise InputError(_POLYHEDRA)
    if "NOD" not in block or kind not in (*_SHAPES, "POG"):
        raise InputError(f"elements of type {kind}, or given by their faces (DES), are not supported")
    if kind == "POG":
        loops = Ragged(block["INN"][()].astype(np.int64) - 1, block["NOD"][()].astype(np.int64))
        places = elements.reserve(len(loops))
        elements.add_polygons(from_base(loops, 1, len(elements.points), "node"), places)
        return places
    shape, nodes = _SHAPES[kind], in_range(_table(block["NOD"]), 1, len(elements.points), "node")
    if shape == "line":
        return elements.reserve(len(nodes))
    return elements.add(shape, in_vtk_order(shape, nodes, MIRRORED))


def _groups(families: Any, tags: Ints) -> Iterator[tuple[str, Ints]]:
    """An element or a node has one family, and a family has any number of groups."""
    members = members_by_tag(tags)
    for family in families.values():
        if "GRO" in family and family.attrs["NUM"] in members:
            for name in family["GRO/NOM"][()].reshape(family["GRO"].attrs["NBR"], -1):
                text = name.tobytes().partition(b"\0")[0].decode(errors="replace").strip()
                yield text, members[family.attrs["NUM"]]


def _read_fields(fields: Any, blocks: dict[str, Ints], elements: Elements) -> None:
    """Fields with one value an element. Each of several steps is an array, named with its time."""
    left_out = []
    for name, field in fields.items():
        for k, step in enumerate(field.values()):
            title = name if len(field) == 1 else f"{name}[{k}] - {step.attrs['PDT']:g}"
            width = int(field.attrs["NCO"])
            array = np.full((elements.count, width), np.nan)
            for support, group in step.items():
                places = blocks.get(support.removeprefix("MAI."))
                values = group.get("MED_NO_PROFILE_INTERNAL/CO")
                if places is None or values is None or values.size != len(places) * width:
                    left_out.append(name)
                    break
                array[places] = values[()].reshape(width, -1).T
            else:
                elements.data[title] = array[:, 0] if width == 1 else array
    if left_out:
        elements.note(f"left out fields on nodes, Gauss points or profiles: {listing(left_out)}")
