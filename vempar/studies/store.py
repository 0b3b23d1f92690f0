"""The finished cases of a study, one file each, named after all that could change the result."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from vempar import __version__
from vempar.runtime.errors import InputError
from vempar.runtime.files import check_writable, write_json
from vempar.studies.plan import Case, Settings

FORMAT = 1
_PACKAGE = Path(__file__).parents[1]
_NOT_NUMERICAL = ("cli", "doctor", "studies")


@dataclass(frozen=True)
class Outcome:
    """How a case ended: with the report of `solve`, or with the reason why it broke down.

    The report's ``condition_number`` is absent if it was not asked for, and None if it could not be found.
    """

    report: dict[str, Any] | None = None
    breakdown: str | None = None


class Store:
    """For one rank's use."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder = folder
        self._context = {
            "format": FORMAT,
            "vempar": __version__,
            "source": source_hash(),
            **asdict(settings),
            "PETSC_OPTIONS": os.environ.get("PETSC_OPTIONS", ""),
        }
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
        check_writable(folder / "case.json")

    def load(self, case: Case, mesh_identity: str) -> Outcome | None:
        """None if the case is still to be solved, as it is when its file is damaged."""
        try:
            saved = json.loads(self._path(self._key(case, mesh_identity)).read_bytes())
            return Outcome(**saved["outcome"]) if saved["checksum"] == _digest(saved["outcome"]) else None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def save(self, case: Case, mesh_identity: str, outcome: Outcome) -> None:
        key, content = self._key(case, mesh_identity), asdict(outcome)
        write_json(self._path(key), {**key, "outcome": content, "checksum": _digest(content)})

    def _key(self, case: Case, mesh_identity: str) -> dict[str, Any]:
        method = {"degree": case.degree, **case.variant._asdict()}
        return {**self._context, "mesh": mesh_identity, "exact": case.exact, **method}

    def _path(self, key: dict[str, Any]) -> Path:
        return self._folder / f"{_digest(key)}.json"


def source_hash() -> str:
    """Of the numerical code, since the version number stays the same from one commit to the next."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        if path.relative_to(_PACKAGE).parts[0] not in _NOT_NUMERICAL and not path.name.startswith("."):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]
