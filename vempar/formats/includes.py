"""Find the files that an input deck includes, and stop decks that include each other without end."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vempar.formats.paths import find
from vempar.runtime.errors import InputError

_DEEPEST, _MOST = 10, 10_000  # nested files and files in all, so that a cycle or a flood is caught


class Includes:
    """The state of reading one deck."""

    def __init__(self, deck: Path) -> None:
        self.folder = deck.parent
        self.depth = 0
        self.count = 0

    def find(self, name: str, parent: Path) -> Path:
        """The file that `parent` includes: beside the deck, or else beside `parent`. Case is ignored."""
        self.count += 1
        if self.depth >= _DEEPEST or self.count > _MOST:
            raise InputError(f"included files are nested more than {_DEEPEST} deep, or are more than {_MOST}")
        relative = Path(name.replace("\\", "/").replace("\0", ""))
        for wanted in (self.folder / relative, parent.parent / relative):
            if len(name) < 256 and (path := find(wanted.parent, wanted.name)) and path.is_file():
                return path
        raise InputError(f"the included file {name[:200]!r} is missing")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        yield
        self.depth -= 1
