"""A function's gradient as its cell, its faces and its edges each see it.

The dofs give the projection of the gradient onto polynomials in the cell, that of the tangential gradient on
each face, and the derivative along each edge. For a polynomial all three agree. Unlike the dofs, each of
their differences has a direction.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from vempar.element import monomials
from vempar.element.bases import mean_orthonormal
from vempar.element.cells import CellElements, face_traces
from vempar.element.dense import invert_lower, transposed
from vempar.element.face_frames import FaceFrames
from vempar.element.faces import FaceElements, face_batches
from vempar.element.polyhedra import Edges, Polyhedra
from vempar.element.polynomials import orthonormalize
from vempar.element.quadrature import gauss_rule, lobatto_rule
from vempar.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Gradients:
    """Of B cells with e edges and f faces, for normalized moments.

    The m columns are the n dofs, and then the cell's moments of degree p - 1, which the dofs leave open.
    The squares of the rows sum to a mean square. Edges and faces that only pad have rows of zeros.

    Attributes:
        moments: (B, m - n, n) those further moments as the enhanced space has them, from Π∇.
        cell: (B, 3, N, m) g, the L2 projection onto degree p of the gradient in ξ, in the orthonormal q.
        edges: (B, e, 3) from end to end, and edge_gaps: (B, e, rows, m) the derivative along that, less g's.
        axes: (B, f, 3, 2) as in `FaceFrames`, and face_gaps: (B, f, 2, rows, m) likewise along those.
    """

    moments: Floats
    cell: Floats
    edges: Floats
    edge_gaps: Floats
    axes: Floats
    face_gaps: Floats

    @classmethod
    def of(cls, elements: CellElements, rows: Ints) -> Gradients:
        """Of the cells at these rows of a batch."""
        cells, frames, degree = elements.polyhedra.take(rows), elements.frames, elements.layout.degree
        whitening, charts = frames.whitening[rows], frames.whitened_charts()[rows]
        size = cells.layout.starts[3] + monomials.dimension(3, degree - 1)
        face_L, face_values, face_slopes = _on_faces(cells, size)

        traces = face_traces(charts, face_L, degree)
        L, C, energy = elements.basis.L[rows], elements.basis.C[rows], elements.projector[rows]
        if not elements.basis.orthonormal:
            heights, energy = np.tile(frames.heights[rows], traces.shape[2]), transposed(C) @ energy
            L, C = orthonormalize(traces.reshape(*traces.shape[:2], -1), heights, 3, degree)
            energy = transposed(L) @ energy
        traces = (C @ traces.reshape(*traces.shape[:2], -1)).reshape(traces.shape).transpose(0, 3, 2, 1)

        # By parts, the mean of q ∇φ is that of q φ n over the faces, less that of φ ∇q.
        normals = transposed(invert_lower(whitening)) @ frames.outward[:, rows].swapaxes(0, 1)
        weighted = (normals[..., None, None] * traces[:, None]).reshape(len(rows), 3, -1, L.shape[1])
        g = transposed(weighted) @ face_values.reshape(len(rows), 1, -1, size)
        derivatives = monomials.derivatives(3, degree).swapaxes(0, 1)
        lower = derivatives.shape[2]
        g[..., -lower:] -= C[:, None] @ derivatives @ L[:, None, :lower, :lower]

        modes = min(face_slopes.shape[3], traces.shape[2])
        seen = (
            np.arange(modes) < (cells.layout.face_degrees * (cells.layout.face_degrees + 1) // 2)[..., None]
        )
        on_faces = (traces[:, :, :modes] * seen[..., None]).reshape(len(rows), 1, -1, L.shape[1]) @ g
        on_faces = on_faces.reshape(len(rows), 3, -1, modes * size).swapaxes(1, 2)
        tangential = charts[:, :, 1:].transpose(0, 3, 2, 1) @ on_faces
        face_slopes[:, :, :, :modes] -= tangential.reshape(len(rows), -1, 2, modes, size)
        face_slopes *= (cells.layout.signs != 0)[..., None, None, None]

        edges = cells.edges()
        edge_gaps = _edge_gaps(edges, frames.nodes[rows], whitening, C, g, degree)
        moments = energy[:, cells.layout.widths[3] : lower]
        return cls(
            moments,
            g,
            edges.vectors,
            edge_gaps,
            frames.charts[rows, :, 1:].transpose(0, 3, 1, 2),
            face_slopes,
        )


def _on_faces(cells: Polyhedra, size: int) -> tuple[Floats, Floats, Floats]:
    """Each face's L (B, f, M, M) and Π⁰ (B, f, M, m) to degree p, and its Π⁰∇ (B, f, 2, rows, m) in η."""
    layout, modes = cells.layout, monomials.dimension(2, cells.layout.degree)
    shape, degrees = layout.signs.shape, layout.face_degrees.ravel()
    L, values = np.zeros((degrees.size, modes, modes)), np.zeros((degrees.size, modes, size))
    slopes = np.zeros((degrees.size, 2, monomials.dimension(2, int(degrees.max()) - 1), size))

    counts, corner_degrees = np.bincount(cells.corner_faces, minlength=degrees.size), cells.corner_degrees()
    real, firsts = np.flatnonzero(counts), np.cumsum(counts) - counts
    for places in face_batches(counts[real], degrees[real]):
        faces = real[places]
        corners = firsts[faces, None] + np.arange(counts[faces[0]])
        loops = cells.corner_dofs[0, corners] + faces[:, None] // shape[1] * layout.starts[1]
        frames, edge_degrees = FaceFrames.of(cells.vertices.reshape(-1, 3), loops), corner_degrees[corners]
        elements = FaceElements.build(frames, int(degrees[faces[0]]), edge_degrees, mean_orthonormal)
        nodes = cells.corner_dofs.T[corners, : edge_degrees.max()].reshape(len(faces), -1)
        moments = (
            layout.starts[2] + faces[:, None] % shape[1] * layout.widths[2] + np.arange(elements.moments)
        )
        columns, gradient = np.hstack([nodes, moments]), elements.gradient_projector(edge_degrees)
        L[faces] = elements.basis.L[:, :modes, :modes]
        values[faces[:, None], :, columns] = transposed(elements.projector[:, :modes])
        slopes[faces[:, None], :, : gradient.shape[2], columns] = gradient.transpose(0, 3, 1, 2)
    return (
        L.reshape(*shape, modes, modes),
        values.reshape(*shape, modes, size),
        slopes.reshape(*shape, *slopes.shape[1:]),
    )


