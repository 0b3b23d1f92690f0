"""Write a solution for ParaView."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.grid import Arrays, Grid, beside, flat_nodes, polyhedral_grid
from vempar.formats.write import check_path
from vempar.formats.write_pvtu import write_pvtu
from vempar.formats.write_vtu import write_vtu
from vempar.mesh.checks import checked_cell_data
from vempar.mesh.curved.measures import batches
from vempar.mesh.distribute import gather_mesh
from vempar.mesh.mesh import Mesh
from vempar.partition import Communicator
from vempar.results.sampling import gather_samples, sampled_grid
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError
from vempar.space.function import VirtualFunction

Fields = Mapping[str, VirtualFunction]

MAX_SAMPLES = 32  # twice what the highest degree can use
MAX_TETRAHEDRA_PER_FILE = 40_000_000  # several GB, about the most that ParaView opens on a workstation
_CELLS_PER_BATCH = 4096  # evaluated at a time, to bound the memory


def check_output(path: str | Path, comm: Communicator, samples: int = 0) -> bool:
    """Refuse, before the solve, what could not be written. True if every rank is to write. Collective."""
    if not (isinstance(samples, Integral) and 0 <= samples <= MAX_SAMPLES):
        raise InputError(f"samples must be a whole number from 0 to {MAX_SAMPLES}, not {samples!r}")
    return check_path(path, (".vtu", ".pvtu"), comm) == ".pvtu"


def check_samples(mesh: Mesh, samples: int, in_pieces: bool) -> None:
    """Refuse a file too large to be of use. Collective."""
    tetrahedra = mesh.comm.sum(int((mesh.faces.counts[mesh.cells.values] - 2).sum())) * int(samples) ** 3
    tetrahedra //= mesh.comm.size if in_pieces else 1
    if tetrahedra > MAX_TETRAHEDRA_PER_FILE:
        raise InputError(
            f"{samples} samples would put {tetrahedra:,} tetrahedra in one file, and the limit is "
            f"{MAX_TETRAHEDRA_PER_FILE:,}: take fewer, or write a .pvtu from more ranks"
        )


def write_solution(
    u: VirtualFunction, path: str | Path, *, samples: int = 0, cell_data: Mapping[str, Any] | None = None
) -> None:
    """Write a .vtu through rank 0, or a .pvtu with a piece from each rank. Collective.

    Args:
        samples: 0 writes the polyhedra. N fills them with tetrahedra whose edges are cut into N.
        cell_data: further arrays (cells, ...) on this rank's cells.
    """
    write_fields({"solution": u}, path, samples=samples, cell_data=cell_data)


def write_fields(
    fields: Fields, path: str | Path, *, samples: int = 0, cell_data: Mapping[str, Any] | None = None
) -> None:
    """As `write_solution`, for functions of one space: each gives the arrays NAME and NAME_gradient."""
    u = next(iter(fields.values()))
    comm = u.space.mesh.comm
    in_pieces = check_output(path, comm, samples)
    with comm.agree():
        if any(each.space is not u.space for each in fields.values()):
            raise InputError("the functions in one file must belong to the same Space")
        arrays = _cell_arrays(u, cell_data)
    mesh = u.space.mesh
    if samples:
        grid = _sampled(mesh, fields, arrays, samples, in_pieces)
    else:
        grid = _polyhedra(mesh, fields, arrays, in_pieces)
    if in_pieces:
        write_pvtu([(comm.rank, grid)], Path(path), comm)
        return
    with comm.agree():
        if comm.rank == 0:
            write_vtu(grid, Path(path))


def to_pyvista(u: VirtualFunction, cell_data: Mapping[str, Any] | None = None) -> Any:
    """This rank's cells as a `pyvista.UnstructuredGrid`, with the arrays that a file would have."""
    from vempar.formats.vtk_export import to_vtk_grid

    try:
        import pyvista
    except ImportError:
        raise InputError("to_pyvista() needs PyVista: pip install pyvista") from None
    mesh = u.space.mesh
    arrays = _at_centroids("solution", u) | _cell_arrays(u, cell_data)
    at_nodes = {} if mesh.maps is None else {"solution": _at_nodes(u)}
    return pyvista.wrap(to_vtk_grid(mesh, {"solution": u.dofs[: len(mesh.points)]}, arrays, at_nodes))


