"""Rows of device text as a table, CSV or JSON. The text never becomes a formula or a terminal escape."""

import contextlib
import csv
import io
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

import click

from converter.dsfg.catalogue import look_up
from converter.dsfg.values import DataType
from converter.gateway.logs import printable
from converter.tables.formats.grid import fits_a_number_cell
from converter.tables.formats.guard import for_csv

FORMATS = ("table", "csv", "json")

Row = Mapping[str, str]
Cell = str | Decimal | datetime | None

# A spreadsheet should take these for what they are: a number, or one of our own times.
_PLAIN = re.compile(r"(-?[0-9]*\.?[0-9]+([Ee][+-]?[0-9]+)?|[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:+-]+)?")
# Not 0815, which is a name, nor 1E5, which is a strip of bits.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,23}|[0-9]{0,24}\.[0-9]{1,24}([Ee][+-]?[0-9]{1,2})?)")
_TIME = re.compile(r"[0-9-]{10}[T ][0-9:]{8}")
_TEXT_COLUMNS = ("address", "crc", "name", "unit")
_WIDEST_COLUMN = 48  # a longer cell, such as a key, only pushes its own row aside


@dataclass(slots=True)
class Report:
    """What has been read so far. It is shown also when the reading breaks off."""

    columns: Sequence[str]
    rows: list[Row] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # each makes the command fail


def format_option() -> Callable[[Any], Any]:
    choices = click.Choice(FORMATS, case_sensitive=False)
    return click.option("--format", "output_format", type=choices, default="table", show_default=True)


def note(text: str) -> None:
    click.echo(printable(text), err=True)


def show(report: Report, output_format: str) -> None:
    if report.rows or not report.problems:
        click.echo(render(report, output_format), nl=False)
    fail_on(report.problems)


def fail_on(problems: Sequence[str]) -> None:
    """Ends the command with 1 if there are any."""
    for problem in problems:
        note(f"Error: {problem}")
    if problems:
        raise click.exceptions.Exit(1)


def show_row(row: Row, output_format: str, is_first: bool) -> None:
    """For rows that come one by one without end. JSON is then one object a line."""
    if output_format == "json":
        click.echo(_json_object(row))
    elif output_format == "csv":
        click.echo(_csv([list(row)] * is_first + [list(row.values())]), nl=False)
    else:
        click.echo("  ".join(printable(text) for text in row.values() if text))


def render(report: Report, output_format: str, decimal_comma: bool = False) -> str:
    if output_format == "json":
        objects = (_json_object({name: row[name] for name in report.columns}) for row in report.rows)
        return "[" + ",".join(f"\n  {text}" for text in objects) + "\n]\n"
    if output_format == "csv" and decimal_comma:
        return _german_csv(as_cells(report))
    if output_format == "csv":
        return _csv([report.columns, *([row[name] for name in report.columns] for row in report.rows)])
    return _table(report)


def as_cells(report: Report) -> list[list[Cell]]:
    """The header and the rows, with numbers and times as such. A time is that of the device's clock."""
    rows = ([_cell(name, row) for name in report.columns] for row in report.rows)
    return [list(report.columns), *rows]


def _cell(column: str, row: Row) -> Cell:
    text = row[column]
    known = look_up(row.get("address", "")) if column == "value" else None
    if known and known.data_type is DataType.TEXT:
        return text or None  # the version 1.10 is not 1.1
    if column == "time" and (time := _TIME.match(text)):
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(time[0])
    return Decimal(text) if column not in _TEXT_COLUMNS and _NUMBER.fullmatch(text) else text or None


def _german_csv(lines: list[list[Cell]]) -> str:
    def spell(cell: Cell) -> str:
        if isinstance(cell, Decimal):
            return "'" * (not fits_a_number_cell(cell)) + f"{cell:f}".replace(".", ",")
        if isinstance(cell, datetime):
            return f"{cell:%d.%m.%Y %H:%M:%S}"
        return for_csv(cell) if cell else ""

    output = io.StringIO()
    csv.writer(output, delimiter=";").writerows(map(spell, line) for line in lines)
    return output.getvalue()


def _json_object(row: Row) -> str:
    """Numbers stay text: 17 digits do not survive a reader's floats."""
    return json.dumps({name: text or None for name, text in row.items()})


def _csv(lines: Sequence[Sequence[str]]) -> str:
    output = io.StringIO()
    cells = ([text if _PLAIN.fullmatch(text) else for_csv(text) for text in line] for line in lines)
    csv.writer(output, lineterminator="\n").writerows(cells)
    return output.getvalue()


def _table(report: Report) -> str:
    used = [name for name in report.columns if any(row[name] for row in report.rows)]
    if not used:
        return ""
    lines = [[name.replace("_", " ").upper() if name.isidentifier() else printable(name) for name in used]]
    lines += [[printable(row[name]) for name in used] for row in report.rows]
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*lines, strict=True)]
    return "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)
