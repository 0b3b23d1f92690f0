"""vempar convert: read a mesh, repair it, and write it in another format."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from vempar.cli.options import MESH_HELP, add_seed

if TYPE_CHECKING:
    from vempar.partition import Communicator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", metavar="IN", help=MESH_HELP)
    parser.add_argument("output", metavar="OUT", help="a .vtu, .pvtu, .vtk, .json or .ele file")
    add_seed(parser)


def run(args: argparse.Namespace, comm: Communicator) -> None:
    from vempar.formats.source import load_mesh
    from vempar.formats.write import MESH_EXTENSIONS, check_path, write_mesh

    extension = check_path(args.output, MESH_EXTENSIONS, comm)
    mesh = load_mesh(args.mesh, seed=args.seed, comm=comm)
    write_mesh(mesh, args.output)
    cells = comm.sum(len(mesh.cells))
    if comm.rank == 0:
        for line in mesh.repairs:
            print(f"note: {line}")
        if extension == ".ele" and (mesh.boundaries or mesh.regions or mesh.cell_data):
            print("note: RF files hold no boundary names, regions or cell arrays, so these were left out")
        print(f"wrote {cells:,} cells to {args.output}")
