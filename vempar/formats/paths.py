"""Finding the files of a mesh, and naming them in messages."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vempar.errors import InputError


class FileError(InputError):
    """An InputError whose message names its file already."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put this file's name before the message of whatever goes wrong in reading it."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise FileError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    except OSError as error:
        raise FileError(f"{error.filename or path}: {error.strerror or error}") from None


def plain_name(path: Path) -> Path:
    """The file's name without any .gz."""
    return Path(path.stem if path.suffix.lower() == ".gz" else path.name)


def extension(path: Path) -> str:
    return plain_name(path).suffix.lower()


def find(folder: Path, name: str) -> Path | None:
    """The entry of this name, in upper or lower case, gzipped or not."""
    if (folder / name).exists():
        return folder / name
    entries = sorted(folder.iterdir()) if folder.is_dir() else []
    return next((entry for entry in entries if plain_name(entry).name.lower() == name.lower()), None)


def require(folder: Path, name: str) -> Path:
    path = find(folder, name)
    if path is None:
        raise InputError(f"the mesh also needs {folder / name}, which is missing")
    return path


def companion(path: Path, suffix: str) -> Path:
    """The file that has this one's stem and the given extension."""
    return path if extension(path) == suffix else require(path.parent, plain_name(path).stem + suffix)
