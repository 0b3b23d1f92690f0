"""Take a function's polynomials to the same mesh under another partition."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.geometry import cell_centroids
from vempar.mesh.mesh import Mesh
from vempar.partition import Route
from vempar.space.function import VirtualFunction
from vempar.space.polynomial import PiecewisePolynomial

_SAME_PLACE = 1e-8  # of a cell's size: far more than the rounding of two ways to find its centroid


def polynomials_on(mesh: Mesh, u: VirtualFunction) -> PiecewisePolynomial | None:
    """The L2 projection of u on this rank's cells of a mesh, or None if u lives on another. Collective."""
    home, comm, source = u.space.mesh, mesh.comm, u.projections.l2
    if home is mesh:
        return source
    if home.comm.size != comm.size or comm.sum(len(home.cells)) != comm.sum(len(mesh.cells)):
        return None
    # Each cell's two holders meet at the rank that its id names.
    offered, asked = Route(comm, home.cell_ids % comm.size), Route(comm, mesh.cell_ids % comm.size)
    have, want = offered.send(home.cell_ids), asked.send(mesh.cell_ids)
    if comm.any(not np.array_equal(np.sort(have), np.sort(want))):
        return None
    places = np.argsort(have)[np.argsort(np.argsort(want))]
    coefficients, centroid, whitening, sizes = (
        asked.reply(offered.send(rows)[places])
        for rows in (source.coefficients, source.centroid, source.whitening, u.projections.diameters)
    )
    gaps = np.abs(cell_centroids(mesh) - centroid).max(axis=1) if len(sizes) else sizes
    if comm.any((gaps > _SAME_PLACE * sizes).any()):
        return None
    return replace(source, coefficients=coefficients, centroid=centroid, whitening=whitening)
