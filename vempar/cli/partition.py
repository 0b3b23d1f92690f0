"""vempar partition: cut a mesh into pieces that any number of ranks can load together."""

from __future__ import annotations

import argparse
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from vempar.cli.options import MESH_HELP, add_partitioner, add_seed, degree, whole_number
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from vempar.partition import Communicator

_INDEX = "mesh.pvtu"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", metavar="MESH", help=MESH_HELP)
    parser.add_argument("--parts", type=whole_number(1), required=True, metavar="N", help="how many pieces")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help=f"the folder for {_INDEX} and its pieces",
    )
    parser.add_argument(
        "--degree", type=degree, default=2, metavar="P", help="balance the cost at this degree (default: 2)"
    )
    add_partitioner(parser)
    add_seed(parser)


def run(args: argparse.Namespace, comm: Communicator) -> None:
    with comm.agree():
        made = _make_folder(args.output) if comm.rank == 0 else []
    try:
        _partition(args, comm)
    except BaseException:
        for folder in made:
            with suppress(OSError):
                folder.rmdir()
        raise


def _make_folder(folder: Path) -> list[Path]:
    """Returns the folders that were not there before, innermost first."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {str(error.strerror).lower()}") from None
    return missing


def _partition(args: argparse.Namespace, comm: Communicator) -> None:
    import numpy as np

    from vempar.formats.source import load_mesh
    from vempar.formats.write import check_path, write_parts
    from vempar.mesh.distribute import assign_parts
    from vempar.space.size import cell_costs

    check_path(args.output / _INDEX, [".pvtu"], comm)
    mesh = load_mesh(args.mesh, seed=args.seed, comm=comm)
    cells = comm.sum(len(mesh.cells))
    costs = cell_costs(mesh, args.degree)
    count = min(args.parts, cells)
    parts = assign_parts(mesh, costs, count, args.partitioner)
    loads = comm.sum(np.bincount(parts, costs, count).astype(float))
    write_parts(mesh, parts, count, args.output / _INDEX)
    if comm.rank == 0:
        for line in mesh.repairs:
            print(f"note: {line}")
        print(
            f"wrote {cells:,} cells in {np.count_nonzero(loads):,} pieces to {args.output / _INDEX}; "
            f"the costliest is {loads.max() / loads.mean() - 1:.1%} above the mean"
        )
