"""Read a TOML file, with a limit on its depth and a hint at the usual slips."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from vempar.runtime.errors import InputError
from vempar.runtime.files import MAX_DEPTH, TOO_DEEP, brackets_too_deep, read_text

# A string that is not closed runs to the end of its line or of the file, which keeps the search linear.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*"""
)
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")
_LONGEST_QUOTE = 60  # characters, so that a message stays on one line


def read_toml(path: str | Path) -> dict[str, Any]:
    """The file's top table. Tables, arrays and dotted keys together may nest `MAX_DEPTH` levels deep."""
    text = read_text(path).rstrip("\x1a")  # Some Windows tools end a file with Ctrl-Z.
    # The parser recurses on brackets, and takes quadratic time and memory on a dotted key.
    code = _STRING_OR_COMMENT.sub("_", text)
    if brackets_too_deep(code) or _LONG_DOTTED_KEY.search(code):
        raise InputError(f"{path}: {TOO_DEEP}")
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}: {_faulty_line(text, error)}") from None
    if _depth(document) > MAX_DEPTH:
        raise InputError(f"{path}: {TOO_DEEP}")
    return document


def _depth(document: dict[str, Any]) -> int:
    """The levels of tables and arrays, counting the top table."""
    depth, level = 0, list[Any]([document])
    while level:
        members = (item for outer in level for item in (outer.values() if isinstance(outer, dict) else outer))
        depth, level = depth + 1, [item for item in members if isinstance(item, dict | list)]
    return depth


def _faulty_line(text: str, error: ValueError) -> str:
    """The line that the parser stopped at, in quotes, and what is probably wrong with it."""
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    shown = repr(" ".join(line.split()))
    return (shown if len(shown) <= _LONGEST_QUOTE else f"{shown[: _LONGEST_QUOTE - 3]}...") + _hint(line)


def _hint(line: str) -> str:
    code = line.partition("#")[0]
    if odd := re.search(r"[^\t -~]", re.sub(r'"[^"]*"', "", code)):
        return f". It has the character U+{ord(odd[0]):04X}; use plain quotes, spaces and signs"
    if "\\" in code:
        return ". Write paths with /"
    if re.search(r"=\s*[-+]?(\d+,\d|\.\d|\d+\.(?!\d))", code):
        return ". Write numbers as in 0.5 or 1.0e-3"
    return ""
