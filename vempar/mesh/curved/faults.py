"""Warn of curved cells that are folded over, or that do not meet their neighbours."""

from __future__ import annotations

import numpy as np

from vempar.mesh.checks import position
from vempar.mesh.curved.hierarchy import fold_samples
from vempar.mesh.curved.measures import barycentric_lattice, batches, curved_cones
from vempar.mesh.geometry import measure_faces, norm
from vempar.mesh.maps import adjugates
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import counted, face_uses, name_cells, warned
from vempar.mesh.repair.precision import noise

_HARMLESS_STEP = 1e-6  # in radii of the face


def report_folds(mesh: Mesh) -> Mesh:
    """Look for det J <= 0 on a lattice in each cell."""
    assert mesh.maps is not None
    corners, cells = curved_cones(mesh)
    weights = barycentric_lattice(4, fold_samples(mesh.maps.degree))
    least, where = np.empty(len(cells)), np.empty(len(cells), np.int64)
    for some in batches(len(cells), weights.shape[1]):
        _, determinants = adjugates(mesh.maps.jacobians(cells[some], corners[:, some] @ weights))
        least[some], where[some] = determinants.min(axis=1), determinants.argmin(axis=1)
    folded = np.unique(mesh.source_ids[cells[least <= 0]])
    if not len(folded):
        return mesh
    worst = least.argmin()
    place = mesh.positions(cells[[worst]], corners[:, [worst]] @ weights[:, where[[worst]]]).ravel()
    place[np.abs(place) <= noise(mesh.points)] = 0
    return warned(
        mesh,
        f"found {counted(len(folded), 'curved cell')} folded over: in cell {mesh.source_ids[cells[worst]]} "
        f"the Jacobian falls to {least[worst]:.2g} times the flat cell's, at {position(place)}. The solution "
        "is less accurate there. Refine the mesh, or have it untangled (in Gmsh, Mesh.HighOrderOptimize)",
    )


def report_steps(mesh: Mesh) -> Mesh:
    """Faces that a repair has joined by their flat shapes may differ in their true ones."""
    assert mesh.maps is not None
    sides = np.flatnonzero(face_uses(mesh)[mesh.cells.values] == 2)
    sides = sides[np.argsort(mesh.cells.values[sides], kind="stable")].reshape(-1, 2)
    cells = mesh.cells.rows()[sides]
    sides, cells = (each[mesh.maps.curved[cells].any(axis=1)] for each in (sides, cells))
    measures = measure_faces(mesh.points, mesh.faces.take(mesh.cells.values[sides[:, 0]]))
    steps = np.empty(len(cells))
    for some in batches(len(cells), 1):
        one, other = (mesh.positions(each, measures.means[some].T[..., None]) for each in cells[some].T)
        steps[some] = norm(one - other)[:, 0]
    steps[steps <= _HARMLESS_STEP * measures.radii + 100 * noise(mesh.points)] = 0
    if not steps.any():
        return mesh
    return warned(
        mesh,
        f"curved cells are joined at {counted(np.count_nonzero(steps), 'face')} whose true shapes differ, by "
        f"up to {steps.max():.2g} between {name_cells(mesh, sides[steps.argmax()])}. Mesh the parts together",
    )
