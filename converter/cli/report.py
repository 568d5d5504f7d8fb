"""Rows of device text as a table, CSV or JSON. The text never becomes a formula or a terminal escape."""

import csv
import io
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import click

from converter.gateway.logs import printable
from converter.tables.formats.guard import for_csv

FORMATS = ("table", "csv", "json")

Row = Mapping[str, str]

# A spreadsheet should take these for what they are: a number, or one of our own times.
_PLAIN = re.compile(r"(-?[0-9]*\.?[0-9]+([Ee][+-]?[0-9]+)?|[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:+-]+)?")
_WIDEST_COLUMN = 48  # a longer cell, such as a key, only pushes its own row aside


@dataclass(slots=True)
class Report:
    """What has been read so far. It is shown also when the reading breaks off."""

    columns: Sequence[str]
    rows: list[Row] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # each makes the command fail


def format_option(*more: str) -> Callable[[Any], Any]:
    choices = click.Choice((*FORMATS, *more), case_sensitive=False)
    return click.option("--format", "output_format", type=choices, default="table", show_default=True)


def note(text: str) -> None:
    click.echo(printable(text), err=True)


def show(report: Report, output_format: str) -> None:
    if report.rows or not report.problems:
        click.echo(_render(report, output_format), nl=False)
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


def _render(report: Report, output_format: str) -> str:
    if output_format == "json":
        return "[" + ",".join(f"\n  {_json_object(row)}" for row in report.rows) + "\n]\n"
    if output_format == "csv":
        return _csv([report.columns, *([row[name] for name in report.columns] for row in report.rows)])
    return _table(report)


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
    lines = [[name.replace("_", " ").upper() for name in used]]
    lines += [[printable(row[name]) for name in used] for row in report.rows]
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*lines, strict=True)]
    return "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)
