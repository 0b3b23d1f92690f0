"""Keep the compiled library between runs, under a name that tells its source and its processor."""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from contextlib import suppress
from pathlib import Path

import llvmlite

from vempar.kernels.library import Library
from vempar.kernels.processor import fingerprint
from vempar.runtime.errors import InputError
from vempar.runtime.files import atomic_write

_PACKAGE = Path(__file__).parent


def find() -> Library | None:
    """None if there is no file, or only a damaged one."""
    for path in _paths():
        with suppress(OSError, zlib.error):  # zlib has a checksum
            header, _, code = zlib.decompress(path.read_bytes()).partition(b"\n")
            return Library(code, *json.loads(header))
    return None


def keep(library: Library) -> None:
    """In the first folder that can be written to, if any can."""
    content = zlib.compress(json.dumps([library.kernels, library.shared]).encode() + b"\n" + library.code)
    for path in _paths():
        with suppress(OSError, InputError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(path) as temporary:
                temporary.write_bytes(content)
            return


def _paths() -> list[Path]:
    """In the folder that the user names, or else beside the source and in the user's own cache."""
    digest = hashlib.sha256(repr((llvmlite.__version__, fingerprint())).encode())
    for source in sorted(_PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    name = f"kernels-{digest.hexdigest()[:20]}.bin"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "vempar", name)]
    own = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111, which may raise
    return [_PACKAGE / "__pycache__" / name, Path(own, "vempar", name)]
