"""Meshes of the unit cube, made in parallel from a name such as `voronoi:1000`."""

from __future__ import annotations

import difflib
import math
import re

from vempar.mesh.distribute import on_communicator
from vempar.mesh.generators.collapsing import collapsing_mesh
from vempar.mesh.generators.cube import cube_mesh
from vempar.mesh.generators.seeds import random_seeds
from vempar.mesh.mesh import Mesh
from vempar.partition import Communicator
from vempar.partition.memory import total_memory
from vempar.runtime.choices import whole_number
from vempar.runtime.errors import InputError

GENERATORS = {
    "cube": "cube:N for N^3 cubes, or cube:NxMxK",
    "voronoi": "voronoi:N for N relaxed Voronoi cells",
    "random": "random:N for N Voronoi cells of random seeds",
    "collapsing": "collapsing:K for an octahedron halved in width K times",
}
MAX_COLLAPSE = 40  # halvings, after which the width nears the rounding of the coordinates
_BYTES_PER_CUBE = 400  # the least that a mesh takes, to refuse at once one that cannot fit
_BYTES_PER_VORONOI_CELL = 2500  # likewise


def generate(spec: str, seed: int, comm: Communicator) -> Mesh:
    """This rank's share of a generated mesh, which is the same on any number of ranks. Collective."""
    name, sizes = parse_spec(spec)
    seed = whole_number("the seed", seed, 0, 2**63 - 1)
    if name == "collapsing":
        if sizes[0] > MAX_COLLAPSE:
            raise InputError(f"{spec}: K is at most {MAX_COLLAPSE}, where the tips are 5e-13 apart")
        return on_communicator(collapsing_mesh(sizes[0]), comm)
    if name == "cube":
        nx, ny, nz = sizes * (3 // len(sizes))
        _check_size(spec, nx * ny * nz, _BYTES_PER_CUBE, comm)
        return cube_mesh((nx, ny, nz), comm)
    _check_size(spec, sizes[0], _BYTES_PER_VORONOI_CELL, comm)
    from vempar.mesh.generators.voronoi import voronoi_mesh  # SciPy's Qhull is slow to import

    return voronoi_mesh(random_seeds(sizes[0], seed, comm), comm, relax=name == "voronoi")


def parse_spec(spec: str) -> tuple[str, list[int]]:
    """The generator's name and its numbers, or an InputError that says how to write them."""
    name, _, size = (part.strip() for part in spec.lower().partition(":"))
    if name not in GENERATORS:
        nearest = difflib.get_close_matches(name, GENERATORS, n=1)
        advice = f"did you mean '{nearest[0]}:{size}'?" if nearest else f"there are {', '.join(GENERATORS)}"
        raise InputError(f"{spec}: no such file, and '{name}' is not a mesh generator; {advice}")
    number = "[0-9]{1,30}"
    if not re.fullmatch(f"{number}(x{number}x{number})?" if name == "cube" else number, size):
        raise InputError(f"{spec}: write {GENERATORS[name]}, with whole numbers in digits")
    return name, [int(part) for part in size.split("x")]


def _check_size(spec: str, cells: int, bytes_per_cell: int, comm: Communicator) -> None:
    if cells == 0:
        raise InputError(f"{spec}: a mesh needs at least one cell")
    needed, available = cells * bytes_per_cell, total_memory(comm)
    if needed > min(available, 2**60):
        there = f", and there are {available / 1e9:.3g} GB" if math.isfinite(available) else ""
        raise InputError(
            f"{spec}: its {cells:,} cells alone need about {needed / 1e9:.3g} GB of memory{there}"
        )
