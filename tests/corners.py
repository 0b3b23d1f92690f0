"""The Fichera corner, (-1, 1)³ without its first octant, in cells of several kinds."""

import json
from itertools import combinations, product

import numpy as np
from scipy.spatial import Delaunay
from support import ROOT

import vempar
from vempar.mesh.generators import generate
from vempar.partition import SerialCommunicator

CUBES = ROOT / "examples" / "fichera.json"
ROOT_OF_RADIUS = vempar.Problem(exact="(x^2 + y^2 + z^2)^0.25")
UNIT_SOURCE = vempar.Problem(source=1, boundary={"walls": vempar.Dirichlet(0, where="x < 2")})


def mirrored(points, cells, path):
    """Write seven mirror images of a unit cube's cells, each a list of loops of points."""
    numbers, faces, all_cells = {}, {}, []
    for signs in list(product((-1, 1), repeat=3))[:7]:
        ids = [numbers.setdefault(tuple(point), len(numbers)) for point in (points * signs).tolist()]
        for cell in cells:
            loops = [[ids[corner] for corner in loop] for loop in cell]
            all_cells.append([faces.setdefault(frozenset(loop), (len(faces), loop))[0] for loop in loops])
    loops = [loop for _, loop in faces.values()]
    path.write_text(json.dumps({"points": list(numbers), "faces": loops, "cells": all_cells}))
    return path


def voronoi(path, cells=4, seed=0):
    mesh = generate(f"voronoi:{cells}", seed, SerialCommunicator())
    loops = [[mesh.faces[face].tolist() for face in mesh.cells[cell]] for cell in range(cells)]
    return mirrored(mesh.points, loops, path)


def tetrahedra(path):
    points = np.array([*product((0.0, 1.0), repeat=3), (0.45, 0.55, 0.6)])
    return mirrored(
        points, [list(combinations(each, 3)) for each in Delaunay(points).simplices.tolist()], path
    )


def adapted(mesh, problem, tolerance, *, max_dofs=None, probes=(), on_step=None, **options):
    with vempar.Model(mesh, problem, **options) as model:
        return model.adapt(tolerance, max_dofs=max_dofs, probes=probes, on_step=on_step)
