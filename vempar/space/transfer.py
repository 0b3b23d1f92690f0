"""Take a function's polynomials to the same mesh under another partition."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.geometry import cell_centroids
from vempar.mesh.mesh import Mesh
from vempar.partition import Route
from vempar.runtime.arrays import Ints
from vempar.space.function import VirtualFunction
from vempar.space.polynomial import PiecewisePolynomial

_SAME_PLACE = 1e-6  # of a cell's width: far more than the rounding of two ways to find its centroid


def polynomials_on(mesh: Mesh, u: VirtualFunction) -> PiecewisePolynomial | None:
    """The L2 projection of u on this rank's cells of a mesh, or None if u lives on another. Collective."""
    home, comm, source = u.space.mesh, mesh.comm, u.projections.l2
    if home is mesh:
        return source
    if home.comm.size != comm.size or comm.sum(len(home.cells)) != comm.sum(len(mesh.cells)):
        return None
    return polynomials_by_id(mesh, home.cell_ids, source)


def polynomials_by_id(mesh: Mesh, ids: Ints, source: PiecewisePolynomial) -> PiecewisePolynomial | None:
    """On this rank's cells, from those with these ids, or None if they are of another mesh. Collective."""
    comm = mesh.comm
    # Each cell's two holders meet at the rank that its id names.
    offered, asked = Route(comm, ids % comm.size), Route(comm, mesh.cell_ids % comm.size)
    have, want = offered.send(ids), asked.send(mesh.cell_ids)
    if comm.any(not np.array_equal(np.sort(have), np.sort(want))):
        return None
    places = np.argsort(have)[np.argsort(np.argsort(want))]
    coefficients, centroid, whitening = (
        asked.reply(offered.send(rows)[places])
        for rows in (source.coefficients, source.centroid, source.whitening)
    )
    gaps = whitening @ (cell_centroids(mesh) - centroid)[:, :, None] if len(centroid) else centroid
    if comm.any((np.abs(gaps) > _SAME_PLACE).any()):
        return None
    return replace(source, coefficients=coefficients, centroid=centroid, whitening=whitening)
