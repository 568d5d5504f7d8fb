"""The German columns of the DSFGS1 firmware's tables, as point keys."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from converter.dsfg.values import DataType
from converter.sheet.settings import CODE_ELEMENTS
from converter.tables import values
from converter.tables.columns import LETTERS, SCALE_COLUMNS, THRESHOLD_COLUMNS
from converter.tables.formats.grid import Cell
from converter.tables.headings import squeezed
from converter.tables.importing.indexes import Indexes
from converter.tables.importing.table import Record, Table
from converter.tables.report import TableError, shown
from converter.tables.values import Given, Plain, is_unset, keyword

# Each of these columns occurs in one kind of table only.
LIST_OF_COLUMN = {
    "bit_number": "indications",
    "scale_index": "measurements",
    "threshold_index": "measurements",
    "freeze": "totals",
    "counter_group": "totals",
    "counter_overflow": "totals",
    "dsfg_time_type": "events",
    "db1t": "events",
    "setpoint_index": "setpoints",
    "write_access": "setpoints",
}

# The point keys that each of its columns can give.
KEYS_OF_COLUMN = {
    "dsfg_type": ("data_type",),
    "bit_number": ("bit",),
    "freeze": ("every",),
    "counter_group": ("group",),
    "counter_overflow": ("overflow",),
    "db1t": ("time_element",),
    "query": ("every", "attention"),
    "scale_index": SCALE_COLUMNS,
    "setpoint_index": SCALE_COLUMNS,
    "threshold_index": THRESHOLD_COLUMNS,
    "write_access": ("access",),
}

_ACTIVE = {
    **dict.fromkeys(("aktiviert", "aktiv", "ja", "yes", "true", "wahr", "x", "1"), True),
    **dict.fromkeys(
        ("deaktiviert", "nichtaktiviert", "nichtaktiv", "inaktiv", "vorbereitet", "notused"), False
    ),
    **dict.fromkeys(("nein", "no", "false", "falsch", "0"), False),
}
_DATA_TYPES = {
    DataType.TEXT: ("1", "zeichenkette"),
    DataType.INTEGER: ("2", "ganzezahl"),
    DataType.RATIONAL: ("3", "rationalezahl"),
    DataType.EXPONENT: ("4", "zahlinexponenterdarstellung"),
    DataType.BOOLEAN: ("5", "boolescherwert"),
    DataType.HEX: ("6", "hexzahl"),
    DataType.TIME: ("7", "datumunduhrzeit"),
}
_DATA_TYPE_BY_WORD = {
    word: kind.value for kind, words in _DATA_TYPES.items() for word in (kind.value, *words)
}
_QUERIES = {"zykluszeit": "every", "zyklisch": "every", "aufmerksamkeitstelegramm": "attention"}
_GROUPS = {f"{word}{group}": group for word in ("", "gruppe") for group in range(1, 5)}
_OVERFLOWS = {
    **{f"{bits}bit{word}": f"{bits}bit" for bits in (24, 31) for word in ("", "integer")},
    **{f"{count}dekaden{word}": f"{count}decades" for count in range(2, 10) for word in ("", "bcd")},
}
_ACCESS = {"s": "open", "b": "user", "e": "calibration"}
_CODES = {f"zugriffscode{number}": element for number, element in enumerate(CODE_ELEMENTS, 1)}


def is_its_table(table: Table) -> bool:
    return (
        table.has("ioa1")
        and table.has("casdu1")
        and table.has("dsfg_type", "query", "freeze", "write_access")
    )


@lru_cache(maxsize=16)
def _is_ticked(table: Table) -> bool:
    """The column has marks for the active rows, and nothing for the others."""
    words = {squeezed(record.cell("active").text) for record in table.records()} - {""}
    return bool(words) and all(_ACTIVE.get(word) for word in words)


def is_active(record: Record) -> bool:
    if not record.cell("active"):
        return not _is_ticked(record.table)
    word = squeezed(record.cell("active").text)
    if word != "aktiviert" and word.endswith("viert") and "aktiviert".endswith(word):
        message = (
            "cells here are cut off and may mean Aktiviert or Deaktiviert; such rows were taken as active"
        )
        record.table.report.add(record.table.heading_place("active"), "warning", message)
        return True
    return (
        record.read("active", partial(keyword, meanings=_ACTIVE, expected="Aktiviert or Deaktiviert"))
        is not False
    )


def translate(record: Record, indexes: Indexes) -> Iterator[Given]:
    if not record.table.has(*KEYS_OF_COLUMN, *LIST_OF_COLUMN, "db1", "query_time"):
        return
    mark = record.table.mark
    simple: dict[str, tuple[str, Callable[[Cell], Plain | None]]] = {
        "dsfg_type": ("data_type", _data_type),
        "bit_number": ("bit", partial(values.whole_number, mark=mark)),
        "freeze": ("every", partial(_freeze, record)),
        "counter_group": ("group", partial(keyword, meanings=_GROUPS, expected="Gruppe 1 to Gruppe 4")),
        "counter_overflow": (
            "overflow",
            partial(
                keyword, meanings=_OVERFLOWS, expected="31 Bit Integer, 24 Bit Integer or 2 to 9 Dekaden BCD"
            ),
        ),
    }
    for source, (column, parse) in simple.items():
        if not is_unset(record.cell(source)):
            yield column, record.read(source, parse), source
    yield from _joined(record)
    yield from _query(record)
    yield from _indexed(record, indexes)
    if not is_unset(record.cell("write_access")):
        yield "access", record.read("write_access", partial(_access, record)), "write_access"
    if not is_unset(record.cell("dsfg_time_type")):
        record.read("dsfg_time_type", _check_time_type)


def _data_type(cell: Cell) -> str:
    code = Cell(cell.text.partition("=")[0].strip())
    return keyword(code, _DATA_TYPE_BY_WORD, "a type's number, such as 2 = ganze Zahl or 6 = Hex-Zahl")


def _check_time_type(cell: Cell) -> None:
    if _data_type(cell) != DataType.TIME.value:
        raise TableError(
            "an event's time is always read as 7 = Datum und Uhrzeit; check the element and type"
        )


def _freeze(record: Record, cell: Cell) -> str | None:
    if squeezed(cell.text) == "zaehlerabfrage":
        return None
    if not cell.text[-1].isalpha() and not cell.unit:
        raise TableError(f"{shown(cell.text)} has no unit; write it like 3 Minuten, or Zählerabfrage")
    return values.duration(cell, record.table.mark)


def _access(record: Record, cell: Cell) -> str | None:
    if (code := _CODES.get(squeezed(cell.text))) is None:
        letter = Cell(cell.text.partition("=")[0].strip())
        return keyword(letter, _ACCESS, "S, B, E, Zugriffscode 1 or Zugriffscode 2")
    if squeezed("".join(record.cell(column).text for column in ("element", *LETTERS["element"]))) != code:
        raise TableError(f"{shown(cell.text)} belongs to the element {code}; mend the one or the other")
    return None


def _joined(record: Record) -> Iterator[Given]:
    """Letters that have a column each."""
    for column, parts in LETTERS.items():
        if record.table.has(*parts) and not all(is_unset(record.cell(part)) for part in parts):
            letters = "".join(record.read(part, _letter) or "-" for part in parts)
            yield column, letters.rstrip("-"), parts[0]


def _letter(cell: Cell) -> str:
    if not (match := re.fullmatch("'?([a-z-])'?", cell.text.lower())):
        raise TableError(f"{shown(cell.text)} is not one letter; write a to z, or - for none")
    return match[1]


def _query(record: Record) -> Iterator[Given]:
    has_kind, has_time = (not is_unset(record.cell(column)) for column in ("query", "query_time"))
    if has_kind != has_time:
        record.error(
            "query_time" if has_kind else "query", "Abfrageart and Zeit belong together; fill in both"
        )
    elif has_kind:
        expected = "Zykluszeit or Aufmerksamkeitstelegramm"
        column = record.read("query", partial(keyword, meanings=_QUERIES, expected=expected))
        time = record.read("query_time", partial(values.duration, mark=record.table.mark))
        if column:
            yield column, time, "query_time"


def _indexed(record: Record, indexes: Indexes) -> Iterator[Given]:
    table = record.table
    may_be_scaled = table.columns.keys() & {"threshold_index", "write_access"}
    if may_be_scaled and not table.columns.keys() & {"scale_index", "setpoint_index", *SCALE_COLUMNS}:
        message = "this table has no column with a scale's index, so its points are not scaled"
        table.report.add(table.heading_place(), "warning", message)
    for source in ("scale_index", "setpoint_index", "threshold_index"):
        if is_unset(record.cell(source)):
            continue
        for column, number in indexes.resolve(record, source).items():
            if (column, number) != ("additive_threshold", "0"):  # 0 switches the summing off
                yield column, number, source
