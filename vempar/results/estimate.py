"""An a posteriori estimate of |u - U|, the H1 error of the energy projection U.

U is a polynomial in each cell. Were it exact, its tangential gradient and its normal flux would not jump
across faces, it would meet the boundary data, and it would solve the equation. Each defect is turned into
the error of the gradient that explains it, and its mean square is taken from a few points:

    eta^2 = 6 / (p + 3) * sum over faces of cone volume * mean |share of the jump|^2
          + volume * mean |width * residual / k|^2 / (5 (p + 1)^3)

Of a jump in the tangential gradient, the worse conductor takes the larger share. Jumps of the gradient need
no mesh size, so they suit stretched cells too. The residual sees what they miss on regular meshes at even
degrees. The weights were fitted to true errors on cubes, tetrahedra, prisms and Voronoi cells.
Curved cells are judged on their flat shapes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vempar.element import monomials
from vempar.element.dense import dot
from vempar.forms.coefficient import Coefficient, apply_diffusion, flat_density, flat_diffusion, from_inside
from vempar.mesh.mesh import Mesh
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


def _straight_first(mesh: Mesh, items: Ints, cells: Ints) -> Ints:
    """The items, whose cells are ``cells[items]``, so ordered that few batches meet a map."""
    return items if mesh.maps is None else items[np.argsort(mesh.maps.curved[cells[items]], kind="stable")]


def _jumps(u: VirtualFunction, problem: BoundProblem, samples: Samples) -> Floats:
    """(cells,) the squares of the cell's shares of its faces' jumps, weighted by volume. Collective."""
    mesh, sharing = u.space.mesh, u.space.topology.face_sharing
    with mesh.comm.agree():
        jumps, k = _traces(u, problem, samples)
    jumps, k = sharing.sum(jumps), sharing.sum(k)
    inner = ~u.space.topology.on_boundary
    inner[mesh.twins] = False
    tangential = np.einsum("fkn,fkn->f", jumps[:, :3], jumps[:, :3]) * inner / samples.count
    normal = _mismatches(u, problem, samples, jumps[:, 3], k.sum(axis=1))
    weights = np.where(inner, 1, _ONE_SIDED)
    shares = k[:, ::-1] / k.sum(axis=1, keepdims=True)
    squares = shares**2 * tangential[:, None] + (normal * weights)[:, None]
    return mesh.cells.sum(samples.cones * squares[mesh.cells.values, (mesh.signs < 0).astype(int)])


def _mismatches(
    u: VirtualFunction, problem: BoundProblem, samples: Samples, flux: Floats, k: Floats
) -> Floats:
    """(faces,) the gradient's mean square error, as the flux (faces, N) or a condition shows it."""
    space, mesh = u.space, u.space.mesh
    defects, stiffness = np.zeros(flux.shape), np.zeros(flux.shape)
    held, gaps = np.zeros(len(k), bool), np.zeros(len(k))
    with mesh.comm.agree():
        for condition in problem.conditions:
            for faces in _batches(condition.faces, 4 * samples.count, space.degrees.highest):
                if condition.holds:
                    held[faces], gaps[faces] = True, _tangential_gap(u, samples, condition, faces)
                elif condition.kind != "contact":
                    defects[faces], stiffness[faces] = _exchange(u, samples, condition, faces)
                else:
                    _add_contact(u, samples, condition, faces, defects, stiffness)
    # A sheet source, and each side of a contact, stand on one rank only.
    defects, stiffness = map(space.topology.face_sharing.sum, (defects, stiffness))
    return np.where(held, gaps, np.mean(((flux + defects) / (k[:, None] + stiffness)) ** 2, axis=1))


def _traces(u: VirtualFunction, problem: BoundProblem, samples: Samples) -> tuple[Floats, Floats]:
    """This rank's part of the jumps (faces, 4, N) of the tangential gradient and the normal flux.

    Also n . K n (faces, 2), behind and before each face.
    """
    mesh = u.space.mesh
    jumps, k = np.zeros((len(mesh.faces), 4, samples.count)), np.zeros((len(mesh.faces), 2))
    owners = mesh.cells.rows()
    for side, sign in enumerate((1, -1)):
        ordered = _straight_first(mesh, np.flatnonzero(mesh.signs == sign), owners)
        for uses in _batches(ordered, samples.count, u.space.degrees.highest - 1):
            cells, faces = owners[uses], mesh.cells.values[uses]
            points, normals = samples.on_faces(faces), samples.normals.take(faces[:, None], 1)
            slopes = u.projections.energy.gradients(cells, points)
            K = from_inside(
                flat_diffusion(problem.diffusion, mesh.maps, cells),
                cells,
                points,
                -sign * normals * samples.widths[cells, None],
            )
            conormals = apply_diffusion(K, normals)
            traces = np.concatenate([slopes - dot(slopes, normals) * normals, dot(slopes, conormals)[None]])
            jumps[faces] += sign * traces.swapaxes(0, 1)
            k[faces, side] = dot(normals, conormals).mean(axis=1)
    return jumps, k


