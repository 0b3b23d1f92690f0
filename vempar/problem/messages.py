"""Pieces of the messages with which a problem is refused."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches

from vempar.runtime.arrays import Floats

_MOST_LISTED = 12  # names, and characters, so that a message stays on a line or two
_LONGEST_QUOTE = 60


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that there is no such name, which one is nearest, and which there are."""
    names = list(known)
    by_lowercase = {candidate.lower(): candidate for candidate in names}
    nearest = get_close_matches(name.lower(), by_lowercase, n=1, cutoff=0.5)
    guess = f"; did you mean {by_lowercase[nearest[0]]!r}?" if nearest else "."
    choices = f"Known: {listing(names)}." if names else "There are none."
    return f"unknown {what} {quote(name)}{guess} {choices}"


def listing(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def quote(value: object) -> str:
    """The user's value on one short line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def place(point: Floats) -> str:
    return "({:.6g}, {:.6g}, {:.6g})".format(*point)
