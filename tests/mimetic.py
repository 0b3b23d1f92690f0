"""A peer for periodic tensors: the hybrid mimetic scheme of lowest order, with one value on each face."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vempar.mesh.geometry import cell_centroids, cell_volumes, measure_faces
from vempar.mesh.topology import face_keys


def mimetic_tensor(mesh, K):
    """(3, 3) for a periodic mesh on one rank, with a scalar K (cells,)."""
    measures, centroids, volumes = (
        measure_faces(mesh.points, mesh.faces),
        cell_centroids(mesh),
        cell_volumes(mesh),
    )
    areas, blocks = measures.areas, []
    for cell, (centroid, volume) in enumerate(zip(centroids, volumes, strict=True)):
        faces, signs = mesh.cells[cell], mesh.signs[mesh.cells.offsets[cell] : mesh.cells.offsets[cell + 1]]
        N, A = signs[:, None] * measures.area_vectors[faces], np.diag(areas[faces])
        Q = np.linalg.qr(A @ (measures.centroids[faces] - centroid))[0]
        T = K[cell] / volume * (N @ N.T + 6 * A @ (np.eye(len(faces)) - Q @ Q.T) @ A)
        blocks.append(T - np.outer(T.sum(axis=1), T.sum(axis=0)) / T.sum())
    unknowns = np.unique(face_keys(mesh), axis=0, return_inverse=True)[1].ravel()[mesh.cells.values]
    spread = sparse.csc_array((np.ones(len(unknowns)), (np.arange(len(unknowns)), unknowns)))[:, 1:]
    S, u = sparse.block_diag(blocks, "csr"), measures.centroids[mesh.cells.values]
    factors = splu((spread.T @ S @ spread).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    u = u - spread @ factors.solve(spread.T @ (S @ u))
    return u.T @ (S @ u) / abs(np.linalg.det(mesh.periods))
