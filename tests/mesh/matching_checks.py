"""Blocks to match, and what must hold of the result."""

import functools
from dataclasses import replace

import numpy as np
from mesh.raw_meshes import assert_sound, tetrahedra

from vempar.mesh.distribute import gather_mesh, migrate, on_communicator
from vempar.mesh.generators import generate
from vempar.mesh.geometry import cell_volumes, measure_faces
from vempar.mesh.pieces import join_pieces
from vempar.mesh.topology import canonical_loops
from vempar.partition import SerialCommunicator, communicator

KINDS = ["cube:2", "cube:3x2x1", "random:9", "random:20", "tetrahedra:2", "tetrahedra:3"]


@functools.cache
def unit_block(kind, seed=0):
    name, _, size = kind.partition(":")
    return tetrahedra(int(size)) if name == "tetrahedra" else generate(kind, seed, SerialCommunicator())


def block(kind, low=(0, 0, 0), size=1, seed=0):
    mesh = unit_block(kind, seed)
    return replace(mesh, points=mesh.points * size + np.asarray(low, float))


def apart(*parts, move=None):
    """One mesh of parts that share no point."""
    parts = [replace(part, point_ids=np.arange(len(part.points)) + (k << 20)) for k, part in enumerate(parts)]
    mesh = join_pieces(parts)
    points = move(mesh.points).astype(float) if move else mesh.points
    return replace(mesh, points=points, cell_ids=np.arange(len(mesh.cells)))


def scattered(mesh):
    """The cells dealt out at random to all ranks."""
    mesh = on_communicator(mesh, communicator())
    return migrate(mesh, np.random.default_rng(0).integers(mesh.comm.size, size=len(mesh.cells)))


def assert_valid(mesh, before, volumes=1e-12, warps=1e-11):
    """The promises of `Mesh` hold, and the cells are those from before."""
    assert np.array_equal(mesh.cell_ids, before.cell_ids)
    assert (np.diff(mesh.point_ids) > 0).all()
    assert np.array_equal(canonical_loops(mesh.faces)[0].values, mesh.faces.values)
    if len(mesh.cells):
        assert_sound(mesh)
        np.testing.assert_allclose(cell_volumes(mesh), cell_volumes(before), rtol=volumes)
        assert measure_faces(mesh.points, mesh.faces).warps.max() <= warps * np.abs(mesh.points).max()
    whole = gather_mesh(mesh)
    if len(whole.cells) and mesh.comm.size > 1:
        assert_sound(whole)
    return whole
