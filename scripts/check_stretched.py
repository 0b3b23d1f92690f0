"""Print the error over the best polynomial's on stretched cells, as the table of docs/stabilization.md.

It fails if boxes or prisms exceed 1.3 in H1 or 4 in L2. At degree 1 a stack of triangular prisms is held to
1.37 instead, since no continuous function that is linear on its triangles gets within 1.3.

usage: .venv/bin/python scripts/check_stretched.py [--weights]
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import vempar
from vempar.forms.stabilizations import balanced
from vempar.mesh.refine import refine
from vempar.mesh.shapes import SHAPES

DEGREES = range(1, 5)
MOST_H1, MOST_L2 = 1.3, 4
TURN = Rotation.from_rotvec([0.7, 0.2, -0.4]).as_matrix()


class Case(NamedTuple):
    """A mesh of the unit cube, which is mapped linearly together with the sine."""

    name: str
    mesh: vempar.Mesh
    linear: np.ndarray = np.eye(3)
    K: float | list[float] = 1
    bounded: bool = True
    most_linear_h1: float = MOST_H1


def cases() -> Iterator[Case]:
    cubes, voronoi, flat = vempar.load_mesh("cube:4"), vempar.load_mesh("voronoi:40"), np.diag([1, 1, 0.01])
    yield Case("`cube:4x4x100`", vempar.load_mesh("cube:4x4x100"))
    yield Case("the same in triangular prisms", prisms(4, 100), most_linear_h1=1.37)
    yield Case("`cube:4`, flattened 100 times", cubes, flat)
    yield Case("the same in triangular prisms", prisms(4, 4), flat)
    yield Case("`cube:4`, flattened 10,000 times and turned", cubes, TURN @ flat @ flat)
    yield Case(
        "the same with every fifth cell cut in eight",
        refine(cubes, np.arange(0, 64, 5))[0],
        TURN @ flat @ flat,
    )
    yield Case("`cube:4` as needles of aspect 100, turned", cubes, TURN @ np.diag([0.01, 0.01, 1]))
    for name, mesh in ("cube:4", cubes), ("voronoi:40", voronoi):
        yield Case(f"`{name}`, K = diag(1, 1, 1e-4)", mesh, K=[1, 1, 1e-4], bounded=False)
        yield Case(f"`{name}`, K = diag(1, 1e-4, 1e-4)", mesh, K=[1, 1e-4, 1e-4], bounded=False)


def prisms(side: int, layers: int) -> vempar.Mesh:
    """Boxes, each cut in two along z."""
    shape = side + 1, side + 1, layers + 1
    numbers, faces = np.arange(np.prod(shape)).reshape(shape), []
    for i, j, k, (di, dj) in product(range(side), range(side), range(layers), [(1, 0), (0, 1)]):
        corners = numbers[[i, i + di, i + 1], [j, j + dj, j + 1], k]
        faces += [np.concatenate([corners, corners + 1])[face].tolist() for face in SHAPES["wedge"]]
    points = np.indices(shape).reshape(3, -1).T / [side, side, layers]
    return vempar.mesh_from_arrays(points, faces, np.arange(len(faces)).reshape(-1, 5).tolist())


def ratios(case: Case, degree: int, weights: bool) -> tuple[float, float]:
    rows = np.linalg.inv(case.linear).tolist()
    errors = vempar.solve(
        replace(case.mesh, points=case.mesh.points @ case.linear.T),
        vempar.Problem(case.K, exact=" * ".join(f"sin(pi * ({a}*x + {b}*y + {c}*z))" for a, b, c in rows)),
        degree=degree,
        stabilization=(lambda scales: balanced(scales)) if weights else "balanced",
        best_approximation=True,
    ).errors
    return errors["h1"] / errors["best_h1"], errors["l2"] / errors["best_l2"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--weights", action="store_true", help="use weights on dofs in all cells, to compare")
    weights, failed = parser.parse_args().weights, False
    print("| H1 / L2 |", *(f"p = {degree} |" for degree in DEGREES))
    print("|---" * (len(DEGREES) + 1) + "|")
    for case in cases():
        found = [ratios(case, degree, weights) for degree in DEGREES]
        bounds = [(case.most_linear_h1 if degree == 1 else MOST_H1, MOST_L2) for degree in DEGREES]
        fails = case.bounded and not np.less_equal(found, bounds).all()
        print(
            f"| {case.name} |",
            *(f"{h1:.2f} / {l2:.1f} |" for h1, l2 in found),
            *["FAILS"] * fails,
            flush=True,
        )
        failed |= fails
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
