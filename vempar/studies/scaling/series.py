"""A series of runs and its folder: `series.json` holds the plan, and `runs/` one record for each run."""

from __future__ import annotations

import json
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from vempar.runtime.errors import InputError
from vempar.runtime.files import check_writable, read_text, write_json

FORMAT = 1
Record = dict[str, Any]


@dataclass(frozen=True)
class Case:
    """What is solved. Runs are compared only if all of this is the same.

    Attributes:
        kind: "strong" or "weak".
        mesh: for weak scaling, the share of one rank.
        options: the other arguments of `vempar solve`, those for PETSc included.
    """

    kind: str
    mesh: str
    options: list[str]

    @property
    def title(self) -> str:
        return f"{self.kind} scaling of {' '.join([self.mesh, *self.options])}"

    def mesh_for(self, ranks: int) -> str:
        return self.mesh if self.kind == "strong" else grown_mesh(self.mesh, ranks)


@dataclass(frozen=True)
class Series:
    folder: Path
    case: Case
    ranks: list[int]
    repeats: int

    @classmethod
    def load(cls, folder: Path) -> Series:
        path = folder / "series.json"
        if not path.exists():
            raise InputError(f"{folder} holds no scaling series: there is no {path.name} in it")
        plan = _read(path, case=dict, ranks=list, repeats=int)
        try:
            return cls(folder, Case(**plan["case"]), plan["ranks"], plan["repeats"])
        except TypeError as error:
            raise InputError(f"{path} is damaged: {error}") from error

    def save(self) -> None:
        """Write the plan. One for the same case that is already there is extended."""
        plan = self
        if (self.folder / "series.json").exists():
            old = Series.load(self.folder)
            if old.case == self.case:
                plan = replace(old, ranks=sorted({*old.ranks, *self.ranks}))
                plan = replace(plan, repeats=max(old.repeats, self.repeats))
            elif any(old.finished(ranks) for ranks in old.ranks):
                raise InputError(f"{self.folder} holds the {old.case.title}: choose another --output")
        try:
            (self.folder / "runs").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {self.folder}: {error.strerror}") from error
        check_writable(self._path(1, 1))
        content = {"case": asdict(plan.case), "ranks": plan.ranks, "repeats": plan.repeats}
        write_versioned(self.folder / "series.json", content)

    def save_record(self, record: Record) -> None:
        write_versioned(self._path(record["ranks"], record["repeat"]), {"case": asdict(self.case), **record})

    def records(self, ranks: int) -> list[Record]:
        """The runs on this many ranks. Each has either a `report` or an `error`."""
        paths = (self._path(ranks, repeat) for repeat in range(1, self.repeats + 1))
        records = (_read(path, case=dict, repeat=int) for path in paths if path.exists())
        return [record for record in records if record["case"] == asdict(self.case)]

    def finished(self, ranks: int) -> list[Record]:
        return [record for record in self.records(ranks) if "report" in record]

    def pending(self, ranks: int) -> list[int]:
        """The repeats that are still to run, those that failed included."""
        done = {record["repeat"] for record in self.finished(ranks)}
        return [repeat for repeat in range(1, self.repeats + 1) if repeat not in done]

    def _path(self, ranks: int, repeat: int) -> Path:
        return self.folder / "runs" / f"ranks-{ranks:05d}-run-{repeat}.json"


def grown_mesh(share: str, ranks: int) -> str:
    """The generated mesh with `ranks` times as many cells, or as near as cubes come without stretching."""
    if cells := re.fullmatch(r"(voronoi|random):([0-9]+)", share, re.IGNORECASE):
        return f"{cells[1]}:{int(cells[2]) * ranks}"
    if re.fullmatch(r"cube:[0-9]+(x[0-9]+x[0-9]+)?", share, re.IGNORECASE):
        sides = re.findall("[0-9]+", share)
        return "cube:" + "x".join(str(round(int(side) * ranks ** (1 / 3))) for side in sides)
    raise InputError(
        f"weak scaling must grow its mesh, and cannot grow '{share}': give one rank's share as "
        "cube:N, voronoi:N or random:N"
    )


def doubling_up_to(ranks: int) -> list[int]:
    """1, 2, 4, ... and last `ranks` itself."""
    return sorted({*(2**power for power in range(ranks.bit_length())), ranks})


def write_versioned(path: Path, content: dict[str, Any]) -> None:
    write_json(path, {"format": FORMAT, **content})


def _read(path: Path, **types: type) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}): delete it, and run the series again") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not a scaling file of format {FORMAT}, which this vempar reads")
    for key, kind in types.items():
        if not isinstance(content.get(key), kind):
            raise InputError(f"{path} is damaged: '{key}' is missing or of the wrong type")
    return content