def _named(name: str, values: Floats, gradients: Floats) -> Arrays:
    return {name: values, "gradient" if name == "solution" else f"{name}_gradient": gradients}


def _cell_arrays(u: VirtualFunction, more: Mapping[str, Any] | None) -> Arrays:
    mesh = u.space.mesh
    return checked_cell_data(more, len(mesh.cells)) | {
        "degree": u.space.degrees.cells.astype(np.int32),
        "region": _region_numbers(mesh),
        "rank": np.full(len(mesh.cells), mesh.comm.rank, np.int32),
    }


def _region_numbers(mesh: Mesh) -> NDArray[np.int32]:
    """(cells,): the place in ``mesh.regions`` of the first region that holds the cell, or -1."""
    numbers = np.full(len(mesh.cells), -1, np.int32)
    for number, cells in reversed(list(enumerate(mesh.regions.values()))):
        numbers[cells] = number
    return numbers


def _at_centroids(name: str, u: VirtualFunction) -> Arrays:
    count = len(u.space.mesh.cells)
    values, gradients = np.empty(count), np.empty((count, 3))
    for start in range(0, count, _CELLS_PER_BATCH):
        cells = np.arange(start, min(start + _CELLS_PER_BATCH, count))
        centroids = u.projections.l2.centroid[cells].T[:, :, None]
        values[cells] = u.projections.l2.values(cells, centroids)[:, 0]
        gradients[cells] = u.gradients(cells, centroids)[:, :, 0].T
    return _named(name, values, gradients)


def _at_nodes(u: VirtualFunction) -> Floats:
    """(cells, nodes) u at the further nodes of those curved cells that are written as Lagrange cells."""
    mesh = u.space.mesh
    cells, corners, weights = flat_nodes(mesh)
    values = np.zeros((len(mesh.cells), weights.shape[1]))
    for some in batches(len(cells), weights.shape[1]):
        values[cells[some]] = u.projections.l2.values(cells[some], mesh.points.T[:, corners[some]] @ weights)
    return values


def _polyhedra(mesh: Mesh, fields: Fields, arrays: Arrays, in_pieces: bool) -> Grid:
    at_points = {name: u.dofs[: len(mesh.points)] for name, u in fields.items()}
    at_nodes = {} if mesh.maps is None else {name: _at_nodes(u) for name, u in fields.items()}
    in_cells = {key: array for name, u in fields.items() for key, array in _at_centroids(name, u).items()}
    mesh = replace(mesh, cell_data=beside(in_cells | arrays, mesh.cell_data))
    if not in_pieces:
        shares = mesh.comm.deliver({0: (mesh.point_ids, at_points, mesh.cell_ids, at_nodes)})
        mesh = gather_mesh(mesh)
        at_points = {name: np.empty(len(mesh.points)) for name in at_points}
        at_nodes = {name: np.empty((len(mesh.cells), rows.shape[1])) for name, rows in at_nodes.items()}
        for point_ids, on_points, cell_ids, on_nodes in shares:
            for name, values in on_points.items():
                at_points[name][np.searchsorted(mesh.point_ids, point_ids)] = values
            for name, rows in on_nodes.items():
                at_nodes[name][np.searchsorted(mesh.cell_ids, cell_ids)] = rows
    return polyhedral_grid(mesh, at_points, at_nodes)


def _sampled(mesh: Mesh, fields: Fields, arrays: Arrays, samples: int, in_pieces: bool) -> Grid:
    check_samples(mesh, samples, in_pieces)
    in_cells = beside(arrays | {"cell": mesh.source_ids}, mesh.cell_data)
    at_points: Arrays = {}
    with mesh.comm.agree():
        for name, u in fields.items():
            grid = sampled_grid(u, samples, in_cells)
            at_points |= _named(name, grid.point_data["solution"], grid.point_data["gradient"])
    grid = replace(grid, point_data=at_points)
    return grid if in_pieces else gather_samples(grid, mesh.comm)