def _seen_from_cells(u: VirtualFunction, samples: Samples, faces: Ints) -> tuple[Ints, Floats, Floats]:
    """The arguments that a condition takes: cells (B,), points (3, B, N) and outward normals (3, B)."""
    topology = u.space.topology
    return (
        topology.face_cells[faces],
        samples.on_faces(faces),
        samples.normals[:, faces] * topology.face_signs[faces],
    )


def _tangential_gap(u: VirtualFunction, samples: Samples, condition: BoundCondition, faces: Ints) -> Floats:
    """(B,) the mean square difference between the tangential gradients of U and of the data."""
    cells, points, normals = _seen_from_cells(u, samples, faces)
    steps = 100 * _STEP * np.sqrt(samples.areas[faces, None])
    tangents = np.eye(3)[:, :, None] - normals * normals[:, None]
    stencil = np.concatenate([points, *(points + steps * tangents[..., None])], axis=2)
    gaps = condition.value(cells, stencil, normals) - u.projections.energy.values(cells, stencil)
    gaps = gaps.reshape(len(faces), 4, -1)
    return np.mean(np.sum((gaps[:, 1:] - gaps[:, :1]) ** 2, axis=1) / steps**2, axis=1)


def _exchange(
    u: VirtualFunction, samples: Samples, condition: BoundCondition, faces: Ints
) -> tuple[Floats, Floats]:
    """(B, N) each: a U - g, and what a adds to the conductivity that turns this flux into a gradient."""
    where = cells, points, _ = _seen_from_cells(u, samples, faces)
    a, widths = condition.coefficient(*where), np.sqrt(samples.areas[faces, None])
    outflow = a * u.projections.energy.values(cells, points) - condition.value(*where)
    return outflow, a * widths / (4 * u.space.degrees.cells[cells, None])


def _add_contact(
    u: VirtualFunction,
    samples: Samples,
    condition: BoundCondition,
    firsts: Ints,
    defects: Floats,
    stiffness: Floats,
) -> None:
    """Add what each side's U sends across these contacts to its own face, and take it from the other."""
    twins = u.space.mesh.twins
    twins = twins[np.searchsorted(twins[:, 0], firsts)]
    for side in range(2):
        own, other = twins[u.space.topology.face_sides[twins[:, side], side] >= 0].T[:: 1 - 2 * side]
        if len(own):
            outflow, stiffness[own] = _exchange(u, samples, condition, own)
            defects[own] += outflow
            defects[other] -= outflow


def _residuals(u: VirtualFunction, problem: BoundProblem, samples: Samples) -> tuple[Floats, Floats]:
    """(cells,) twice: the squares of the scaled residual and of grad U, over each cell."""
    U, mesh, every = u.projections.energy, u.space.mesh, np.arange(len(u.space.mesh.cells))
    squares, norms = np.empty((2, len(every)))
    for cells in _batches(_straight_first(mesh, every, every), 9 * samples.count, u.space.degrees.highest):
        points, widths = samples.in_cells(cells), samples.widths[cells, None]
        diffusion = flat_diffusion(problem.diffusion, mesh.maps, cells)
        K = diffusion.at(cells, points)
        slopes = U.gradients(cells, points)
        second = _hessians(U, cells, points)
        k = np.trace(K) / 3 if diffusion.tensor else K
        residuals = np.einsum("ij...,ij...->...", K, second) if diffusion.tensor else K * np.trace(second)
        if diffusion.varies:
            steepest = _STEEPEST * k / widths
            residuals += dot(
                np.clip(_divergence(diffusion, cells, points, widths), -steepest, steepest), slopes
            )
        if problem.source:
            residuals += flat_density(problem.source, mesh.maps, cells).at(cells, points)
        if problem.reaction:
            c = flat_density(problem.reaction, mesh.maps, cells).at(cells, points)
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
