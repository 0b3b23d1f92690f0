"""vempar convert: read a mesh, repair it, and write it in another format."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from vempar.cli.options import MESH_HELP, add_seed, whole_number

if TYPE_CHECKING:
    from vempar.mesh.mesh import Mesh
    from vempar.partition import Communicator

_MOST_REFINEMENTS = 20
_BYTES_PER_CELL = 400  # the least that a mesh takes, to refuse at once one that cannot fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", metavar="IN", help=MESH_HELP)
    parser.add_argument("output", metavar="OUT", help="a .vtu, .pvtu, .vtk, .json or .ele file")
    parser.add_argument(
        "--refine",
        type=whole_number(0, _MOST_REFINEMENTS),
        default=0,
        metavar="N",
        help="split every cell into about eight, N times (default: 0)",
    )
    add_seed(parser)


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.formats.source import load_mesh
    from vempar.formats.write import MESH_EXTENSIONS, check_path, write_mesh

    extension = check_path(args.output, MESH_EXTENSIONS, comm)
    mesh = load_mesh(args.mesh, seed=args.seed, comm=comm)
    if args.refine:
        mesh = _refined(mesh, args.refine)
    write_mesh(mesh, args.output)
    cells = comm.sum(len(mesh.cells))
    if comm.rank == 0:
        for line in mesh.repairs:
            print(f"note: {line}")
        if extension == ".ele" and (mesh.boundaries or mesh.regions or mesh.cell_data):
            print("note: RF files hold no boundary names, regions or cell arrays, so these were left out")
        print(f"wrote {cells:,} cells to {args.output}")


def _refined(mesh: Mesh, times: int) -> Mesh:
    """With every cell split this often, on all ranks together."""
    import numpy as np

    from vempar.mesh.distribute import distribute
    from vempar.mesh.refine import refine
    from vempar.partition.memory import total_memory
    from vempar.runtime.errors import InputError
    from vempar.runtime.warnings import warn

    comm = mesh.comm
    cells, available = comm.sum(len(mesh.cells)) * 8**times, total_memory(comm)
    if cells * _BYTES_PER_CELL > available:
        raise InputError(
            f"--refine {times} would make about {cells:,} cells, "
            f"which do not fit in {available / 1e9:.3g} GB of memory"
        )
    for _ in range(times):
        mesh, parents = refine(distribute(mesh, np.ones(len(mesh.cells)))[0])
        if whole := comm.sum(np.count_nonzero(np.bincount(parents) == 1)):
            warn([f"no plane cuts {whole:,} of the cells cleanly, so they stay whole"], comm.rank)
    return mesh
