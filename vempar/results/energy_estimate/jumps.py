"""What the jumps of U across faces show of the error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.element import monomials
from vempar.element.dense import apply, dot, transposed
from vempar.element.quadrature import on_patches, patch_counts, polygon_rule
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import face_keys
from vempar.partition import Sharing
from vempar.problem import BoundProblem
from vempar.results.energy_estimate.sides import Sides
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.space.function import VirtualFunction
from vempar.space.polynomial import PiecewisePolynomial

_SHEET_POINTS = 2  # more in each direction, on a face that has a source
_EMPTY = 1e-9  # of its face's area: a patch between corners that are in line


class Jumps:
    """The mean square jumps of the flux, the tangential gradient and the bend. All is collective.

    The bend is k times the second derivative of U along K n, in the metric of K. Only derivatives are
    compared, so values may jump by a constant. On contacts and insulated faces only the flux counts.
    """

    def __init__(self, u: VirtualFunction, problem: BoundProblem, sides: Sides) -> None:
        self._u, self._problem, self._sides = u, problem, sides
        space, mesh, count = u.space, u.space.mesh, len(u.space.mesh.faces)
        joints = np.arange(count)  # the first of a contact's twins stands for both
        joints[mesh.twins[:, 1]] = mesh.twins[:, 0]
        self._joints, self._beside = joints[sides.faces], sides.of_faces.copy()
        self._beside[mesh.twins[:, 0], 1] = sides.of_faces[mesh.twins[:, 1], 1]

        squares, orders = np.zeros((count, 5, 5)), self._orders()
        for order in range(space.degrees.lowest, space.degrees.highest + _SHEET_POINTS + 1):
            if space.comm.any((orders == order).any()):
                self._add_squares(np.flatnonzero(orders == order), 2 * order - 2, squares)
        squares = squares[self._joints]
        inner = ~space.topology.on_boundary
        inner[mesh.twins] = False
        self._flux, self._bend = squares[:, 3, 3], squares[:, 4, 4] * inner[sides.faces]

        # K ∇e · ∇e is flux² / k, plus the tangential gradient's square for the Schur complement of k in K.
        tangential, conormals = squares[:, :3, :3], apply(sides.K, sides.normals.T)
        schur = sides.K - conormals[:, :, None] * conormals[:, None] / sides.k[:, None, None]
        self._tangential = np.einsum("nij,nij->n", schur, tangential).clip(0) * inner[sides.faces]
        self._flux, self._bend = np.abs(self._flux) / sides.k, np.abs(self._bend)

    def densities(self, expected: Floats) -> Floats:
        """(sides,) each side's part of the gradient's jump, if the cells have these densities (cells,).

        The errors on the two sides are taken to be independent, so that their squares add up to the jump's.
        """
        expected = expected[self._sides.cells, None]
        whole = np.column_stack([self._flux, self._tangential])  # the densities if one side had it all
        parts = np.divide(expected, whole, out=np.zeros(whole.shape), where=whole > 0)
        totals = np.zeros((len(self._beside), 2))
        np.add.at(totals, self._joints, parts)
        totals = self._u.space.topology.face_sharing.sum(totals)[self._joints]
        return self._sides.unseen * np.sum(whole * parts / np.where(totals, totals, 1), axis=1)

    def bend_squares(self, residuals: Floats) -> Floats:
        """(cells,) from the bend, which alone jumps if equal cells of even degree miss a function of x only.

        Then g is a Legendre polynomial on the cell's chord, with the slope p (p + 1) / 2 and the mean square
        1 / (2p + 1) for the value 1 at its ends. Where the data jump the exact solution bends too, so no more
        is believed than the cell's mean square residual (cells,) allows.
        """
        sides, projections, p = self._sides, self._u.projections, self._sides.degrees
        whitened = apply(projections.energy.whitening[sides.cells], apply(sides.K, sides.normals.T))
        reach = np.full(len(self._beside), np.inf)  # the square of half the shorter chord, over k
        np.minimum.at(reach, self._joints, 3 * sides.k / np.sum(whitened**2, axis=1))
        reach = self._u.space.topology.face_sharing.min(reach)[self._joints]
        slope, largest = p * (p + 1) / 2, np.zeros(len(residuals))
        ends = np.minimum(self._bend / 4, slope * residuals[sides.cells]) * reach / slope**2
        np.maximum.at(largest, sides.cells, ends / (2 * p + 1))
        return largest * sides.volumes

    def _orders(self) -> Ints:
        """(faces,) the Gauss points in each direction of a patch, or 0 where there is no jump to find."""
        space = self._u.space
        left_out, sheets = flags = np.zeros((2, len(space.mesh.faces)), np.int64)
        for condition in self._problem.conditions:
            if condition.kind != "contact":
                left_out[condition.faces] = condition.holds | space.topology.on_boundary[condition.faces]
                sheets[condition.faces] = 1
        left_out[space.mesh.twins[:, 1]] = 1
        left_out, sheets = space.topology.face_sharing.max(flags.T).T
        return (space.degrees.faces + _SHEET_POINTS * sheets) * (1 - left_out)

    def _add_squares(self, faces: Ints, degree: int, squares: Floats) -> None:
        """Add the means of the products of the five jumps on these faces to ``squares`` (faces, 5, 5)."""
        mesh = self._u.space.mesh
        with self._u.space.working_alone():
            faces, numbers, corners, weights = _patches(mesh, faces, self._sides.face_normals, degree)
            jumps = self._own_part(faces, corners, degree, weights.shape[1])
        if mesh.comm.size > 1 or len(mesh.periods):
            keys = np.column_stack([face_keys(mesh)[faces], numbers])
            jumps = Sharing(mesh.comm, keys, len(mesh.periods) > 0).sum(jumps)
        np.add.at(squares, faces, (jumps * weights[:, None]) @ transposed(jumps))

    def _own_part(self, faces: Ints, corners: Floats, degree: int, count: int) -> Floats:
        """(patches, 5, count) what this rank's cells and sheet sources add to the jumps."""
        sides, jumps = self._sides, np.zeros((len(faces), 5, count))
        for column, sign in enumerate((1, -1)):
            present = np.flatnonzero(self._beside[faces, column] >= 0)
            own = self._beside[faces[present], column]
            for places, U in sides.batches(own, count):
                patches, some = present[places], own[places]
                points, normals = on_patches(corners[:, :, patches], degree), sides.normals[:, some, None]
                conormals = sides.conormals(some, points)
                slopes, bends = _derivatives(U, sides.cells[some], points, normals, conormals)
                jumps[patches, :3] += sign * (slopes - dot(slopes, normals) * normals).swapaxes(0, 1)
                jumps[patches, 3] += dot(slopes, conormals)
                jumps[patches, 4] += sign * bends
        topology = self._u.space.topology
        for condition in self._problem.conditions:
            if condition.kind == "neumann" and (on := np.isin(faces, condition.faces)).any():
                normals = sides.face_normals[:, faces[on]] * topology.face_signs[faces[on]]
                points = on_patches(corners[:, :, on], degree)
                jumps[on, 3] -= condition.value(topology.face_cells[faces[on]], points, normals)
        return jumps


