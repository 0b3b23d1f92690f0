"""The finished cases of a study, one file each, named after all that could change the result."""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from vempar.runtime.errors import InputError
from vempar.runtime.files import check_writable, write_json
from vempar.studies.plan import Case, Settings
from vempar.studies.revisions import REVISION

FORMAT = 1
# What a file says of the code that wrote it. Release 0.1.0 gave a hash of its source, and no revision.
_WRITER = ("vempar", "revision", "source")


@dataclass(frozen=True)
class Outcome:
    """How a case ended: with the report of `solve`, or with the reason why it broke down.

    The report's ``condition_number`` is absent if it was not asked for, and None if it could not be found.
    A report that an earlier release saved lacks the keys that have been added since.
    """

    report: dict[str, Any] | None = None
    breakdown: str | None = None

    @property
    def warnings(self) -> list[str]:
        return (self.report or {}).get("warnings", [])


class Saved(NamedTuple):
    revision: int
    outcome: Outcome


class Store:
    """For one rank's use."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder = folder
        self._context = {
            "format": FORMAT,
            **asdict(settings),
            "PETSC_OPTIONS": os.environ.get("PETSC_OPTIONS", ""),
        }
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
        check_writable(folder / "case.json")
        # A case may stand once for each revision, and the latest counts.
        found = filter(None, map(_read, sorted(folder.glob("*.json"))))
        self._saved = dict(sorted(found, key=lambda pair: pair[1].revision))

    def load(self, case: Case, mesh_identity: str) -> Saved | None:
        """What the folder held when it was opened. A damaged file counts as none."""
        return self._saved.get(_digest(self._key(case, mesh_identity)))

    def save(self, case: Case, mesh_identity: str, outcome: Outcome) -> None:
        key, content = self._key(case, mesh_identity) | {"revision": REVISION}, asdict(outcome)
        saved = {**key, "outcome": content, "checksum": _digest(content)}
        write_json(self._folder / f"{_digest(key)}.json", saved)

    def _key(self, case: Case, mesh_identity: str) -> dict[str, Any]:
        method = {"degree": case.degree, **case.variant._asdict()}
        return {**self._context, "mesh": mesh_identity, "exact": case.exact, **method}


def _read(path: Path) -> tuple[str, Saved] | None:
    """The digest of a file's case, and its content; None if it is damaged or from a later revision."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
        key = dict(json.loads(path.read_bytes()))
        outcome, checksum, revision = key.pop("outcome"), key.pop("checksum"), key.get("revision", 0)
        if (path.stem, checksum) == (_digest(key), _digest(outcome)) and revision <= REVISION:
            case = {name: value for name, value in key.items() if name not in _WRITER}
            return _digest(case), Saved(revision, Outcome(**outcome))
    return None


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]
