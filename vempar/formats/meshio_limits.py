"""What a valid file may say that meshio's readers would drop, misread or stumble over."""

from __future__ import annotations

import io
import re
from xml.etree import ElementTree

import numpy as np

from vempar.formats.sets import listing
from vempar.runtime.errors import InputError

_FLAGS = re.MULTILINE | re.IGNORECASE
# By format: a pattern, how often it may occur, and why more is refused.
_REFUSED = {
    "tecplot": [
        (r"\A#!TDV", 0, "binary Tecplot is not supported: write it as text"),
        (r"^[ \t]*ZONE\b", 1, "Tecplot files of several zones are not supported: join them into one"),
        (
            r"^[ \t]*ZONE\b.*\b[IJK][ \t]*=|=[ \t]*ORDERED",
            0,
            "ordered (I, J, K) Tecplot zones are not supported",
        ),
        (r"=[ \t]*FEPOLY", 0, "FEPOLYHEDRON zones are not supported: write them as VTK"),
        (r"^[ \t]*(?:GRID\*?|BEGIN BULK)\b", 0, "this is Nastran bulk data, not Tecplot: name it .bdf"),
    ],
    "permas": [
        (r"^\$COOR", 1, "several $COOR blocks are not supported: join them into one"),
        (r"^\$COOR.*\b(?:CYL|SPH|RSYS)", 0, "$COOR in a local or curvilinear system is not supported"),
    ],
    "mdpa": [(r"^[ \t]*Begin Nodes", 1, "several blocks of Nodes are not supported: join them into one")],
}
# By format: a pattern that finds the names of groups that are lost, and what the format calls them.
_DROPPED = {
    "permas": (r"^\$((?:[EN]SET|SURFACE|SFSET|MPC)\b.*)", "sets, surfaces and constraints"),
    "mdpa": (r"^[ \t]*Begin ((?:SubModelPart|Mesh|ElementalData|Geometries)[ \t]+\S+)", "these blocks"),
    "dolfin-xml": (r"<(domains|mesh_value_collection)\b", "markers within the mesh file"),
    "ansys": (r"^\((?:39|45)[ \t]*\([ \t]*\w+[ \t]+\S+[ \t]+([^\s)]+)", "zones"),
}


def check_limits(data: bytes, name: str) -> list[str]:
    """Refuse a file of one of meshio's formats that it would misread. Returns warnings of what it drops."""
    if name == "h5m":
        return _moab_sets(data)
    if name == "xdmf":
        _check_xdmf(data)
    text = data.decode(errors="replace") if name in _REFUSED or name in _DROPPED else ""
    for pattern, allowed, reason in _REFUSED.get(name, ()):
        if len(re.findall(pattern, text, _FLAGS)) > allowed:
            raise InputError(reason)
    if name == "mdpa":
        _check_kratos_ids(text)
    if name in _DROPPED and (names := re.findall(_DROPPED[name][0], text, _FLAGS)):
        return [f"{_DROPPED[name][1]} are not read: {listing(map(str.strip, names))}"]
    return []


def _check_kratos_ids(text: str) -> None:
    nodes = text.partition("Begin Nodes")[2].partition("End Nodes")[0]
    ids = np.array(re.findall(r"\n[ \t]*([0-9]+)", nodes), str).astype(np.int64)
    if not np.array_equal(ids, np.arange(1, len(ids) + 1)):
        raise InputError("Kratos nodes that are not numbered 1, 2, 3, ... are not supported: renumber them")


def _check_xdmf(data: bytes) -> None:
    root, advice = ElementTree.fromstring(data), "open the file in ParaView and save the mesh as .vtu"
    grids = list(root.iter("Grid"))
    if len(grids) > 1:
        names = listing(grid.get("Name", "unnamed") for grid in grids)
        raise InputError(f"XDMF of several grids or times ({names}) is not supported: {advice}")
    for node in root.iter():
        kind = node.get(f"{node.tag}Type") or node.get("ItemType") or node.get("Type") or ""
        unsupported = {
            "Set": True,
            "Time": True,
            "Topology": kind.lower().endswith(("mesh", "polyhedron")),
            "Geometry": kind.upper() not in ("", "XY", "XYZ"),
            "DataItem": kind.lower() in ("hyperslab", "function", "coordinates", "collection", "tree"),
        }
        if unsupported.get(node.tag):
            raise InputError(f"XDMF's {f'{node.tag} {kind}'.strip()} is not supported: {advice}")
        if node.tag == "Topology" and node.get("BaseOffset", "0") != "0":
            raise InputError(f"XDMF's BaseOffset is not supported: {advice}")


def _moab_sets(data: bytes) -> list[str]:
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        if file["tstt/nodes/coordinates"].attrs.get("start_id", 1) != 1:
            raise InputError("MOAB files whose nodes do not start at id 1 are not supported")
        count = len(file.get("tstt/sets/list", ()))
    return [f"MOAB's {count} sets, such as materials and boundaries, are not read"] if count else []
