"""Pieces on disk, loaded by all ranks together."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import run_vempar

from vempar.formats.partitioned import read_partitioned
from vempar.formats.source import load_mesh
from vempar.formats.write import write_parts
from vempar.mesh.distribute import assign_parts, gather_mesh
from vempar.mesh.geometry import cell_volumes, face_centroids
from vempar.partition import SerialCommunicator
from vempar.runtime.errors import InputError


@pytest.fixture
def mesh():
    mesh = load_mesh("random:40", comm=SerialCommunicator())
    boundaries = mesh.boundaries | {"every third": np.arange(0, len(mesh.faces), 3)}
    return replace(
        mesh, boundaries=boundaries, regions={"first": np.arange(3)}, cell_data={"k": np.arange(40.0)}
    )


def written(mesh, count, comm, folder, spoil=None):
    if comm.rank == 0:
        write_parts(mesh, assign_parts(mesh, np.ones(40), count), count, folder / "mesh.pvtu")
        if spoil:
            spoil(folder)
    return comm.broadcast(folder)


@pytest.mark.parametrize("count", [1, 2, 7])
def test_any_number_of_pieces_loads_on_any_number_of_ranks(comm, mesh, count, tmp_path):
    loaded = load_mesh(written(mesh, count, comm, tmp_path), comm=comm)
    assert comm.sum(int(len(loaded.cells) > 0)) == min(count, comm.size)
    assert list(loaded.boundaries) == list(mesh.boundaries)
    np.testing.assert_array_equal(loaded.cell_data["k"], loaded.cell_ids)
    np.testing.assert_array_equal(loaded.regions["first"], np.flatnonzero(loaded.cell_ids < 3))
    whole = gather_mesh(loaded)
    if comm.rank == 0:
        np.testing.assert_array_equal(whole.points, mesh.points)
        np.testing.assert_allclose(cell_volumes(whole), cell_volumes(mesh), rtol=1e-13)
        for name in mesh.boundaries:
            centres = (np.sort(face_centroids(each)[each.boundaries[name]], axis=0) for each in (whole, mesh))
            np.testing.assert_allclose(*centres, atol=1e-14)


@pytest.mark.parametrize("flag", ["-o", "--output"])
def test_the_command_writes_pieces(tmp_path, flag):
    assert run_vempar("partition", "cube:2", "--parts", 2, flag, tmp_path).returncode == 0
    assert len(load_mesh(tmp_path, comm=SerialCommunicator()).cells) == 8


def test_a_missing_piece_is_named_on_every_rank(comm, mesh, tmp_path):
    folder = written(mesh, 3, comm, tmp_path, lambda folder: next(folder.glob("*-2.vtu")).unlink())
    with pytest.raises(InputError, match=r"piece 2, .* is missing"):
        load_mesh(folder, comm=comm)


def test_a_damaged_piece_is_named_on_every_rank(comm, mesh, tmp_path):
    def cut_short(folder):
        piece = next(folder.glob("*-2.vtu"))
        piece.write_bytes(piece.read_bytes()[:1000])

    with pytest.raises(InputError, match=r"-2\.vtu: .*cut short"):
        load_mesh(written(mesh, 3, comm, tmp_path, cut_short), comm=comm)


def test_pieces_whose_ids_no_longer_hold_are_left_to_the_serial_reader(comm, mesh, tmp_path):
    def list_a_piece_twice(folder):
        index = folder / "mesh.pvtu"
        index.write_text(re.sub("(<Piece .*)", r"\1\1", index.read_text(), count=1))

    assert read_partitioned(written(mesh, 3, comm, tmp_path, list_a_piece_twice), comm) is None
