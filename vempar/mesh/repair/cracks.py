"""Tell of the unshared faces that lie against each other, the lips of a crack: no flux will cross them."""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import FaceMeasures, cell_thicknesses, dot
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import cells_of_sides, counted, name_with_regions, near_face, noted, warned
from vempar.mesh.repair.facing import Facing
from vempar.mesh.repair.joining import label_places
from vempar.mesh.repair.precision import rounding_allowances
from vempar.mesh.repair.rays import CRACK_ANGLE, Segments
from vempar.runtime.arrays import Bools, Floats, Ints

# In cell thicknesses. A narrower gap is taken for the tolerance of a CAD model, not for part of its design.
_CONTACT = 5e-3
# A pocket that is closed all round one face is a slit up to this angle, and else a cavity. The regular
# tetrahedron has 71 degrees, and the six that fill a cube have 45 or more.
_POCKET_ANGLE = np.radians(40)


def contact_tolerances(mesh: Mesh, measures: FaceMeasures, pairs: Ints) -> Floats:
    """(n,): the distance within which each pair (2, n) of sides touches."""
    if pairs.size == 0:
        return np.zeros(0)
    thicknesses = cell_thicknesses(mesh, measures)[mesh.cells.rows()[pairs]].min(axis=0)
    radii = measures.radii[mesh.cells.values[pairs]].max(axis=0)
    return _CONTACT * thicknesses + rounding_allowances(mesh, radii)


def find_slits(mesh: Mesh, measures: FaceMeasures, facing: Facing) -> Ints:
    """Beside ``cells.values``: the cell across the slit of which the side is a lip, or -1.

    The lips of a slit need not touch, as where a warped face is cut along different diagonals, or a curved
    interface is finer on one side. They meet at all corners of one lip, or at a very small angle.
    """
    opposite = np.full(len(mesh.signs), -1)
    pairs = np.unique(np.stack([facing.hosts, facing.guests]), axis=1)
    faces = mesh.cells.values[pairs]
    normals = measures.normals[faces] * mesh.signs[pairs, None] if pairs.size else np.zeros((2, 0, 3))
    cosines = -dot(normals[0].T, normals[1].T)
    narrow = cosines > np.cos(_POCKET_ANGLE)
    if not narrow.any():
        return opposite
    pairs, cosines = pairs[:, narrow], cosines[narrow]
    hosts, guests = (mesh.faces.take(row) for row in faces[:, narrow])
    reaches = contact_tolerances(mesh, measures, pairs)
    places = label_places(
        mesh.points[np.append(hosts.values, guests.values)],
        np.append(reaches[hosts.rows()], reaches[guests.rows()]),
    )
    host_places, guest_places = np.split(places, [len(hosts.values)])

    def corners_met(groups: Ints) -> Ints:
        """(pairs,): how many corners of the host are also corners of a guest in the pair's group."""
        keys = groups * len(places)
        met = np.isin(keys[hosts.rows()] + host_places, keys[guests.rows()] + guest_places)
        return hosts.sum(met.astype(np.int64))

    pocket = corners_met(pairs[0]) == hosts.counts
    wedge = (corners_met(np.arange(len(hosts))) > 0) & (cosines > np.cos(CRACK_ANGLE))
    lips = pairs[:, pocket | wedge]
    opposite[lips] = cells_of_sides(mesh, lips[::-1])
    return opposite


def report_cracks(mesh: Mesh, slits: Ints, segments: Segments, tolerances: Floats) -> Mesh:
    """A crack whose lips have names of their own is meant, and any other gets a warning.

    Args:
        slits: as from ``find_slits``.
        tolerances: (n,) the width up to which each segment is a contact.
    """
    parallel = -dot(segments.normals[0].T, segments.normals[1].T) > np.cos(CRACK_ANGLE)
    contacts = segments.sides[:, parallel & (segments.widths <= tolerances)]
    opposite = slits.copy()
    opposite[contacts] = cells_of_sides(mesh, contacts[::-1])
    lips = np.flatnonzero(opposite >= 0)
    meant = _named_as_lips(mesh, mesh.cells.values[lips])

    def describe(sides: Ints) -> str:
        cells = np.array([cells_of_sides(mesh, sides[:1])[0], opposite[sides[0]]])
        return (
            f"{counted(len(sides), 'face')} lie against others without being shared, as between "
            f"{name_with_regions(mesh, cells)} {near_face(mesh, mesh.cells.values[sides[0]])}"
        )

    if meant.all():
        return (
            noted(mesh, f"kept a crack open, which no flux crosses: {describe(lips)}") if len(lips) else mesh
        )
    return warned(
        mesh,
        "parts touch but are not joined, so no flux crosses the slit between them: "
        f"{describe(lips[np.argsort(meant, kind='stable')])}. Set glue = true in the problem, or mesh the "
        "parts together; or, if this crack is meant, give its sides boundary names of their own",
    )


def _named_as_lips(mesh: Mesh, lips: Ints) -> Bools:
    """Which of these faces are in a boundary that was named for the crack.

    A name for all walls tells nothing, nor does a number, which meshers give to every surface.
    """
    is_lip, named = np.zeros((2, len(mesh.faces)), bool)
    is_lip[lips] = True
    for name, faces in mesh.boundaries.items():
        if not name.isdigit() and 2 * np.count_nonzero(is_lip[faces]) > len(faces):
            named[faces] = True
    return named[lips]
