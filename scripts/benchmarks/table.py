"""What a section has measured."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Table:
    """Rows under ``columns``, which maps each heading to the format of its values.

    Attributes:
        met: whether all targets hold, or None if none was checked.
    """

    title: str
    columns: dict[str, str]
    rows: list[list[Any]] = field(default_factory=list)
    met: bool | None = None

    def add(self, *row: Any, meets: bool | None = None) -> None:
        self.rows.append(list(row))
        if meets is not None:
            self.met = bool(meets) and self.met is not False

    def column(self, heading: str) -> list[Any]:
        return [row[list(self.columns).index(heading)] for row in self.rows]

    def as_markdown(self) -> str:
        cells = [list(map(format, row, self.columns.values())) for row in self.rows]
        lines = [list(self.columns), ["---:" if spec else "---" for spec in self.columns.values()], *cells]
        verdict = {None: "", True: " Met.", False: " MISSED."}[self.met]
        return "\n".join([f"{self.title}{verdict}\n", *(f"| {' | '.join(line)} |" for line in lines)])
