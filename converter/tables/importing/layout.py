"""Finds the tables in a grid: their headers, their kinds and their rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from enum import Enum
from typing import TypeVar

from converter.tables import columns as known
from converter.tables.columns import COLUMN_BY_HEADING, PARTS, column_named, header_score, squeezed
from converter.tables.formats.grid import EMPTY, Cell, Grid, Row
from converter.tables.numbers import DecimalMark
from converter.tables.report import Place, Report, TableError, shown

T = TypeVar("T")

_LIKE_A_HEADER = 3  # known headings in one row
_LIKE_A_TYPO = 0.82
_INDEXES = {"index", "scale_index", "setpoint_index", "threshold_index"}
_INDEXED = {*known.SCALE_COLUMNS, *known.THRESHOLD_COLUMNS}
_TELLING = ("element", "db1", "ioa", "ioa1", "parameter", *known.SETTING_COLUMNS, *_INDEXES)
_PARAMETER_COLUMNS = {"parameter", "description", "value", "range"}


class Kind(Enum):
    POINTS = "points"  # and settings, where it has their columns
    SETTINGS = "settings"
    INDEXED = "indexed"  # one row for each scale or threshold
    PARAMETERS = "parameters"  # one row for each of their numbers


_COLUMNS_OF = {
    Kind.POINTS: set(COLUMN_BY_HEADING.values()) - {"index", "parameter", "range"},
    Kind.SETTINGS: set(known.SETTINGS_HEADER),
    Kind.INDEXED: _INDEXES | _INDEXED | {"description"},
    Kind.PARAMETERS: _PARAMETER_COLUMNS,
}


@dataclass
class Table:
    place: Place
    kind: Kind
    header: Row
    report: Report
    columns: dict[str, int] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    shift: int = 0  # of the rows against the header
    mark: DecimalMark | None = None

    def records(self) -> Iterator["Record"]:
        return (Record(self, row) for row in self.rows)

    def heading_place(self, column: str | None = None) -> Place:
        if column not in self.columns:
            return self.place.at(self.header.number)
        index = self.columns[column]
        return self.place.at(self.header.number, index, self.header.cell(index).text)


@dataclass(slots=True)
class Record:
    """A row, read by column name. It reports its cells' errors and remembers that it had one."""

    table: Table
    row: Row
    failed: bool = False

    def cell(self, column: str) -> Cell:
        index = self.table.columns.get(column)
        return EMPTY if index is None else self.row.cell(index + self.table.shift)

    def place(self, column: str | None = None) -> Place:
        table = self.table
        if column not in table.columns:
            return table.place.at(self.row.number)
        index = table.columns[column]
        return table.place.at(self.row.number, index + table.shift, table.header.cell(index).text)

    def read(self, column: str, parse: Callable[[Cell], T]) -> T | None:
        """None for an empty cell and for a bad one."""
        cell = self.cell(column)
        try:
            if cell.fault:
                raise TableError(cell.fault)
            return parse(cell) if cell else None
        except TableError as error:
            self.error(column, str(error))
            return None

    def error(self, column: str | None, message: str) -> None:
        self.failed = True
        self.table.report.add(self.place(column), "error", message)


def find_tables(grid: Grid, report: Report) -> list[Table]:
    """Each header starts a table, so tables may stand below one another and headers may repeat."""
    tables: list[Table] = []
    titles: list[Row] = []
    for row in grid.rows:
        if kind := _kind_of_header(row):
            tables.append(Table(grid.place, kind, row, report))
        else:
            (tables[-1].rows if tables else titles).append(row)
    _check_titles(grid, titles, bool(tables), report)
    for table in tables:
        _name_columns(table)
        table.rows = [row for row in table.rows if not _is_remark(table, row)]
        table.shift = _shift(table)
        _check_other_columns(table)
    return tables


def _kind_of_header(row: Row) -> Kind | None:
    if sum(cell.text.isdigit() for cell in row.cells) > 2:
        return None  # the quick way out for most rows
    names = {column_named(cell.text) for cell in row.cells}
    if names & {"element", "db1"} and names & {"ioa", "ioa1"}:
        return Kind.POINTS
    if names.issuperset(known.SETTING_COLUMNS) and "list" not in names:
        return Kind.SETTINGS
    if names & _INDEXES and names & _INDEXED:
        return Kind.INDEXED
    if "parameter" in names and names & {"value", "range"}:
        return Kind.PARAMETERS
    return None


