"""Finds the tables in a grid, and says which of their rows are left out."""

import re

from converter.tables import columns as known
from converter.tables import iec_types
from converter.tables.columns import kind_of
from converter.tables.formats.grid import Grid, Hiding, Row
from converter.tables.headings import Headings
from converter.tables.importing.headers import INDEXES, joined_header, kind_of_header, name_columns
from converter.tables.importing.other_columns import check_other_columns
from converter.tables.importing.table import Kind, Record, Table
from converter.tables.report import Report, shown
from converter.tables.values import is_unset

_LIKE_A_HEADER = 3  # known headings in one row
_TELLING = (*known.ELEMENT_COLUMNS, *known.IOA_COLUMNS, "parameter", *known.SETTING_COLUMNS, *INDEXES)
_NUMBERED_AHEAD = (*known.IOA_COLUMNS, *known.COMMON_ADDRESS_COLUMNS, *known.DEVICE_COLUMNS, "ti")
_NEEDED = (
    ("ioa (also IOA1 to IOA3, or IOA high, mid and low)", known.IOA_COLUMNS),
    ("element (also DB1-DB5), or else name", (*known.ELEMENT_COLUMNS, *known.LABEL_COLUMNS)),
)
_FOOTER = re.compile(
    r".*:$|(anzahl|summe|gesamt|insgesamt|total|count|sum|stand|erstellt|datum)\b", re.IGNORECASE
)
_SPARE = re.compile(
    r"\W*(reserve|reserviert|res|frei|leer|unbelegt|nicht (belegt|verwendet|benutzt)|entfällt"
    r"|reserved|spare|free|unused|not used)\b[\W\d]*",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[(\[]?\s*(?:in\s+)?([^\d\s()\[\]-][^\s()\[\]]*)\s*[)\]]?")
_ELEMENT = re.compile(r"[A-Za-z]{1,5}-*|'?\S*\d\S*")


def find_tables(grid: Grid, headings: Headings, report: Report) -> list[Table]:
    """Each header starts a table, so tables may stand below one another and headers may repeat."""
    tables: list[Table] = []
    titles: list[Row] = []
    taken = None  # the lower row of a header
    for row, below in zip(grid.rows, [*grid.rows[1:], None], strict=False):
        if row is taken:
            continue
        if tables and _is_setting(row, tables[-1], headings):
            tables[-1].rows.append(row)
            continue
        header = below and joined_header(row, below, headings)
        if header and (kind := kind_of_header(header, headings)):
            tables.append(Table(grid.place, kind, header, report))
            taken = below
        elif kind := kind_of_header(row, headings):
            tables.append(Table(grid.place, kind, row, report))
        else:
            (tables[-1].rows if tables else titles).append(row)
    _check_titles(grid, titles, bool(tables), headings, report)
    for table in tables:
        name_columns(table, headings)
        table.rows = [
            row for row in table.rows if _is_live(Record(table, row)) and not _is_remark(table, row)
        ]
        table.shift = _shift(table)
        table.rows = [record.row for record in table.records() if not _is_spare(record)]
        check_other_columns(table, headings)
    return tables


def _is_setting(row: Row, table: Table, headings: Headings) -> bool:
    """A setting `name` with the value `IOA` is no header."""
    if sum(map(bool, row.cells)) > len(known.SETTINGS_HEADER) or "setting" not in headings.columns(
        cell.text for cell in table.header.cells
    ):
        return False
    return headings.columns(cell.text for cell in row.cells).isdisjoint(
        (*known.ELEMENT_COLUMNS, "setting", *INDEXES, "parameter")
    )


def _check_titles(grid: Grid, titles: list[Row], has_table: bool, headings: Headings, report: Report) -> None:
    for row in titles:
        names = headings.columns(cell.text for cell in row.cells)
        missing = [name for name, columns in _NEEDED if names.isdisjoint(columns)]
        if missing and len(names) >= (_LIKE_A_HEADER if has_table or grid.place.worksheet else 2):
            message = (
                f"this header lacks the column {', and the column '.join(missing)}; "
                f'add it, or name it with --column "HEADING={missing[0].split()[0]}"'
            )
            report.add(grid.place.at(row.number), "error", message)
            return
    needed = "a point table needs a header with the columns ioa and element (see --column for other headings)"
    if not has_table and not grid.place.worksheet:
        report.add(grid.place, "error", f"no table found; {needed}")
    elif not has_table and titles:
        report.add(grid.place, "warning", f"no table found, so this worksheet was left out; {needed}")
    elif titles:
        message = f"the {len(titles)} row(s) above the header were left out as a title"
        report.add(grid.place.at(titles[0].number), "note", message)


def _is_live(record: Record) -> bool:
    row, report = record.row, record.table.report
    if any(cell.struck for cell in row.cells):
        read = [cell for column in record.table.columns if (cell := record.cell(column))]
        if 2 * sum(cell.struck for cell in read) > len(read):
            report.add(record.place(), "warning", "this row is struck through and was left out")
            return False
    if row.hiding is Hiding.HIDDEN:
        report.add(record.place(), "warning", "this row is hidden and was left out; unhide it to import it")
    elif row.hiding is Hiding.FOLDED:
        report.add(
            record.place(), "note", "a filter or a closed group hides this row; it was read all the same"
        )
    return row.hiding is not Hiding.HIDDEN


def _is_remark(table: Table, row: Row) -> bool:
    """A subheading, a row of units, a footer or a comment."""
    record = Record(table, row)
    start = next(cell.text for cell in row.cells if cell)
    if all(is_unset(record.cell(column)) for column in _TELLING):
        if _is_point_without_address(record):
            return False
        if row is table.rows[0]:
            _take_units(record)
    elif not _is_footer(record, start):
        first = row.cell(0).text
        # Alone in the first column, which may well be a telling one, several words are no value.
        if any(row.cells[1:]) or not (first.startswith("#") or re.search(r"\s\D+$", first)):
            return False
    table.report.add(record.place(), "warning", f"this row was left out as a remark: {shown(start)}")
    return True


def _has_type(record: Record) -> bool:
    return any(iec_types.is_served(record.cell(column).text) for column in ("ti", "type"))


def _is_point_without_address(record: Record) -> bool:
    is_named = any(record.cell(column) for column in known.LABEL_COLUMNS)
    return is_named and _has_type(record) and not record.table.has(*known.ELEMENT_COLUMNS)


def _is_footer(record: Record, start: str) -> bool:
    """`Anzahl:` with a count below the addresses. A point that is called `Summe` has a type or an element."""
    if record.table.kind is not Kind.POINTS or not _FOOTER.match(start) or record.cell("setting"):
        return False
    has_element = any(_ELEMENT.fullmatch(record.cell(column).text) for column in known.ELEMENT_COLUMNS)
    is_label = start.endswith(":") or start not in (record.cell(name).text for name in known.LABEL_COLUMNS)
    return (
        not has_element and not _has_type(record) and (is_label or record.table.has(*known.ELEMENT_COLUMNS))
    )


def _take_units(record: Record) -> None:
    for column in record.table.columns:
        if kind_of(column) in ("number", "duration") and (unit := _UNIT.fullmatch(record.cell(column).text)):
            record.table.units[column] = unit[1]


def _is_spare(record: Record) -> bool:
    """An address that is kept free."""
    if record.table.kind is not Kind.POINTS or record.cell("setting") or record.cell("setting_value"):
        return False
    elements = [cell.text for column in known.ELEMENT_COLUMNS if not is_unset(cell := record.cell(column))]
    if not all(map(_SPARE.fullmatch, elements)):
        return False
    labels = [cell.text for column in known.LABEL_COLUMNS if not is_unset(cell := record.cell(column))]
    is_blank = record.table.has(*known.LABEL_COLUMNS) and all(
        column in _NUMBERED_AHEAD or is_unset(record.cell(column)) for column in record.table.columns
    )
    if not is_blank and not any(map(_SPARE.fullmatch, labels or elements)):
        return False
    record.table.report.add(record.place(), "note", "this row is a spare address and was left out")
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
        index for name, index in table.columns.items() if name in (*known.IOA_COLUMNS, "casdu1", "casdu2")
    ]
    letters = "[a-z][a-z -]+" if "element" in table.columns else "[a-z]"

    def fitting(shift: int) -> int:
        return sum(
            re.fullmatch(letters, row.cell(column + shift).text, re.IGNORECASE) is not None
            and all(row.cell(index + shift).text[:1].isdigit() for index in numbers)
            for row in table.rows
        )

    return 1 if fitting(1) > max(fitting(0), len(table.rows) / 2) else 0
