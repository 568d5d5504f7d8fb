"""The scales and thresholds to which a DSFGS1 point refers by index."""

import re
from collections.abc import Callable, Iterable
from typing import Literal

from converter.tables import values
from converter.tables.columns import SCALE_COLUMNS, THRESHOLD_COLUMNS
from converter.tables.formats.grid import Cell
from converter.tables.headings import column_named, squeezed
from converter.tables.importing.table import Kind, Record, Table
from converter.tables.report import TableError, shown

Family = Literal["Messwertanpassung", "Sollwertanpassung", "Messwertschwelle"]

_FAMILIES: dict[str, Family] = {
    "scale_index": "Messwertanpassung",
    "setpoint_index": "Sollwertanpassung",
    "threshold_index": "Messwertschwelle",
}
_PARAMETER = re.compile(r"(\D+?)[\s_]*(\d{1,5})[\s_]+(\D.*)")
_INDEX = re.compile(
    r"(?:index|messwertanpassung|sollwertanpassung|messwertschwelle)?[\s_]*(\d{1,5})(?:[.,]00?)?"
)


def parse_index(cell: Cell) -> int:
    if not (match := _INDEX.fullmatch(cell.text.lower())):
        raise TableError(f"{shown(cell.text)} is no index; write it like Index 3, or NOT USED")
    return int(match[1])


class Indexes:
    def __init__(self, tables: Iterable[Table], read_other: Callable[[Record, str, str], None]) -> None:
        """`read_other` gets the row, the name and the value's column of each other parameter."""
        self._read_other = read_other
        # None stands for a cell whose error has been reported.
        self._entries: dict[tuple[Family, int], dict[str, str | None]] = {}
        for table in tables:
            for record in table.records():
                if table.kind is Kind.PARAMETERS:
                    self._read_parameter(record)
                elif table.kind is Kind.INDEXED:
                    self._read_indexed(record)

    def resolve(self, record: Record, column: str) -> dict[str, str]:
        """The numbers behind the index in this cell, by point column. What cannot be resolved is an error."""
        if (index := record.read(column, parse_index)) is None:
            return {}
        family = _FAMILIES[column]
        # The firmware's set-points share the measurements' scales.
        if family == "Sollwertanpassung" and not any(known == family for known, _ in self._entries):
            family = "Messwertanpassung"
        entry = self._entries.get((family, index), {})
        needed = THRESHOLD_COLUMNS[:1] if family == "Messwertschwelle" else SCALE_COLUMNS
        missing = ", ".join(name.removeprefix("scale.") for name in needed if name not in entry)
        if missing:
            record.error(
                column,
                f"no table gives {missing} for index {index}; import the table {family} with this one, "
                "or write NOT USED if the point needs none",
            )
        record.failed |= None in entry.values()
        return {name: number for name, number in entry.items() if number is not None}

    def _read_parameter(self, record: Record) -> None:
        name = record.read("parameter", values.text) or ""
        source = "value" if record.table.has("value") else "range"
        parts = _PARAMETER.fullmatch(name)
        family = _FAMILIES.get(column_named(parts[1]) or "") if parts else None
        if parts is None or family is None:
            self._read_other(record, name, source)
            return
        column = column_named(parts[3])
        allowed = THRESHOLD_COLUMNS if family == "Messwertschwelle" else SCALE_COLUMNS
        if column is None or column not in allowed:
            endings = "groß or additiv" if family == "Messwertschwelle" else "X_0%, X_100%, Y_0% or Y_100%"
            record.error("parameter", f"{shown(name)} is not understood; it must end with {endings}")
            return
        self._note((family, int(parts[2])), column, record, source)

    def _read_indexed(self, record: Record) -> None:
        table = record.table
        source = next(column for column in ("index", *_FAMILIES) if column in table.columns)
        if not record.cell(source):
            record.error(source, "the index is missing; fill it in")
        if (index := record.read(source, parse_index)) is None:
            return
        title = table.place.worksheet or re.split(r"[/\\]", table.place.file)[-1]
        for_setpoints = source == "setpoint_index" or "sollwert" in squeezed(title + record.cell(source).text)
        for column in SCALE_COLUMNS:
            self._note(
                ("Sollwertanpassung" if for_setpoints else "Messwertanpassung", index), column, record, column
            )
        for column in THRESHOLD_COLUMNS:
            self._note(("Messwertschwelle", index), column, record, column)

    def _note(self, key: tuple[Family, int], name: str, record: Record, column: str) -> None:
        if values.is_unset(record.cell(column)):
            return
        number = record.read(column, lambda cell: values.number(cell, record.table.mark))
        earlier = self._entries.setdefault(key, {}).setdefault(name, number)
        if None not in (earlier, number) and earlier != number:
            record.error(column, f"{key[0]} {key[1]} already has {earlier} here; keep only one of the two")
