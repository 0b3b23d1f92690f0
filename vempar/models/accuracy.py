"""Solve the linear system only as far as the discretization can use."""

from __future__ import annotations

import numpy as np

from vempar.algebra.backend import RELATIVE_TOLERANCE
from vempar.algebra.solver import ConstrainedSolver, Equilibrium
from vempar.element.dense import dot
from vempar.parts.function import Function
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import not_finite
from vempar.runtime.stopwatch import stage

_FAR_BELOW = 1e-5  # the solver's error over the discretization's, at most
_WELL_BELOW = 1e-2  # the same for a solution that only steers a refinement
_LOOSEST = 1e-10  # whatever that allows, so that the fluxes balance to eight digits
_WORTH_SAVING = 20_000  # unknowns; on fewer, the last iterations cost less than finding out
_SAMPLED_FACES = 2000  # on a rank: enough for a quartile


def solve_far_enough(
    solver: ConstrainedSolver, load: Floats, values: Floats, start: Floats | None = None
) -> tuple[Function, Equilibrium]:
    """First as far as the mesh and the degree suggest, and further if the solution turns out better.

    Collective.
    """
    space, tolerance = solver.space, 0.0
    if solver.stops_early and solver.equations.total > _WORTH_SAVING:
        expected = space.comm.sum(len(space.mesh.cells)) ** (-space.degrees.highest / 3)
        tolerance = min(_FAR_BELOW * expected / 10, _LOOSEST)
    found = solver.solve(load, values, tolerance, start)
    u = _function(solver, found)
    if tolerance > RELATIVE_TOLERANCE and (needed := _FAR_BELOW * _least_error(u)) < tolerance:
        found = solver.solve(load, values, needed / 10, start=found)
        u = _function(solver, found)
    return u, found


def solve_roughly(
    solver: ConstrainedSolver, load: Floats, values: Floats, start: Floats | None, error: float
) -> tuple[Function, Equilibrium]:
    """Just far enough to estimate a discretization's relative error of about this size. Collective."""
    enough = _WELL_BELOW * error
    found = solver.solve(load, values, enough * _WELL_BELOW, start, enough=enough)
    return _function(solver, found), found


def _function(solver: ConstrainedSolver, found: Equilibrium) -> Function:
    if solver.space.comm.any(not np.isfinite(found.u.high).all()):
        raise not_finite("solution")
    return Function(solver.space, found.u.high)


def _least_error(u: Function) -> float:
    """A low guess of the relative H1 error: the lower quartile of the gradient's jumps between cells.

    The quartile overlooks the faces between materials, where the true gradient jumps as well.
    """
    mesh, first = u.space.mesh, u.space.topology.face_cells
    with stage("errors"):
        owners = mesh.cells.rows()
        uses = np.flatnonzero(owners != first[mesh.cells.values])
        uses = uses[:: 1 + len(uses) // _SAMPLED_FACES]
        faces = mesh.cells.values[uses]
        corners = mesh.points[mesh.faces.values[mesh.faces.offsets[faces]]].T[:, :, None]
        one, other = (
            u.projections.energy.gradients(cells, corners) for cells in (owners[uses], first[faces])
        )
        jump = float(np.quantile(dot(one - other, one - other), 0.25)) if len(uses) else np.inf
        jump, size = mesh.comm.min(jump), mesh.comm.max(float(dot(one, one).max(initial=0)))
    return float(np.sqrt(jump / size)) if size and np.isfinite(jump) else 0.0
