"""The German columns of the DSFGS1 firmware's tables, as point keys."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from converter.dsfg.values import DataType
from converter.sheet.settings import CODE_ELEMENTS
from converter.tables import values
from converter.tables.columns import PARTS, SCALE_COLUMNS, squeezed
from converter.tables.formats.grid import Cell
from converter.tables.importing.indexes import Indexes
from converter.tables.importing.layout import Record
from converter.tables.report import TableError, shown
from converter.tables.values import Plain, is_unset, keyword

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

# A point's column, its value, and the table's column that it came from.
Given = tuple[str, Plain | None, str]


def is_active(record: Record) -> bool:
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
    if not cell.text[-1].isalpha():
        raise TableError(f"{shown(cell.text)} has no unit; write it like 3 Minuten, or Zählerabfrage")
    return values.duration(cell, record.table.mark)


def _access(record: Record, cell: Cell) -> str | None:
    if (code := _CODES.get(squeezed(cell.text))) is None:
        letter = Cell(cell.text.partition("=")[0].strip())
        return keyword(letter, _ACCESS, "S, B, E, Zugriffscode 1 or Zugriffscode 2")
    if squeezed("".join(record.cell(column).text for column in ("element", *PARTS["element"]))) != code:
        raise TableError(f"{shown(cell.text)} belongs to the element {code}; mend the one or the other")
    return None


def _joined(record: Record) -> Iterator[Given]:
    """Octets and letters that have a column each."""
    for column, parts in PARTS.items():
        if all(is_unset(record.cell(part)) for part in parts):
            continue
        if column in ("ioa", "common_address"):
            yield column, _octets(record, parts), parts[0]
        else:
            letters = "".join(record.read(part, _letter) or "-" for part in parts)
            yield column, letters.rstrip("-"), parts[0]


def _octets(record: Record, parts: tuple[str, ...]) -> list[int]:
    octets = []
    for part in parts:
        if part not in record.table.columns:
            record.failed = True
            message = f"the column {part.upper()} is missing; add it, with 0 where that octet is not used"
            record.table.report.add(record.table.heading_place(), "error", message)
        elif not record.cell(part):
            record.error(part, "this octet is missing; write 0 where it is not used")
        octets.append(record.read(part, partial(_octet, record)) or 0)
    return octets


def _octet(record: Record, cell: Cell) -> int:
    octet = values.whole_number(cell, record.table.mark)
    if not 0 <= octet <= 255:
        raise TableError(f"{shown(cell.text)} is no octet; write 0 to 255")
    return octet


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
