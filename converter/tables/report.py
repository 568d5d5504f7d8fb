"""What an import has to say, and where in the tables."""

from dataclasses import dataclass, replace
from typing import Literal

MAX_SHOWN = 40  # characters of a cell in a message

Severity = Literal["error", "warning", "note"]


@dataclass(frozen=True, slots=True)
class Place:
    file: str
    worksheet: str = ""
    row: int | None = None  # from 1, as a spreadsheet program counts
    column: int | None = None  # from 0
    heading: str = ""

    def at(self, row: int, column: int | None = None, heading: str = "") -> "Place":
        return replace(self, row=row, column=column, heading=heading)

    def __str__(self) -> str:
        parts = [self.file]
        if self.worksheet:
            parts.append(f"worksheet {shown(self.worksheet)}")
        if self.row is not None:
            parts.append(f"row {self.row}")
        if self.column is not None:
            heading = f" ({shown(self.heading)[1:-1]})" if self.heading else ""
            parts.append(f"column {column_letters(self.column)}{heading}")
        return ", ".join(parts)


@dataclass(frozen=True, slots=True)
class Finding:
    place: Place
    severity: Severity
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.severity}: {self.message}"


class Report:
    """Collects findings, each once, so that one run names them all."""

    def __init__(self) -> None:
        self._collector: dict[Finding, None] = {}

    def add(self, place: Place, severity: Severity, message: str) -> None:
        self._collector[Finding(place, severity, message)] = None

    @property
    def findings(self) -> list[Finding]:
        """Table by table, in the order of their rows."""
        tables = list(dict.fromkeys((found.place.file, found.place.worksheet) for found in self._collector))
        return sorted(
            self._collector,
            key=lambda found: (tables.index((found.place.file, found.place.worksheet)), found.place.row or 0),
        )

    @property
    def errors(self) -> int:
        return sum(found.severity == "error" for found in self._collector)


class TableError(ValueError):
    """A file or a cell that cannot be read. The text gives the cause and the remedy."""


def shown(text: str) -> str:
    """A user's text for a message: quoted, short, and with control characters escaped."""
    return repr(text if len(text) <= MAX_SHOWN else text[:MAX_SHOWN] + "…")


def column_letters(index: int) -> str:
    before, last = divmod(index, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)
