"""The state at t = 0. All is collective."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.forms import cells
from vempar.forms.coefficient import Coefficient
from vempar.models.method import Method
from vempar.models.nonlinear import steady_model
from vempar.parts.space import Space
from vempar.problem import Problem, bind_to_space
from vempar.problem.binding import bind_capacity
from vempar.problem.coefficients import bind_scalar
from vempar.problem.linearization import at_state
from vempar.problem.timing import is_steady
from vempar.problem.variables import at_time
from vempar.runtime.arrays import Floats
from vempar.space.dofs import PADDING, add_at
from vempar.space.interpolation import interpolate, interpolate_on_faces


def initial_state(space: Space, problem: Problem, method: Method) -> tuple[Floats, list[str]]:
    """The dofs (size,), and any warnings of the solver."""
    assert problem.time is not None
    initial, problem = problem.time.initial, at_time(problem, 0.0)
    if is_steady(initial):
        bound = bind_to_space(problem, space)
        state = steady_model(bound)(space, bound, method.weigh, method.settings).solve(bound)
        state.solver.close()
        return state.u.dofs, state.equilibrium.warnings
    if initial is None:
        exact = bind_to_space(problem, space).exact
        assert exact is not None
        return interpolate(space, lambda cells, points: exact.value(space.mesh.positions(cells, points))), []
    if not (given := bind_scalar(at_time(initial, 0.0), "time.initial", space.mesh)):
        return np.zeros(space.dofs.size), []
    if given.uniform:
        return interpolate(space, given.at), []
    return _across_jumps(space, given, at_state(bind_capacity(problem, space.mesh), given.at)), []


def _across_jumps(space: Space, given: Coefficient, capacity: Coefficient) -> Floats:
    """(size,) the dofs of data that may jump between cells, with the heat that those hold.

    From degree 2 on, a cell's mean is a dof. At degree 1 its heat is in its vertices, so each of those takes
    the mean of its cells by their shares of its capacity.
    """
    u, skeleton, points = interpolate(space, given.at), space.dofs.skeleton, space.mesh.points
    sides = (
        (replace(faces, cells=beside[faces.faces]), given.at)
        for beside in space.topology.face_sides.T
        for faces in space.face_batches(np.flatnonzero(beside >= 0))
    )
    u[:skeleton] = interpolate_on_faces(space, sides)[:skeleton]
    heats, shares = np.zeros((2, space.dofs.size))
    with space.working_alone():
        for batch in (each for each in space.batches if each.degree == 1):
            is_vertex = (batch.dofs != PADDING) & (batch.dofs < len(points))
            values = given.at(batch.cells, points.T[:, np.where(is_vertex, batch.dofs, batch.dofs[:, :1])])
            weights = is_vertex * np.maximum(cells.source(batch, capacity, space.rules.data(1)), 0)
            add_at(heats, batch.dofs, weights * values)
            add_at(shares, batch.dofs, weights)
    heats, shares = space.dofs.sum(heats), space.dofs.sum(shares)
    return np.divide(heats, shares, out=u, where=shares > 0)
