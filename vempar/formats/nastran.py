"""Nastran's bulk data (.bdf): grids in any coordinate system, and elements named by their property ids."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from vempar.formats.elements import Elements
from vempar.formats.frames import axes_through, from_cylindrical, from_spherical
from vempar.formats.nastran_cards import Cards
from vempar.formats.node_orders import GMSH, TOP_EDGES_LAST, in_vtk_order
from vempar.formats.numbers import whole
from vempar.formats.paths import head
from vempar.formats.raw import Index, RawMesh, members_by_tag
from vempar.formats.sets import listing
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

# A card's shape, and how many of its grids are read.
_ELEMENTS = {
    "CTETRA": ("tetra", 10),
    "CPENTA": ("wedge", 15),
    "CHEXA": ("hexahedron", 20),
    **dict.fromkeys(("CPYRAM", "CPYRA"), ("pyramid", 13)),
    **dict.fromkeys(("CTRIA3", "CTRIA6", "CTRIAR"), ("triangle", 3)),
    **dict.fromkeys(("CQUAD", "CQUAD4", "CQUAD8", "CQUAD9", "CQUADR", "CSHEAR"), ("quad", 4)),
}
_WARNINGS = {
    "constraints and contact are not applied, so cells conduct only where they share grids": (
        "MPC RBE1 RBE2 RBE3 RBAR RSPLINE RSSCON BGSET BCTSET BCONECT BCTABLE BCTABL1 TIE CONTACT CWELD CFAST"
    ),
    "only solid elements conduct, not the shells and beams that have a property": (
        "PSHELL PCOMP PCOMPG PBAR PBARL PBEAM PBEAML PROD PTUBE CONROD"
    ),
    "sets and surfaces are not read, only property ids": (
        "SET SET1 SET3 SURF BSURF BSURFS BCSURF CHBDYE CHBDYG CHBDYP"
    ),
    "left out elements of types that are not supported": (
        "CHEXA1 CHEXA2 CHEX8 CHEX20 CIHEX1 CIHEX2 CWEDGE CIFHEX CIFPENT"
    ),
}
_TO_CARTESIAN: dict[str, Callable[[Floats], Floats]] = {
    "CORD2R": np.asarray,
    "CORD2C": from_cylindrical,
    "CORD2S": from_spherical,
}


def read_nastran(path: Path) -> RawMesh:
    cards = Cards(path)
    kinds, by_gmsh = cards.kinds(), head(path).startswith("$ Created by Gmsh")
    if generator := next(
        (kind for kind in kinds if kind.startswith("=") or kind in ("GRIDG", "EGRID")), None
    ):
        raise InputError(
            f"{generator} generates cards, which is not supported: have Nastran echo them in full"
        )
    grids = cards.table("GRID", 5)
    default = np.nan_to_num(cards.table("GRDSET", 2)[:, 1]).sum()
    in_system = whole(np.where(np.isnan(grids[:, 1]), default, grids[:, 1]), "GRID")
    points = np.where(np.isnan(grids[:, 2:]), 0, grids[:, 2:])
    systems = {row[0]: (kind, row) for kind in _TO_CARTESIAN for row in np.nan_to_num(cards.table(kind, 11))}
    with np.errstate(all="ignore"):  # Coordinates that overflow are refused with the mesh.
        for system, members in members_by_tag(in_system).items():
            points[members] = _to_basic(points[members], system, systems)
    elements, index = Elements(points), Index(whole(grids[:, 0], "GRID"))
    listed = np.flatnonzero(np.isin(cards.names.astype(str), list(_ELEMENTS)))
    elements.reserve(len(listed))
    properties = elements.data["nastran:ref"] = np.zeros(len(listed), np.int64)
    for kind in filter(_ELEMENTS.__contains__, kinds):
        shape, count = _ELEMENTS[kind]
        table = whole(np.nan_to_num(cards.table(kind, 2 + count + (by_gmsh and count > 4))), kind)
        places, ids = listed.searchsorted(cards.find(kind)), table[:, 2 : 2 + count]
        # Gmsh keeps its own order for pyramids, and where it writes more grids than the card has.
        order = GMSH if by_gmsh and (shape == "pyramid" or table[:, -1].any()) else TOP_EDGES_LAST
        nodes = np.full(ids.shape, -1)
        nodes[ids != 0] = index.positions(ids[ids != 0], "GRID")
        elements.add_incomplete(shape, in_vtk_order(shape, nodes, order), places)
        properties[places] = table[:, 1]
    elements.name_dimensions_by_tags()
    if cards.unfinished:
        elements.warnings.append("ENDDATA is missing, so the file may be cut short")
    for line, names in _WARNINGS.items():
        if found := [name for name in names.split() if name in kinds]:
            elements.warnings.append(f"{line}: {listing(found)}")
    return elements.raw_mesh()


def _to_basic(points: Floats, system: float, systems: dict[float, tuple[str, Floats]]) -> Floats:
    """Points (points, 3) of one coordinate system in the basic one.

    A system is given, in another, by its origin, a point on its z axis and one in its xz plane.
    """
    chain: list[tuple[str, Floats]] = []
    while system:
        if system not in systems:
            raise InputError(f"coordinate system {system:.0f} has no CORD2R, C or S; CORD1 is not supported")
        if len(chain) > len(systems):
            raise InputError(f"coordinate system {system:.0f} is defined through itself")
        chain.append(systems[system])
        system = chain[-1][1][1]
    kinds = [kind for kind, _ in chain] + ["CORD2R"]
    points = _TO_CARTESIAN[kinds[0]](points)
    for (_, row), parent in zip(chain, kinds[1:], strict=True):
        origin, on_z, in_xz = _TO_CARTESIAN[parent](row[2:].reshape(3, 3))
        z, x, y = axes_through(on_z - origin, in_xz - origin)
        points = points @ np.array([x, y, z]) + origin
    return points
