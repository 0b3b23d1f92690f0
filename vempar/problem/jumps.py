"""Refuse an exact solution that no source can produce.

Where u or the normal flux K grad u . n jumps, the source would have to sit on a surface. Symbolic
differentiation does not see that part, and the problem solved would silently be another one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.forms.coefficient import apply_diffusion
from vempar.mesh.geometry import cell_centroids, cell_thicknesses, measure_faces
from vempar.mesh.mesh import Mesh
from vempar.mesh.metric import metric_at
from vempar.mesh.topology import face_keys
from vempar.partition import Sharing
from vempar.problem.coefficients import Piecewise
from vempar.problem.exact import Exact
from vempar.problem.expression.derivative import gradient, switches
from vempar.problem.expression.graph import Node
from vempar.problem.expression.program import Program
from vempar.problem.messages import place
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError

_TOLERANCE = 1e-5  # Of a jump, relative to the flux and to the change of u across the cell.
_MARGIN = 1e-4  # A surface this near to a face, in cell widths, lies on it.
_BISECTIONS = 45  # Which narrow a segment to near its rounding.
_SEGMENTS = 4096  # Searched at most, for one surface on one rank.
_ROUNDING = 1e-8  # Times _TOLERANCE, the rounding of u.


def check_no_jumps(exact: Exact, diffusion: Piecewise, mesh: Mesh, on_boundary: Bools) -> None:
    """Look across the interior faces, and across the surfaces on which an expression switches. Collective."""
    functions = [exact.value, exact.gradient, *diffusion.functions]
    surfaces = switches([node for function in functions for node in function.nodes or []])
    solution = _Sampler(exact, diffusion)
    if surfaces or not diffusion.uniform:
        _check_faces(solution, mesh, on_boundary)
    if surfaces:
        with mesh.comm.agree():
            _check_cells(solution, surfaces, mesh)


@dataclass(frozen=True)
class _Sampler:
    exact: Exact
    diffusion: Piecewise

    def state(self, cells: Ints, points: Floats, normals: Floats) -> Floats:
        """(2, n): u and the normal flux at flat points (3, n)."""
        u, _, flux = self._fields(cells, points)
        areas = metric_at(self.diffusion.maps, cells, points[:, :, None]).area_vectors(normals)[:, :, 0]
        return np.array([u, (flux * areas).sum(axis=0)])

    def scale(self, cells: Ints, points: Floats, widths: Floats) -> Floats:
        """(2, n): what jumps in the state are measured against."""
        u, slopes, flux = self._fields(cells, points)
        change = np.linalg.norm(slopes, axis=0) * widths + _ROUNDING * np.abs(u)
        return np.array([change, np.linalg.norm(flux, axis=0)])

    def places(self, cells: Ints, points: Floats) -> Floats:
        return self.diffusion.positions(cells, points[:, :, None])[:, :, 0]

    def _fields(self, cells: Ints, points: Floats) -> tuple[Floats, Floats, Floats]:
        # Unchecked: a sample may fall on a singularity, where NaN then counts as no jump.
        places = self.places(cells, points)
        slopes = self.exact.gradient.evaluate(places)
        slopes[np.isinf(slopes)] = np.nan
        K = self.diffusion.at(cells, points[:, :, None])[..., 0]
        return self.exact.value.evaluate(places)[0], slopes, apply_diffusion(K, slopes)


def _check_faces(solution: _Sampler, mesh: Mesh, on_boundary: Bools) -> None:
    """Compare the two sides of each interior face at one point, off its axes of symmetry. Collective."""
    inner = ~on_boundary[mesh.cells.values] & ~np.isin(mesh.cells.values, mesh.twins)
    cells, faces, signs = mesh.cells.rows()[inner], mesh.cells.values[inner], mesh.signs[inner]
    first, second = (mesh.points[mesh.faces.values[mesh.faces.offsets[:-1] + k]] for k in (0, 1))
    measures = measure_faces(mesh.points, mesh.faces)
    spots = (0.6 * measures.centroids + 0.29 * first + 0.11 * second).T
    normals, widths = measures.normals[faces].T, cell_thicknesses(mesh, measures)[cells]
    inward = -signs * widths * normals
    totals = np.zeros((len(mesh.faces), 4))
    with mesh.comm.agree():
        near, far = (solution.state(cells, spots[:, faces] + k * _MARGIN * inward, normals) for k in (1, 2))
        scale = solution.scale(cells, spots[:, faces] + inward / 8, widths)
        np.add.at(totals, faces, np.concatenate([signs * (2 * near - far), scale]).T)
    totals = Sharing(mesh.comm, face_keys(mesh), len(mesh.periods) > 0).sum(totals).T
    with mesh.comm.agree():
        _refuse_jumps(totals[:2], totals[2:], spots)


def _check_cells(solution: _Sampler, surfaces: list[tuple[Node, Node]], mesh: Mesh) -> None:
    """Find where each surface cuts the segments from a cell's centroid to its corners, and compare."""
    corners = mesh.faces.take(mesh.cells.values)
    pairs = np.unique(mesh.cells.rows()[corners.rows()] * len(mesh.points) + corners.values)
    cells, vertices = np.divmod(pairs, len(mesh.points))
    if mesh.maps:  # a surface may follow a curved face, and so cut its flat cell: those are left to the faces
        cells, vertices = cells[~mesh.maps.curved[cells]], vertices[~mesh.maps.curved[cells]]
    starts = cell_centroids(mesh)[cells].T
    ends = starts + (1 - _MARGIN) * (mesh.points[vertices].T - starts)
    for branch, level in surfaces:
        side_of = Program([branch], "exact")
        cut = np.flatnonzero(np.abs(side_of(starts) - side_of(ends))[0] > 0)
        if not len(cut):
            continue
        cut = cut[:: 1 + len(cut) // _SEGMENTS]
        before, after = _bisect(side_of, starts[:, cut], ends[:, cut])
        normals = Program(gradient(level), "exact")(before)
        with np.errstate(all="ignore"):
            normals /= np.linalg.norm(normals, axis=0)
        jumps = solution.state(cells[cut], after, normals) - solution.state(cells[cut], before, normals)
        lengths = np.linalg.norm(ends[:, cut] - starts[:, cut], axis=0)
        scales = [solution.scale(cells[cut], at, lengths) for at in (starts[:, cut], ends[:, cut], before)]
        _refuse_jumps(jumps, np.fmax.reduce(scales), before)


def _bisect(side_of: Program, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Points (3, n) just before and just after a change of side on each segment."""
    start_side = side_of(starts)
    for _ in range(_BISECTIONS):
        middles = (starts + ends) / 2
        unchanged = side_of(middles) == start_side
        starts, ends = np.where(unchanged, middles, starts), np.where(unchanged, ends, middles)
    return starts, ends


def _refuse_jumps(jumps: Floats, scales: Floats, points: Floats) -> None:
    for what, jump, scale in zip(("u", "the flux K grad u . n"), np.abs(jumps), scales, strict=True):
        if len(found := np.flatnonzero(jump > _TOLERANCE * scale)):
            worst = found[jump[found].argmax()]
            raise InputError(
                f"exact: {what} jumps by {jump[worst]:.3g} at {place(points[:, worst])}, so no source gives "
                "this solution with this diffusion. If the jump is only the mesh's error in following an "
                "interface, give the source yourself."
            )
