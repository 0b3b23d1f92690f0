"""The entries of the report that tell of the space, the solver and the solution. All is collective."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from vempar.algebra.solver import ConstrainedSolver, Equilibrium
from vempar.mesh.topology import count_bodies
from vempar.models.domain import Domain
from vempar.models.method import Method
from vempar.parts.function import Function
from vempar.parts.space import Space
from vempar.problem import BoundProblem
from vempar.results.extremes import extremes
from vempar.results.fluxes import Residual, surface_fluxes
from vempar.results.means import region_means, surface_means
from vempar.results.probes import probe
from vempar.results.surfaces import find_surfaces
from vempar.runtime.arrays import Floats
from vempar.space.space import VirtualSpace

_NOTABLE_CONTRAST = 1e6  # any less cannot be why a solve failed


def describe_space(space: VirtualSpace, domain: Domain, method: Method) -> dict[str, Any]:
    assert isinstance(space, Space)  # a model's is one, which knows how it was partitioned
    mesh, comm = space.mesh, space.comm
    return {
        "mesh": domain.name,
        "stabilization": method.stabilization,
        **({"left_out": asdict(domain.left_out)} if domain.left_out.void_cells else {}),
        "cells": comm.sum(len(mesh.cells)),
        "bodies": count_bodies(mesh, space.topology),
        "h": comm.max(max((float(batch.diameter.max()) for batch in space.batches), default=0.0)),
        "repairs": list(mesh.repairs),
        "dofs": space.dofs.total(),
        "ranks": comm.size,
        "degree": space.degrees.highest,
        "lowest_degree": space.degrees.lowest,
        "element": space.family.name,
        "basis": space.basis,
        "quadrature_degree": space.rules.degree,
        "partition": {"partitioner": space.partitioner, **asdict(space.balance)},
    }


def describe_solve(solver: ConstrainedSolver, found: Equilibrium, bytes_sent: int) -> dict[str, Any]:
    """With ``bytes_sent`` by this rank. The shared unknowns are those that ranks add to but do not own."""
    equations, comm = solver.equations, solver.space.comm
    return {
        "unknowns": equations.total,
        "nonzeros": solver.linear.nonzeros,
        "operator": solver.linear.operator,
        "backend": solver.settings.backend,
        "solver": {"method": found.method, "iterations": found.iterations, "residual": found.residual},
        "communication": {
            "bytes_sent": comm.sum(bytes_sent),
            "shared_unknowns": comm.sum(len(equations.copies)),
        },
    }


def describe_solution(u: Function, problem: BoundProblem, residual: Residual) -> dict[str, Any]:
    """Its integral, extremes, means and fluxes."""
    surfaces, integral = find_surfaces(u.space, problem), u.integral()
    return {
        "integral": integral,
        "mean": integral / u.space.comm.sum(float(u.projections.volumes.sum())),
        **extremes(u),
        "fluxes": surface_fluxes(u, problem, residual, surfaces),
        "flux_directions": {name: each.direction for name, each in surfaces.items() if each.direction},
        "regions": region_means(u),
        "boundaries": surface_means(u, surfaces),
    }


def describe_probes(u: Function, points: list[list[float]]) -> dict[str, Any]:
    """With None for the points outside the mesh."""
    values, gradients, inside = (array.tolist() for array in probe(u, points))
    return {
        "probe_points": points,
        "probes": [value if found else None for value, found in zip(values, inside, strict=True)],
        "probe_gradients": [slope if found else None for slope, found in zip(gradients, inside, strict=True)],
    }


def name_contrast(space: VirtualSpace, problem: BoundProblem) -> str:
    """Words to add to a failure if K varies widely, from cell to cell or from one direction to another."""
    sizes: list[Floats] = [np.zeros(0)]
    with space.working_alone():
        for batch in space.batches:
            K = problem.diffusion.at(batch.cells, batch.centroid[:, :, None])[..., 0]
            sizes.append(np.linalg.eigvalsh(K.transpose(2, 0, 1)).ravel() if problem.diffusion.tensor else K)
    values = np.concatenate(sizes)
    low = space.comm.min(float(values.min(initial=np.inf)))
    high = space.comm.max(float(values.max(initial=0)))
    if high < _NOTABLE_CONTRAST * low:
        return ""
    contrast = high / max(low, np.finfo(float).tiny)
    return f". The diffusion has a contrast of {contrast:.1e}, from {low:.3g} to {high:.3g}"
