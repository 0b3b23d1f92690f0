"""CG iterations to a true relative residual of 1e-10."""

import json
import sys
from dataclasses import replace

import numpy as np

import vempar
from benchmarks.running import ROOT, python_json
from benchmarks.table import Table
from vempar.mesh.geometry import cell_centroids

KERSHAW = ROOT.parent / "shared" / "meshes" / "public" / "fvca6" / "dkershaw08.msh"
SPE10 = ROOT.parent / "shared" / "data" / "spe10_layer36.csv.gz"
_OPTIONS = {"solver": "iterative", "petsc_options": "-ksp_rtol 1e-10 -ksp_norm_type unpreconditioned"}
# By degree: the cells of the smaller mesh, which keep the larger within a minute.
_CELLS = {1: 2000, 2: 500, 3: 200, 4: 100, 5: 60, 6: 40, 7: 30, 8: 30}
_RANKS = (1, 8)


def on_voronoi_meshes(quick: bool) -> Table:
    table = Table(
        "CG iterations, on the smaller mesh and on ten times the cells. Targets: 35, and a growth of 25%.",
        {"p": "d", "cells": ",d"}
        | {
            f"{kind}, {ranks} rank{'s' * (ranks > 1)}": ""
            for kind in ("voronoi", "random")
            for ranks in _RANKS
        },
    )
    for degree in (1, 3) if quick else _CELLS:
        cells = _CELLS[degree] // (4 if quick else 1)
        pairs = [
            python_json(ranks, "-m", __name__, degree, f"{kind}:{cells}", f"{kind}:{10 * cells}")
            for kind in ("voronoi", "random")
            for ranks in _RANKS
        ]
        met = all(max(small, large) <= 35 and (quick or large <= 1.25 * small) for small, large in pairs)
        table.add(degree, cells, *(f"{small}, {large}" for small, large in pairs), meets=met)
    return table


def on_hard_problems(quick: bool) -> Table:
    degrees = range(1, 3 if quick else 5)
    table = Table(
        "CG iterations on one rank, with the default tolerance. Target: 60 on the stack and on SPE10.",
        {"mesh": ""} | {f"p = {degree}": "d" for degree in degrees},
    )
    smooth = vempar.Problem(exact="exp(x) * cos(2*y) + sin(z + x*y)")
    jumps = vempar.Problem(
        {"field": np.random.default_rng(0).choice([1, 1e6], 1000)},
        boundary={"xmin": vempar.Dirichlet(1), "xmax": vempar.Dirichlet(0)},
    )
    cases = {
        "cube:10, flattened 1000 times": (_flattened("cube:10"), smooth),
        "voronoi:300, flattened 1000 times": (_flattened("voronoi:300"), smooth),
        "cube:2x2x2000": (vempar.load_mesh("cube:2x2x2000"), smooth),
        "random:1000, K = 1 or 1e6 at random": (vempar.load_mesh("random:1000"), jumps),
    }
    if KERSHAW.exists():
        cases[KERSHAW.name] = vempar.load_mesh(KERSHAW), smooth
    if SPE10.exists():
        cases["SPE10, layer 36"], cases["SPE10, layer 36, K = kx"] = _spe10(slice(3)), _spe10(slice(1))
    for name, (mesh, problem) in cases.items():
        counts = [_iterations(vempar.solve(mesh, problem, degree=p, solver="iterative")) for p in degrees]
        table.add(name, *counts, meets=max(counts) <= 60 if name.startswith(("cube:2x2", "SPE10")) else None)
    return table


def _spe10(components: slice) -> tuple[vempar.Mesh, vempar.Problem]:
    """60 x 220 cells of 20 x 10 x 2 feet, listed with x fastest, under a unit drop along y."""
    mesh = vempar.load_mesh("cube:60x220x1")
    mesh = replace(mesh, points=mesh.points * [1200, 2200, 2])
    x, y, _ = (cell_centroids(mesh) // [20, 10, 2]).astype(int)[np.argsort(mesh.cell_ids)].T
    permeability = np.loadtxt(SPE10, delimiter=",")[x + 60 * y, components]
    return mesh, vempar.Problem(
        {"field": permeability}, boundary={"ymin": vempar.Dirichlet(1), "ymax": vempar.Dirichlet(0)}
    )


def _flattened(source: str) -> vempar.Mesh:
    mesh = vempar.load_mesh(source)
    return replace(mesh, points=mesh.points * [1, 1, 1e-3])


def _iterations(solution: vempar.Solution) -> int:
    return solution.report["solver"]["iterations"]


if __name__ == "__main__":
    solutions = [vempar.solve(mesh, degree=int(sys.argv[1]), **_OPTIONS) for mesh in sys.argv[2:]]
    if solutions[0].mesh.comm.rank == 0:
        print(json.dumps([*map(_iterations, solutions)]))