def _check_titles(grid: Grid, titles: list[Row], has_table: bool, report: Report) -> None:
    needed = (
        "a point table needs a header row with the columns element (or DB1-DB5) and ioa (or IOA1 to IOA3)"
    )
    for row in titles:
        if header_score(cell.text for cell in row.cells) >= _LIKE_A_HEADER:
            report.add(grid.place.at(row.number), "error", f"this header lacks a column: {needed}")
            return
    if not has_table and not grid.place.worksheet:
        report.add(grid.place, "error", f"no table found; {needed}")
    elif not has_table and titles:
        report.add(grid.place, "warning", f"no table found, so this worksheet was left out; {needed}")
    elif titles:
        message = f"the {len(titles)} row(s) above the header were left out as a title"
        report.add(grid.place.at(titles[0].number), "note", message)


def _name_columns(table: Table) -> None:
    for index, cell in enumerate(table.header.cells):
        column = column_named(cell.text)
        if column is None or column not in _COLUMNS_OF[table.kind]:
            continue
        if column in table.columns:
            first = table.heading_place(column)
            table.report.add(
                table.place.at(table.header.number, index, cell.text),
                "error",
                f"this column repeats {shown(first.heading)}; remove one, or put # before its heading",
            )
        else:
            table.columns[column] = index


def _is_remark(table: Table, row: Row) -> bool:
    """A subheading, a row of units, a footer or a comment."""
    record = Record(table, row)
    if any(record.cell(column) for column in _TELLING):
        first = row.cell(0).text
        # Alone in the first column, which may well be a telling one, several words are no value.
        if any(row.cells[1:]) or not (first.startswith("#") or re.search(r"\s\D+$", first)):
            return False
    start = next(cell.text for cell in row.cells if cell)
    table.report.add(record.place(), "warning", f"this row was left out as a remark: {shown(start)}")
    return True


def _shift(table: Table) -> int:
    """1 where the rows start with a row number for which the header has no cell."""
    column = table.columns.get("element", table.columns.get("db1"))
    if (
        column is None
        or not table.header.cell(0)
        or not all(row.cell(0).text.isdigit() for row in table.rows)
    ):
        return 0
    numbers = [
        table.columns[name]
        for name in ("ioa", *PARTS["ioa"], *PARTS["common_address"])
        if name in table.columns
    ]
    letters = "[a-z][a-z -]+" if "element" in table.columns else "[a-z]"

    def fitting(shift: int) -> int:
        return sum(
            re.fullmatch(letters, row.cell(column + shift).text, re.IGNORECASE) is not None
            and all(row.cell(index + shift).text[:1].isdigit() for index in numbers)
            for row in table.rows
        )

    return 1 if fitting(1) > max(fitting(0), len(table.rows) / 2) else 0


def _check_other_columns(table: Table) -> None:
    """Name every column whose cells will not be read."""
    used = {index + table.shift for index in table.columns.values()}
    first_rows: dict[int, Row] = {}
    for row in table.rows:
        for index, cell in enumerate(row.cells):
            if index not in used and cell:
                first_rows.setdefault(index, row)
        if not table.place.worksheet and any(row.cells[len(table.header.cells) + table.shift :]):
            table.report.add(
                table.place.at(row.number),
                "error",
                "this row has more cells than the header; put a cell in quotes if it holds the separator",
            )
    for index, row in first_rows.items():
        heading = table.header.cell(index - table.shift) if index >= table.shift else EMPTY
        if heading.text:
            _report_unknown(table, index - table.shift, heading.text)
        elif heading.fault:
            table.report.add(table.place.at(table.header.number, index), "error", heading.fault)
        elif index or not row.cell(0).text.isdigit():  # row numbers say nothing
            table.report.add(
                table.place.at(row.number, index), "warning", "this column has no heading and was left out"
            )


def _report_unknown(table: Table, index: int, heading: str) -> None:
    if heading.startswith("#") or column_named(heading) in table.columns:
        return
    place = table.place.at(table.header.number, index, heading)
    absent = _COLUMNS_OF[table.kind] - table.columns.keys()
    candidates = [spelling for spelling, column in COLUMN_BY_HEADING.items() if column in absent]
    # A misspelt scale or factor would give wrong values that look good, so a near miss stops the import.
    bare = squeezed(re.sub(r"[(\[].*", "", heading))  # without a unit in brackets
    if close := get_close_matches(bare, candidates, 1, _LIKE_A_TYPO):
        message = f"unknown column; did you mean {COLUMN_BY_HEADING[close[0]]}? Rename it, or put # before it"
        table.report.add(place, "error", message + " to leave it out")
    else:
        table.report.add(
            place, "warning", "unknown column, left out; put # before its heading if that is right"
        )
