"""Put options into PETSc's global database for the length of one solve."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from vempar.partition.petsc import load_petsc
from vempar.runtime.errors import InputError


def parse_options(words: Sequence[str] | str) -> dict[str, str]:
    """From ``-name value`` and ``-name`` as on a command line, a dict without the dashes."""
    options: dict[str, str] = {}
    name = None
    for word in shlex.split(words) if isinstance(words, str) else map(str, words):
        if re.fullmatch(r"-[A-Za-z_]\S*", word):
            options[name := word[1:]] = ""
        elif name is None:
            raise InputError(f"a PETSc option begins with one dash, as in -ksp_monitor, but found {word!r}")
        else:
            options[name], name = word, None
    return options


@contextmanager
def options_in_force(options: Mapping[str, str], override: bool = True) -> Iterator[None]:
    """Set options, or with ``override`` false only those not yet set, and restore the database afterwards."""
    database = load_petsc().Options()
    before = database.getAll()
    names = [name for name in options if override or not database.hasName(name)]
    for name in names:
        database.setValue(name, options[name] or None)
    try:
        yield
    finally:
        for name in names:
            database.delValue(name)
            if name in before:
                database.setValue(name, before[name] or None)
