"""The part of a sample that carries flux, and what is known of the rest. All is collective."""

from __future__ import annotations

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from scipy.linalg import orth

from vempar.mesh.adjacency import Adjacency
from vempar.mesh.curved.measures import true_volumes
from vempar.mesh.generators.sides import SIDES
from vempar.mesh.geometry import bounding_box, cell_centroids
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import select_cells
from vempar.mesh.repair.edit import counted, noted
from vempar.mesh.shaping import check_shape, shaped
from vempar.models.domain import Domain
from vempar.models.homogenization.posing import with_diffusion
from vempar.models.homogenization.sides import with_box_sides, with_periodic_sides
from vempar.partition import Communicator
from vempar.parts.space import mesh_on
from vempar.problem import Problem
from vempar.problem.coefficients import Piecewise, bind_diffusion
from vempar.problem.contacts import name_contacts
from vempar.problem.voids import find_voids, without_pores, without_voids
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.stopwatch import stage

_ACROSS = 1e-12  # a direction with no more than this along any path is at right angles to all


@dataclass(frozen=True)
class Sample:
    """A box, or one period of a repeating material.

    Attributes:
        problem: with its diffusion and its contacts.
        domain: the cells that can carry flux. If there are none, all that conduct.
        corner: (3,) the lowest of the bounding box.
        volume: with voids and holes.
        fractions: of that volume, for each region.
        conducting, connected: the fractions of the cells with K > 0, and of those that can carry flux.
        paths: (3, n) an orthonormal basis of the directions in which the sample conducts.
        dropped: (3, 3) the integral of K over the pores that the domain lacks.
        single: K, if it is one number wherever it is not 0.
    """

    conditions: str
    problem: Problem
    domain: Domain
    corner: Floats
    volume: float
    fractions: dict[str, float]
    conducting: float
    connected: float
    paths: Floats
    dropped: Floats
    single: float | None

    @property
    def axes(self) -> list[int]:
        """Those of x, y and z along which a gradient drives a flux. Not collective."""
        return np.flatnonzero(np.linalg.norm(self.paths, axis=1) > _ACROSS).tolist()

    @classmethod
    def of(cls, source: Any, problem: Problem, conditions: str, seed: int, comm: Communicator) -> Sample:
        check_shape(problem.scale, problem.glue, problem.periodic)
        mesh = mesh_on(source, seed, comm)
        with stage("mesh"):
            problem, mesh = with_diffusion(problem, shaped(mesh, problem.scale, problem.glue))
            box, periodic = bounding_box(mesh), conditions == "periodic"
            mesh = with_periodic_sides(mesh, problem) if periodic else with_box_sides(mesh, box, conditions)
            volume = float(abs(np.linalg.det(mesh.periods)) if periodic else np.prod(box[1] - box[0]))
            mesh, shares = name_contacts(problem, mesh), true_volumes(mesh) / volume
            sums = comm.sum(np.array([shares[cells].sum() for cells in mesh.regions.values()], float))
            fractions = dict(zip(mesh.regions, sums.tolist(), strict=True))

            voids = find_voids(bind_diffusion(problem.diffusion, mesh, voids=True), mesh)
            (mesh, left_out), shares = without_voids(mesh, voids), shares[~voids]
            bodies, kept, paths = _winding_bodies(mesh) if periodic else _held_bodies(mesh, conditions)
            K, idle = bind_diffusion(problem.diffusion, mesh), ~kept[bodies]
            conducting, connected = comm.sum(np.array([shares.sum(), shares[~idle].sum()])).tolist()
            if kept.any():
                dropped = volume * _total(K, mesh, np.flatnonzero(idle), shares)
                mesh, left_out = without_pores(mesh, left_out, bodies, kept)
            else:  # a mesh needs cells, and these have fields of zero
                dropped = np.zeros((3, 3))
                left_out = replace(left_out, isolated_pores=len(kept), isolated_cells=comm.sum(len(idle)))
                mesh = noted(mesh, f"found no path through the {counted(len(kept), 'pore')}")
        domain = Domain(mesh, left_out, str(source) if isinstance(source, str | PathLike) else None)
        phases = fractions, conducting, connected
        return cls(conditions, problem, domain, box[0], volume, *phases, paths, dropped, _single(K, comm))


def _winding_bodies(mesh: Mesh) -> tuple[Ints, Bools, Floats]:
    """The body of each cell, those (bodies,) in which a path leads to its own image, and `Sample.paths`."""
    bodies, count, loops = Adjacency(mesh).windings()
    shifts = np.unique(loops[:, 1:], axis=0) @ mesh.periods
    paths = (
        orth((shifts / np.linalg.norm(shifts, axis=1, keepdims=True)).T) if len(loops) else np.zeros((3, 0))
    )
    return bodies, np.isin(np.arange(count), loops[:, 0]), np.eye(3) if paths.shape[1] == 3 else paths


def _held_bodies(mesh: Mesh, conditions: str) -> tuple[Ints, Bools, Floats]:
    """Likewise, with those that join two plates, or under linear conditions those that touch a side."""
    adjacency = Adjacency(mesh)
    bodies, count = adjacency.bodies()
    touches = np.zeros((6, count), bool)
    for row, name in zip(touches, SIDES, strict=True):
        row[bodies[adjacency.sides[mesh.boundaries[name]].max(axis=1)]] = True
    touches = mesh.comm.max(touches).reshape(3, 2, count)
    if conditions == "plates":
        joins = touches.all(axis=1)
        return bodies, joins.any(axis=0), np.eye(3)[:, joins.any(axis=1)]
    return bodies, touches.any(axis=(0, 1)), np.eye(3)[:, : 3 * touches.any()]


def _total(K: Piecewise, mesh: Mesh, cells: Ints, weights: Floats) -> Floats:
    """(3, 3) the sum over some cells of their weights (all cells,) times K at their centroids."""
    total = np.zeros((3, 3))
    with mesh.comm.agree():
        if len(cells):
            centroids = cell_centroids(select_cells(mesh, cells)).T
            values = K.at(cells, centroids[:, :, None])[..., 0] @ weights[cells]
            total += values if K.tensor else values * np.eye(3)
    return mesh.comm.sum(total)


def _single(K: Piecewise, comm: Communicator) -> float | None:
    if K.varies or K.tensor:
        return None
    low, high = comm.min(float(K.table.min(initial=np.inf))), comm.max(float(K.table.max(initial=0)))
    return low if low == high else None
