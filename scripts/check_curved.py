"""Print the rates of convergence on curved meshes of order p at degree p, as the table of docs/curved.md.

    python scripts/check_curved.py [WORD ...]

runs the rows whose names have all the words. It needs the `dev` extra and Gmsh, and takes a few minutes.
The exit status is 1 if a rate is more than 0.2 from p.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from curved_meshes import gmsh_shell, mapped_shell, sphere_in_box
from curved_problems import R, shell_errors, sphere_error

from vempar import Mesh, load_mesh, solve

DEGREES, SLACK = (2, 3, 4), 0.2


class Family(NamedTuple):
    """Meshes from a path, an order and a number n of cells per unit length.

    Attributes:
        structured: whether h is 1 / n. Otherwise it is the longest edge, since Gmsh only aims at n.
    """

    mesh: Callable[[Path, int, int], Mesh]
    counts: tuple[int, ...]
    structured: bool
    errors: Callable[[Mesh, int], list[float]] = shell_errors


FAMILIES = {
    "Shell, mapped tetrahedra": Family(lambda _, p, n: mapped_shell("tetra", p, n), (4, 6), True),
    "Shell, mapped hexahedra": Family(lambda _, p, n: mapped_shell("hexahedron", p, n), (4, 6), True),
    "Shell, Gmsh's tetrahedra": Family(
        lambda path, p, n: load_mesh(gmsh_shell(path, "tetra", p, 1 / n)), (3, 4, 5, 6, 8), False
    ),
    "Shell, Gmsh's flat tetrahedra with exact data, to compare": Family(
        lambda path, _, n: load_mesh(gmsh_shell(path, "tetra", 1, 1 / n)),
        (3, 4, 5, 6, 8),
        False,
        lambda mesh, p: [solve(mesh, exact=f"1 / {R}", degree=p).errors["h1"]],
    ),
    "Shell, Gmsh's hexahedra": Family(
        lambda path, p, n: load_mesh(gmsh_shell(path, "hexahedron", p, 1 / n)), (10, 12), True
    ),
    "Sphere in a matrix, Gmsh's tetrahedra": Family(
        lambda path, p, n: load_mesh(sphere_in_box(path, p, 1 / n, side=1.4)),
        (4, 5, 7, 10),
        False,
        lambda mesh, p: [sphere_error(mesh, p)],
    ),
}


def longest_edge(mesh: Mesh) -> float:
    ends = mesh.points[mesh.faces.values]
    return float(np.linalg.norm(ends - ends[mesh.faces.successors()], axis=1).max())


def measure(family: Family, degree: int, path: Path) -> tuple[list[int], list[float], list[float]]:
    """The meshes' cells, and for each kind of data the least error and the rate, fitted by least squares."""
    meshes = [family.mesh(path, degree, count) for count in family.counts]
    sizes = [1 / count for count in family.counts] if family.structured else list(map(longest_edge, meshes))
    errors = [family.errors(mesh, degree) for mesh in meshes]
    rates = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    return [len(mesh.cells) for mesh in meshes], errors[-1], rates.tolist()


def main(words: list[str]) -> int:
    print("| Mesh | Cells | p | H1 error | Rate, Dirichlet | Rate, Robin |\n|---|---|---|---|---|---|")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for name, family in FAMILIES.items():
            for degree in DEGREES if all(word in name for word in words) else ():
                cells, errors, rates = measure(family, degree, Path(folder, "mesh.msh"))
                missed |= any(not abs(rate - degree) <= SLACK for rate in rates)
                shown = [*(f"{rate:.2f}" for rate in rates), ""][:2]
                row = [name, f"{cells[0]:,} to {cells[-1]:,}", str(degree), f"{errors[0]:.1e}", *shown]
                print(f"| {' | '.join(row)} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