def _patches(mesh: Mesh, faces: Ints, normals: Floats, degree: int) -> tuple[Ints, Ints, Floats, Floats]:
    """The fans of quadrilaterals of these faces, for `on_patches`.

    Each one's face and number (P,), its corners (4, 3, P, 1), and the weights (P, Q) of the face's mean.
    """
    if not len(faces):
        return faces, faces, np.zeros((4, 3, 0, 1)), np.zeros((0, (degree // 2 + 1) ** 2))
    counts = patch_counts(mesh.faces)[faces]
    fans = Ragged.from_counts(counts, np.repeat(faces, counts))
    rows, faces = fans.rows(), fans.values
    numbers = np.arange(len(faces)) - fans.offsets[rows]
    places = np.minimum([0 * numbers, *(2 * numbers + k for k in (1, 2, 3))], mesh.faces.counts[faces] - 1)
    corners = mesh.points[mesh.faces.values[mesh.faces.offsets[faces] + places]]
    # The shadow on a coordinate plane has the same weights, but for a factor.
    plane = (np.abs(normals[:, faces]).argmax(axis=0)[:, None] + [1, 2]) % 3
    weights = polygon_rule(np.take_along_axis(corners - corners[0], plane[None], axis=2).T, degree)[1]
    weights /= fans.sum(weights.sum(axis=1))[rows, None]
    kept = np.abs(weights).sum(axis=1) > _EMPTY
    return faces[kept], numbers[kept], transposed(corners[:, kept])[..., None], weights[kept]


def _derivatives(
    U: PiecewisePolynomial, cells: Ints, points: Floats, normals: Floats, conormals: Floats
) -> tuple[Floats, Floats]:
    """The gradient (3, B, Q) and the bend (B, Q), at points (3, B, Q) of cells (B,)."""
    along, whitening = conormals.mean(axis=2).T, U.whitening[cells]
    rows = np.zeros((len(cells), 4, monomials.dimension(3, U.degree - 1)))
    rows[:, :3] = U.gradient_coefficients(cells)
    if U.degree > 1:
        slope = apply(transposed(rows[:, :3]), along / dot(along.T, normals[:, :, 0])[:, None])
        lower = replace(U, degree=U.degree - 1, coefficients=slope, whitening=whitening)
        bend = apply(transposed(lower.gradient_coefficients(np.arange(len(cells)))), along)
        rows[:, 3, : bend.shape[1]] = bend
    whitened = whitening @ (points.swapaxes(0, 1) - U.centroid[cells, :, None])
    values = (rows @ monomials.vandermonde(whitened.swapaxes(0, 1), U.degree - 1).swapaxes(0, 1)).swapaxes(
        0, 1
    )
    return values[:3], values[3]
