"""Abaqus input (.inp), through meshio, which needs the includes, element types and sets prepared."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from vempar.formats.isolation import isolated
from vempar.formats.meshio import convert_meshio, load_bytes
from vempar.formats.raw import RawMesh
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

_FLAGS = re.MULTILINE | re.IGNORECASE
_INCLUDE = re.compile(r'^\*include\s*,\s*input\s*=\s*"?([^"\n]+)"?.*', _FLAGS)
_ELEMENT = re.compile(r"^\*element[ \t]*,.*", _FLAGS)
_NODES = re.compile(r"^\*node[ \t]*(?:,.*)?\n([^*]*)", _FLAGS)
_INSTANCE = re.compile(r"^\*instance.*\n(\s*[-+.\d])?", _FLAGS)
_MORE_TYPES = {
    "C3D5": "pyramid",
    "C3D13": "pyramid13",
    "C3D15": "wedge15",
    "C3D27": "hexahedron27",
    "CPS6": "triangle6",
    "CPS8": "quad8",
    "M3D9": "quad9",
}
_DEEPEST_INCLUDE = 5


def read_abaqus(path: Path) -> RawMesh:
    text = _with_includes(path, path.parent, 0)
    return isolated(parse_abaqus, text, size=len(text))


def parse_abaqus(text: str) -> RawMesh:
    from meshio.abaqus._abaqus import abaqus_to_meshio_type

    text = re.sub(r"^\*\*.*\n", "", text, flags=re.MULTILINE)
    instances = _INSTANCE.findall(text)
    if len(instances) > 1 or any(instances):
        raise InputError("assemblies of several or moved parts are not supported: write a flat input file")
    # meshio keeps only the last block of nodes, and gives the ELSET of a block to the wrong one.
    nodes = "".join(_NODES.findall(text))
    sets = [_parameter(line, "elset") for line in _ELEMENT.findall(text)]
    text = _ELEMENT.sub(lambda line: f"*ELEMENT, TYPE={_plain_type(line[0])}", _NODES.sub("", text))
    abaqus_to_meshio_type.update(_MORE_TYPES)
    mesh = load_bytes(f"*NODE\n{nodes}\n{text}".encode(), "abaqus")
    # Sets of sets come out nested, and are left out.
    mesh.cell_sets = {
        name: parts
        for name, parts in mesh.cell_sets.items()
        if not any(isinstance(part, list) for part in parts)
    }
    for block, name in enumerate(sets):
        if name:
            parts = mesh.cell_sets.setdefault(name, [])
            parts += [None] * (block + 1 - len(parts))
            parts[block] = np.arange(len(mesh.cells[block]))
    return convert_meshio(mesh)


def _with_includes(path: Path, folder: Path, depth: int) -> str:
    if depth > _DEEPEST_INCLUDE:
        raise InputError(f"*INCLUDE is nested more than {_DEEPEST_INCLUDE} deep")
    return _INCLUDE.sub(
        lambda line: _with_includes(folder / line[1].strip(), folder, depth + 1), read_text(path)
    )


def _parameter(line: str, name: str) -> str:
    found = re.search(rf",\s*{name}\s*=([^,]*)", line, re.IGNORECASE)
    return found[1].strip(' \t"') if found else ""


def _plain_type(line: str) -> str:
    """The element type that meshio knows for the same nodes: DC3D8, for heat, is C3D8."""
    kind = _parameter(line, "type").upper()
    if solid := re.search(r"C3D(\d+)", kind):
        return f"C3D{solid[1]}"
    return kind