def _edge_gaps(
    edges: Edges, vertices: Floats, whitening: Floats, C: Floats, g: Floats, degree: int
) -> Floats:
    """At Gauss points, for cells with vertices (B, 3, vertices) about their centroids."""
    t, roots, slopes = (table[edges.degrees] for table in _edge_rules(edges.dofs.shape[2] - 1))
    starts = whitening @ np.take_along_axis(vertices, edges.dofs[:, None, :, 0], axis=2)
    along = whitening @ transposed(edges.vectors)
    m = monomials.vandermonde((starts[..., None] + along[..., None] * t[:, None]).swapaxes(0, 1), degree)
    q = transposed(C @ m.reshape(len(m), len(g), -1).swapaxes(0, 1)).reshape(*t.shape, 1, -1)
    samples = q * roots[..., None, None] * transposed(along)[:, :, None, :, None]
    gaps = -(samples.reshape(len(g), -1, 3 * len(m)) @ g.reshape(len(g), -1, g.shape[3])).reshape(
        *t.shape, -1
    )
    cells, places = np.indices(edges.degrees.shape)[..., None]
    gaps[cells, places, :, edges.dofs] += transposed(slopes)
    return gaps


@cache
def _edge_rules(highest: int) -> tuple[Floats, Floats, Floats]:
    """For each degree d from 0, padded with zeros: d Gauss points, the roots of their weights, and those
    roots times the derivative there of each node's basis function. The edge's end is the last node.
    """
    points, roots = np.zeros((2, highest + 1, highest))
    slopes = np.zeros((highest + 1, highest, highest + 1))
    for d in range(1, highest + 1):
        t, weights = gauss_rule(d)
        nodal = np.linalg.inv(legendre.legvander(2 * lobatto_rule(d)[0] - 1, d))
        points[d, :d], roots[d, :d] = t, np.sqrt(weights)
        slopes[d][:d, [*range(d), -1]] = (
            2 * (legendre.legval(2 * t - 1, legendre.legder(nodal)) * roots[d, :d]).T
        )
    return points, roots, slopes
