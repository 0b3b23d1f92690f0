"""Leave out the cells that do not conduct, and the pores that nothing reaches. All is collective."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.adjacency import Adjacency
from vempar.mesh.geometry import cell_centroids, measure_faces
from vempar.mesh.mesh import VOID, Mesh
from vempar.mesh.pieces import select_cells
from vempar.mesh.repair.edit import counted, noted
from vempar.problem.boundary import named_conditions
from vempar.problem.coefficients import Piecewise
from vempar.problem.definition import Dirichlet, Floating, Problem, Radiation, Robin
from vempar.problem.functions import OutOfReach
from vempar.problem.selection import Selector
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError


@dataclass(frozen=True)
class LeftOut:
    """How many cells had K = 0, and how many pores, of how many cells, were dropped."""

    void_cells: int = 0
    isolated_pores: int = 0
    isolated_cells: int = 0


def find_voids(K: Piecewise, mesh: Mesh) -> Bools:
    """(cells,) where K is zero: a function, at the centroid and half-way from there to each face."""
    found = None
    # Before the mesh is partitioned, a callable's Functions may have these cells on other ranks. Then
    # none is left out, and a zero is refused where K is used.
    with mesh.comm.agree(), suppress(OutOfReach):
        found = _cells_where_functions_vanish(K, mesh)
    voids = K.tabulated_zeros()
    if not mesh.comm.any(found is None):
        voids[found] = True
    return voids


def _cells_where_functions_vanish(K: Piecewise, mesh: Mesh) -> Ints:
    if not len(cells := np.flatnonzero(K.pieces >= 0)):
        return cells
    centroids = cell_centroids(mesh).T
    cells = cells[_vanishes(K, cells, centroids[:, cells])]
    sides = mesh.cells.take(cells)
    owners = cells[sides.rows()]
    centres = measure_faces(mesh.points, mesh.faces.take(sides.values)).centroids
    conducts = ~_vanishes(K, owners, (centroids[:, owners] + centres.T) / 2)
    return np.setdiff1d(cells, owners[conducts])


def without_voids(mesh: Mesh, voids: Bools) -> tuple[Mesh, LeftOut]:
    """The mesh of the other cells. The faces that this lays bare get the name "void"."""
    if not (count := mesh.comm.sum(int(voids.sum()))):
        return mesh, LeftOut()
    if not mesh.comm.any(not voids.all()):
        raise InputError("equation.diffusion must be positive somewhere, but is 0 in every cell")
    walls = np.flatnonzero(np.maximum(*Adjacency(mesh).beside(voids.astype(np.int8)).T) == 1)
    walls = np.union1d(walls, mesh.boundaries.get(VOID, walls[:0]))
    mesh = _keep(replace(mesh, boundaries=mesh.boundaries | {VOID: walls}), ~voids)
    return noted(mesh, f"left out {counted(count, 'cell')} with K = 0"), LeftOut(count)


def without_pores(mesh: Mesh, left_out: LeftOut, bodies: Ints, kept: Bools) -> tuple[Mesh, LeftOut]:
    """The mesh of the cells whose body (cells,) is among those ``kept`` (bodies,)."""
    if kept.all():
        return mesh, left_out
    pores, cells = int(np.count_nonzero(~kept)), mesh.comm.sum(int(np.count_nonzero(~kept[bodies])))
    line = f"dropped {counted(pores, 'pore')} that no path reaches, with {counted(cells, 'cell')} in all"
    return noted(_keep(mesh, kept[bodies]), line), replace(
        left_out, isolated_pores=pores, isolated_cells=cells
    )


def without_unheld_pores(mesh: Mesh, left_out: LeftOut, problem: Problem) -> tuple[Mesh, LeftOut]:
    """Drop the bodies that no condition of the problem touches, unless that is all of them."""
    adjacency = Adjacency(mesh)
    (bodies, count), selector = adjacency.bodies(), Selector(mesh, adjacency.on_boundary)
    reached = np.zeros(count, bool)
    for name, condition in named_conditions(problem.boundary).items():
        if isinstance(condition, Dirichlet | Robin | Radiation | Floating):
            cells = adjacency.sides[selector.select(name, condition.where)].max(axis=1)
            reached[bodies[cells]] = True
    reached = mesh.comm.max(reached)
    return without_pores(mesh, left_out, bodies, reached | ~reached.any())


def _vanishes(K: Piecewise, cells: Ints, points: Floats) -> Bools:
    unchecked = replace(K, functions=[replace(function, rule=None) for function in K.functions])
    return ~unchecked.at(cells, points[:, :, None]).reshape(9 if K.tensor else 1, len(cells)).any(axis=0)


def _keep(mesh: Mesh, cells: Bools) -> Mesh:
    source_cells = mesh.source_cells or mesh.comm.max(int(mesh.source_ids.max(initial=-1))) + 1
    return replace(select_cells(mesh, np.flatnonzero(cells)), comm=mesh.comm, source_cells=source_cells)
