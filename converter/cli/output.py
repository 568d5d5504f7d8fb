"""Where and in which form `read` and `tunnel` leave their rows."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from converter.cli import options
from converter.cli.report import FORMATS, Report, as_cells, fail_on, note, render
from converter.tables.formats.output import OutputError, write_file

_FILE_FORMATS = ("csv", "json", "xlsx")


def output_options(*more_formats: str) -> options.Decorator:
    """Hand the values to `choose_output`."""
    return options.together(
        click.option(
            "--format",
            "output_format",
            type=click.Choice((*FORMATS, "xlsx", *more_formats), case_sensitive=False),
            help="[default: by the name of --output, or else table]",
        ),
        click.option(
            "--decimal",
            type=click.Choice(("point", "comma"), case_sensitive=False),
            help="comma: CSV with semicolons, for a German spreadsheet program.",
        ),
        click.option(
            "-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write to this file."
        ),
        click.option("--force", is_flag=True, help="Replace that file if it exists."),
    )


@dataclass(frozen=True, slots=True)
class Output:
    format: str
    decimal_comma: bool
    path: Path | None
    force: bool

    def show(self, report: Report) -> None:
        """Also what was read before a fault. Ends the command with 1 if there are problems."""
        if report.rows or not report.problems:
            self.write(self._encode(report), report.problems)
        fail_on(report.problems)

    def write(self, data: bytes | str, problems: list[str]) -> None:
        if self.path is None:
            click.echo(data, nl=False)
            return
        try:
            write_file(self.path, data.encode() if isinstance(data, str) else data, overwrite=self.force)
        except OutputError as error:
            problems.append(str(error))
        else:
            note(f"Wrote {self.path}.")

    def _encode(self, report: Report) -> bytes | str:
        if self.format == "xlsx":
            from converter.tables.formats.xlsx_file import write_workbook  # openpyxl is slow to load

            return write_workbook({"Readings": as_cells(report)})
        text = render(report, self.format, self.decimal_comma)
        # Excel needs the byte-order mark to read UTF-8.
        return text.encode("utf-8-sig") if self.decimal_comma else text


def choose_output(given: dict[str, Any]) -> Output:
    """Before the reading, which may take an hour. Raises UsageError."""
    path: Path | None = given["output"]
    by_name = path.suffix.lower().lstrip(".") if path else ""
    usual = by_name if by_name in _FILE_FORMATS else "csv" if given["decimal"] else "table"
    chosen = given["output_format"] or usual
    if given["decimal"] and chosen not in ("csv", "xlsx"):
        raise click.UsageError("--decimal goes with --format csv")
    if chosen == "xlsx" and path is None and sys.stdout.isatty():
        raise click.UsageError("a workbook needs a file; give --output, as in -o december.xlsx")
    if path is not None:
        options.check_new_file(path, given["force"])
    return Output(chosen, given["decimal"] == "comma", path, given["force"])
