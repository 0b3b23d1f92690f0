"""An a posteriori estimate of |u - U|, the H1 error of the energy projection U.

U is a polynomial in each cell. Were it exact, its tangential gradient and its normal flux would not jump
across faces, it would meet the boundary data, and it would solve the equation. Each defect is turned into
the error of the gradient that explains it, and its mean square is taken from a few points:

    eta^2 = 6 / (p + 3) * sum over faces of cone volume * mean |share of the jump|^2
          + volume * mean |width * residual / k|^2 / (5 (p + 1)^3)

Of a jump in the tangential gradient, the worse conductor takes the larger share. Jumps of the gradient need
no mesh size, so they suit stretched cells too. The residual sees what they miss on regular meshes at even
degrees. The weights were fitted to true errors on cubes, tetrahedra, prisms and Voronoi cells.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vempar.element import monomials
from vempar.element.dense import dot
from vempar.forms.coefficient import Coefficient, apply_diffusion
from vempar.problem import BoundCondition, BoundProblem
from vempar.results.spirals import Samples
from vempar.runtime.arrays import Floats, Ints
from vempar.space.function import VirtualFunction
from vempar.space.polynomial import PiecewisePolynomial

_BATCH = 400_000  # Values of monomials at a time.
_STEP = 1e-5  # Of finite differences, in cell widths.
_STEEPEST = 20  # A K that changes by more than this many times itself in a cell's width has a jump.
_ONE_SIDED = 0.4  # A boundary face shows its cell's whole error, and half a jump shows only part.
_NOISE = 1e-9  # A solution that varies less than this part of its size is a constant.


def estimate_error(u: VirtualFunction, problem: BoundProblem) -> tuple[Floats, float]:
    """Each cell's estimate (cells,), and their total relative to the H1 seminorm of u. Collective."""
    comm, p, highest = u.space.comm, u.space.degrees.cells, u.space.degrees.highest
    samples = Samples(u.space.mesh, u.projections.energy.centroid, 1 if highest == 1 else highest + 2)
    jumps = _jumps(u, problem, samples)
    with comm.agree():
        residuals, norms = _residuals(u, problem, samples)
    squares = 6 / (p + 3) * jumps + residuals / (5 * (p + 1) ** 3)
    return np.sqrt(squares), _relative(u, samples, squares, norms)


def _relative(u: VirtualFunction, samples: Samples, squares: Floats, norms: Floats) -> float:
    """|u|^2 is about |U|^2 + |u - U|^2, since the error is nearly orthogonal to U. Collective."""
    levels = samples.volumes * (u.projections.energy.coefficients[:, 0] / samples.widths) ** 2
    error, norm, level = u.space.mesh.comm.sum(np.array([squares.sum(), norms.sum(), levels.sum()]))
    reference = level if norm + error < _NOISE**2 * level else norm + error
    return float(np.sqrt(error / reference)) if error else 0.0


