"""Seeded damage to the files of a mesh, and what reading it then comes to."""

import re
import warnings
from contextlib import contextmanager

import numpy as np

from vempar.formats import read_mesh
from vempar.runtime.errors import InputError

_WORD = re.compile(rb"[^\s;,()\[\]{}<>'\"=]+")
_HOSTILE = (
    b"-1 0 1 2 3 99 2.5 1e308 1e-320 nan inf x 999999999 99999999999999 -99999999999 ( ) { } ; # \xff".split()
)


def files_of(path):
    folder = path if path.is_dir() else path.parent
    return sorted(file for file in folder.rglob("*") if file.is_file())


def mutated(data, random):
    words, lines = list(_WORD.finditer(data)), data.splitlines(keepends=True)
    word, line, byte = random.choice(words), random.randrange(len(lines)), random.randrange(len(data))
    return random.choice(
        [
            data[:byte],
            data[:byte] + data[byte + random.randint(1, 30) :],
            data[:byte] + bytes([random.randrange(256)]) + data[byte + 1 :],
            data[: word.start()] + random.choice(_HOSTILE) + data[word.end() :],
            data[: word.start()] + random.choice(_HOSTILE) + data[word.end() :],
            data[: word.start()] + random.choice(words)[0] + data[word.end() :],
            data[: word.start()] + b"9" * 5000 + data[word.end() :],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join(lines[: line + 1] + lines[line:]),
        ]
    )


@contextmanager
def damaged(path, random):
    """One of the mesh's files is damaged inside the block."""
    file = random.choice(files_of(path))
    original = file.read_bytes()
    file.write_bytes(mutated(original, random))
    try:
        yield file
    finally:
        file.write_bytes(original)


def is_refused(path):
    """Read a mesh, which must give either a sound mesh or one line that names the file, and no warning."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            mesh = read_mesh(path)
    except InputError as error:
        message = str(error)
        assert str(path if path.is_dir() else path.parent) in message, message
        assert "\n" not in message and len(message) < 800, message
        return True
    assert np.isfinite(mesh.points).all() and len(mesh.cells)
    return False
