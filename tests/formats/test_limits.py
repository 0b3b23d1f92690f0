"""Input that is too deep, or unpacks to too much, is refused with the limit that it crosses."""

import gzip
import struct
import zlib
from base64 import b64encode

import numpy as np
import pytest
from formats.samples import block, write_json
from support import DATA, run_vempar

from vempar import InputError
from vempar.formats import read_mesh
from vempar.runtime import files
from vempar.runtime.toml import read_toml

DEPTH = "the limit is 32 levels"


@pytest.mark.parametrize("ranks", [1, 3])
def test_deep_table_is_refused(ranks):
    result = run_vempar("solve", DATA / "cases/deep_table.toml", ranks=ranks)
    assert result.returncode == 2
    assert result.stderr.count(DEPTH) == 1
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    "text",
    [
        "a" + ".a" * 200_000 + " = 1",
        "[[a" + ' . "b.c"' * 200_000 + "]]",
        "a = " + "{b = " * 5000 + "1" + "}" * 5000,
        "a = " + "[0, [], " * 5000,
        "[a" + ".a" * 15 + "]\nb" + ".b" * 10 + " = " + "[" * 10 + "]" * 10,
    ],
    ids=["key", "header", "inline", "unclosed", "together"],
)
def test_deep_toml_is_refused(text, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=f"a.toml: .*{DEPTH}"):
        read_toml(tmp_path / "a.toml")


def test_strings_and_comments_have_no_depth(tmp_path):
    noise = "[{.a" * 99
    lines = [
        f'a = "\\"{noise}" # {noise}',
        f"b = '{noise}'",
        f'c = """\n"{noise}""""',
        f"d = '''\n{noise}'''",
    ]
    (tmp_path / "a.toml").write_text("\n".join([*lines, "e = " + "[" * 31 + "]" * 31]))
    assert read_toml(tmp_path / "a.toml")["c"] == f'"{noise}"'


@pytest.mark.parametrize("depth", [40, 100_000])
def test_deep_json_is_refused(depth, tmp_path):
    (tmp_path / "a.json").write_text(f'{{"points": {"[" * depth}{"]" * depth}, "faces": [], "cells": []}}')
    with pytest.raises(InputError, match=DEPTH):
        read_mesh(tmp_path / "a.json")


SIZE = "limit, which is 100 times a file's size or 256 MiB"
BLOCK_BYTES = 2**24


@pytest.mark.parametrize(
    ("name", "start"), [("a.json.gz", b"{"), ("a.vtk.gz", b"# vtk DataFile Version 4.2\n")]
)
def test_a_gzip_of_gigabytes_is_refused(name, start, tmp_path):
    (tmp_path / name).write_bytes(gzip.compress(start) + gzip.compress(b" " * BLOCK_BYTES) * 180)
    with pytest.raises(InputError, match=f"{name}: .*{SIZE}"):
        read_mesh(tmp_path / name)


def test_a_large_mesh_that_is_packed_as_usual_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "ALWAYS_UNPACKED", 100)
    path = write_json(block(), tmp_path)
    plain = path.read_bytes()
    path.write_bytes(gzip.compress(plain))
    assert files.read_bytes(path) == plain and len(plain) > 100


@pytest.mark.parametrize("encoding", ["inline", "base64", "raw"])
def test_compressed_vtk_of_gigabytes_is_refused(encoding, tmp_path):
    part, count = zlib.compress(bytes(BLOCK_BYTES)), 180
    pieces = [np.array([count, BLOCK_BYTES, 0, *[len(part)] * count], "<u4").tobytes(), part * count]
    data = b"".join(pieces if encoding == "raw" else map(b64encode, pieces))
    inline = encoding == "inline"
    (tmp_path / "a.vtu").write_bytes(
        b'<VTKFile type="UnstructuredGrid" compressor="vtkZLibDataCompressor"><UnstructuredGrid>'
        b'<Piece NumberOfPoints="%d" NumberOfCells="0"><Points>'
        % (count * BLOCK_BYTES // 24)
        + b'<DataArray type="Float64" NumberOfComponents="3" '
        + (b'format="binary">\n%b</DataArray>' % data if inline else b'format="appended" offset="0"/>')
        + b"</Points></Piece></UnstructuredGrid>"
        + (b"" if inline else b'<AppendedData encoding="%b">_%b</AppendedData>' % (encoding.encode(), data))
        + b"</VTKFile>"
    )
    with pytest.raises(InputError, match=SIZE):
        read_mesh(tmp_path / "a.vtu")


def test_vtkhdf_of_gigabytes_is_refused(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.vtkhdf", "w") as file:
        file.create_dataset("VTKHDF/Points", (10**8, 3), "f8", compression="gzip")
    with pytest.raises(InputError, match=SIZE):
        read_mesh(tmp_path / "a.vtkhdf")


def test_a_matlab_variable_of_gigabytes_is_refused(tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 3 * 10**9) + bytes(40) + b"node3")
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match=SIZE):
        read_mesh(tmp_path / "a.mat")