def _batches(items: Ints, points: int, degree: int) -> Iterator[Ints]:
    size = max(_BATCH // (points * max(monomials.dimension(3, degree), 16)), 1)
    return (items[start : start + size] for start in range(0, len(items), size))


def _jumps(u: VirtualFunction, problem: BoundProblem, samples: Samples) -> Floats:
    """(cells,) the squares of the cell's shares of its faces' jumps, weighted by volume. Collective."""
    mesh, sharing = u.space.mesh, u.space.topology.face_sharing
    with mesh.comm.agree():
        jumps, k = _traces(u, problem, samples)
    jumps, k = sharing.sum(jumps), sharing.sum(k)
    inner = ~u.space.topology.on_boundary
    tangential = np.einsum("fkn,fkn->f", jumps[:, :3], jumps[:, :3]) * inner / samples.count
    normal = np.mean((jumps[:, 3] / k.sum(axis=1, keepdims=True)) ** 2, axis=1)
    with mesh.comm.agree():
        for condition in problem.conditions:
            for faces in _batches(condition.faces, 4 * samples.count, u.space.degrees.highest):
                normal[faces] = _mismatch(u, samples, condition, faces, jumps[faces, 3], k[faces].sum(axis=1))
    shares = k[:, ::-1] / k.sum(axis=1, keepdims=True)
    squares = shares**2 * tangential[:, None] + (normal * np.where(inner, 1, _ONE_SIDED))[:, None]
    return mesh.cells.sum(samples.cones * squares[mesh.cells.values, (mesh.signs < 0).astype(int)])


def _traces(u: VirtualFunction, problem: BoundProblem, samples: Samples) -> tuple[Floats, Floats]:
    """This rank's part of the jumps (faces, 4, N) of the tangential gradient and the normal flux.

    Also n . K n (faces, 2), behind and before each face.
    """
    mesh = u.space.mesh
    jumps, k = np.zeros((len(mesh.faces), 4, samples.count)), np.zeros((len(mesh.faces), 2))
    owners = mesh.cells.rows()
    for side, sign in enumerate((1, -1)):
        for uses in _batches(np.flatnonzero(mesh.signs == sign), samples.count, u.space.degrees.highest - 1):
            cells, faces = owners[uses], mesh.cells.values[uses]
            points, normals = samples.on_faces(faces), samples.normals.take(faces[:, None], 1)
            slopes = u.projections.energy.gradients(cells, points)
            K = _limit(problem.diffusion, cells, points, -sign * normals * samples.widths[cells, None])
            conormals = apply_diffusion(K, normals)
            traces = np.concatenate([slopes - dot(slopes, normals) * normals, dot(slopes, conormals)[None]])
            jumps[faces] += sign * traces.swapaxes(0, 1)
            k[faces, side] = dot(normals, conormals).mean(axis=1)
    return jumps, k


def _limit(K: Coefficient, cells: Ints, points: Floats, inward: Floats) -> Floats:
    """K on faces as seen from inside the cells, since an expression may jump there."""
    if not K.varies:
        return K.in_cells(cells)[..., None]
    return 2 * K.at(cells, points + _STEP * inward) - K.at(cells, points + 2 * _STEP * inward)


def _mismatch(
    u: VirtualFunction, samples: Samples, condition: BoundCondition, faces: Ints, flux: Floats, k: Floats
) -> Floats:
    """(B,) the mean square error of the gradient that a condition shows on its faces."""
    U, cells, points = (
        u.projections.energy,
        u.space.topology.face_cells[faces],
        samples.on_faces(faces),
    )
    normals, widths = (
        samples.normals[:, faces] * u.space.topology.face_signs[faces],
        np.sqrt(samples.areas[faces, None]),
    )
    if condition.kind == "dirichlet":
        steps = 100 * _STEP * widths
        tangents = np.eye(3)[:, :, None] - normals * normals[:, None]
        stencil = np.concatenate([points, *(points + steps * tangents[..., None])], axis=2)
        gaps = (condition.value(cells, stencil, normals) - U.values(cells, stencil)).reshape(
            len(faces), 4, -1
        )
        return np.mean(np.sum((gaps[:, 1:] - gaps[:, :1]) ** 2, axis=1) / steps**2, axis=1)
    a = condition.coefficient(cells, points, normals)
    residuals = flux + a * U.values(cells, points) - condition.value(cells, points, normals)
    return np.mean(
        (residuals / (k[:, None] + a * widths / (4 * u.space.degrees.cells[cells, None]))) ** 2, axis=1
    )


def _residuals(u: VirtualFunction, problem: BoundProblem, samples: Samples) -> tuple[Floats, Floats]:
    """(cells,) twice: the squares of the scaled residual and of grad U, over each cell."""
    U = u.projections.energy
    squares, norms = np.empty((2, len(u.space.mesh.cells)))
    for cells in _batches(np.arange(len(squares)), 9 * samples.count, u.space.degrees.highest):
        points, widths = samples.in_cells(cells), samples.widths[cells, None]
        K, slopes, second = (
            problem.diffusion.at(cells, points),
            U.gradients(cells, points),
            _hessians(U, cells, points),
        )
        k = np.trace(K) / 3 if problem.diffusion.tensor else K
        residuals = (
            np.einsum("ij...,ij...->...", K, second) if problem.diffusion.tensor else K * np.trace(second)
        )
        if problem.diffusion.varies:
            steepest = _STEEPEST * k / widths
            residuals += dot(
                np.clip(_divergence(problem.diffusion, cells, points, widths), -steepest, steepest), slopes
            )
        if problem.source:
            residuals += problem.source.at(cells, points)
        if problem.reaction:
            c = problem.reaction.at(cells, points)
            residuals -= c * u.projections.l2.values(cells, points)
            k = k + c * (widths / (4 * u.space.degrees.cells[cells, None])) ** 2
        squares[cells] = np.mean((widths * residuals / k) ** 2, axis=1)
        norms[cells] = dot(slopes, slopes).mean(axis=1)
    return squares * samples.volumes, norms * samples.volumes


def _hessians(U: PiecewisePolynomial, cells: Ints, points: Floats) -> Floats:
    """(3, 3, B, Q)."""
    if U.degree == 1:
        return np.zeros((3, *points.shape))
    lower = replace(U, degree=U.degree - 1, centroid=U.centroid[cells], whitening=U.whitening[cells])
    slopes = [replace(lower, coefficients=each) for each in U.gradient_coefficients(cells).swapaxes(0, 1)]
    return np.array([slope.gradients(np.arange(len(cells)), points) for slope in slopes])


def _divergence(K: Coefficient, cells: Ints, points: Floats, widths: Floats) -> Floats:
    """(3, B, Q) div K by central differences, which serve for the user's callables too."""
    steps = np.multiply.outer(np.eye(3), _STEP * widths)
    slopes = np.array([K.at(cells, points + step) - K.at(cells, points - step) for step in steps])
    return (np.trace(slopes) if K.tensor else slopes) / (2 * _STEP * widths)
