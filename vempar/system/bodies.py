"""Bodies on which the solution is known only up to a constant: pure Neumann problems."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.element.method import Method
from vempar.element.quadrature import ConeRule
from vempar.mesh.geometry import cell_centroids, cell_volumes
from vempar.problem import BoundProblem, Coefficient
from vempar.problem.coefficients import Lowered
from vempar.problem.messages import place
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError
from vempar.system.batches import Schedule
from vempar.system.boundary import Constraints, NaturalTerm, boundary_faces
from vempar.system.dofs import Dofs
from vempar.system.local import data_degree

_BALANCE_TOLERANCE = 1e-6
_FINER_RULE = 4


@dataclass(frozen=True)
class FloatingBodies:
    """The connected parts of the mesh that no Dirichlet or Robin condition and no reaction holds in place.

    Attributes:
        ids: (bodies,) the lowest global point id of each, the same on all ranks.
        of_points, of_cells: each one's body, or ``len(ids)`` if it does not float.
    """

    dofs: Dofs
    ids: Ints
    of_points: Ints
    of_cells: Ints

    @classmethod
    def find(
        cls,
        dofs: Dofs,
        schedule: Schedule,
        problem: BoundProblem,
        method: Method,
        fixed: Bools,
        terms: list[NaturalTerm],
    ) -> FloatingBodies | None:
        """None if there are none. Collective."""
        mesh, topology = dofs.mesh, dofs.topology
        held = fixed[: len(mesh.points)].copy()
        if not mesh.comm.any(not held[mesh.faces.take(np.flatnonzero(topology.on_boundary)).values].all()):
            return None
        for term in terms:
            if term.matrix is not None:
                held[term.dofs[term.matrix.any(axis=(1, 2)), 0]] = True
        cell_points = topology.cell_points.values[topology.cell_points.offsets[:-1]]
        if problem.reaction is not None:
            with mesh.comm.agree():
                held[
                    cell_points[_integrals(schedule, problem.reaction, data_degree(problem, method))[1] > 0]
                ] = True

        labels = topology.lowest_connected(np.where(held, -1, mesh.point_ids))
        ids = np.unique(np.concatenate(mesh.comm.allgather(np.unique(labels[labels >= 0]))))
        of_points = np.where(labels < 0, len(ids), np.searchsorted(ids, labels))
        return cls(dofs, ids, of_points, of_points[cell_points]) if len(ids) else None

    def pin(self, constraints: Constraints) -> Constraints:
        """Also fix one vertex of each body, to zero."""
        fixed = constraints.fixed.copy()
        fixed[np.flatnonzero(np.isin(self.dofs.mesh.point_ids, self.ids))] = True
        return replace(constraints, fixed=fixed)

    def means(self, integrals: Floats) -> Floats:
        """(bodies + 1,) from integrals over cells (cells,), each body's mean, and then 0. Collective."""
        return np.append(self._sum(integrals) / self._sum(cell_volumes(self.dofs.mesh)), 0)

    def balanced(self, schedule: Schedule, problem: BoundProblem, method: Method) -> BoundProblem:
        """The problem less the quadrature's error in the balance of source and inflow. Collective.

        Data that a finer rule shows to be out of balance are refused.
        """
        finer = replace(method, quadrature_degree=method.boundary_degree + _FINER_RULE)
        (inflow, _), (finer_inflow, gross) = (
            self._inflows(schedule, problem, rule) for rule in (method, finer)
        )
        net = self._sum(finer_inflow)
        allowed = _BALANCE_TOLERANCE * self._sum(gross) + 2 * np.abs(self._sum(inflow) - net)
        mesh = self.dofs.mesh
        with mesh.comm.agree():
            if len(unbalanced := np.flatnonzero(np.append(np.abs(net) > allowed, False)[self.of_cells])):
                raise InputError(
                    f"boundary: the body at {place(cell_centroids(mesh)[unbalanced[0]])} has no Dirichlet or "
                    "Robin condition and no reaction, so its source and Neumann data must integrate to 0 to "
                    f"be compatible, but they give {net[self.of_cells[unbalanced[0]]]:.6g}"
                )
        return replace(problem, source=Lowered(problem.source, self.means(inflow)[self.of_cells]))

    def _sum(self, per_cell: Floats) -> Floats:
        sums = np.bincount(self.of_cells, per_cell, len(self.ids) + 1)[:-1]
        return self.dofs.mesh.comm.sum(sums.astype(float))

    def _inflows(self, schedule: Schedule, problem: BoundProblem, method: Method) -> Floats:
        """(2, cells) the integrals of the source and Neumann data, and of their sizes. Collective."""
        inflows = np.zeros((2, len(self.of_cells)))
        with self.dofs.mesh.comm.agree():
            if problem.source is not None:
                inflows += _integrals(schedule, problem.source, data_degree(problem, method))
            for batch in boundary_faces(self.dofs, problem, method, "neumann", "robin"):
                points, weights, _ = batch.elements.rule(method.boundary_degree)
                terms = weights * batch.data(points) * batch.elements.frames.area[:, None]
                np.add.at(
                    inflows.T, batch.cells, np.column_stack([terms.sum(axis=1), np.abs(terms).sum(axis=1)])
                )
        return inflows


def _integrals(schedule: Schedule, data: Coefficient, rule_degree: int) -> Floats:
    """(2, cells) of the data and of its absolute value, by the rule that the loads use."""
    centroids = cell_centroids(schedule.mesh).T
    integrals = np.zeros((2, len(schedule.mesh.cells)))
    cost = 3 * schedule.rule_sizes(rule_degree)
    for models, cells in schedule.runs(cost, cost):
        rule = ConeRule.on_cells(schedule.mesh, models, centroids[:, models], rule_degree)
        terms = rule.weights * data.at(cells, rule.points(centroids[:, cells]))
        integrals[:, cells] = terms.sum(axis=1), np.abs(terms).sum(axis=1)
    return integrals
