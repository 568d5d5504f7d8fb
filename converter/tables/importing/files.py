"""From files to the tables in them."""

from pathlib import Path

from converter.sheet.text.decoding import DecodeError, decode
from converter.tables.columns import LIST_COLUMNS
from converter.tables.formats.csv_file import read_csv
from converter.tables.formats.grid import MAX_FILE_BYTES, Cell, Grid
from converter.tables.importing.layout import Kind, Table, find_tables
from converter.tables.numbers import DecimalMark, evident_mark
from converter.tables.report import Place, Report, TableError
from converter.tables.values import NUMERIC_KINDS

_ZIP = b"PK"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
# Only these tell a file's decimal mark: a name or an OBIS code may look like a fraction too.
_NUMBER_COLUMNS = {"query_time"} | {
    heading
    for columns in LIST_COLUMNS.values()
    for heading, column in columns.items()
    if column.form.kind in NUMERIC_KINDS
}


def read_tables(path: Path, mark: DecimalMark | None, report: Report) -> list[Table]:
    place = Place(str(path))
    try:
        grids = _grids(path, place, report)
    except (TableError, DecodeError) as error:
        report.add(place, "error", str(error))
        return []
    except OSError as error:
        report.add(place, "error", f"cannot read the file: {error.strerror}; check its path and permissions")
        return []
    errors = report.errors
    tables = [table for grid in grids for table in find_tables(grid, report)]
    if not tables and report.errors == errors:
        report.add(place, "error", "no table found on any visible worksheet; check the header row")
    mark = mark or evident_mark(cell for table in tables for cell in _number_cells(table))
    for table in tables:
        table.mark = mark
    return tables


def _grids(path: Path, place: Place, report: Report) -> list[Grid]:
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise TableError(
            f"the file is larger than {MAX_FILE_BYTES >> 20} MiB; copy only the table to a new one"
        )
    if data.startswith(_COMPOUND_FILE):
        raise TableError("this is an old .xls workbook, or one with a password; save it as .xlsx without one")
    if data.startswith(_ZIP) and data[2:3] < b" ":
        from converter.tables.formats.xlsx_file import read_workbook

        return read_workbook(data, place, report)
    return [read_csv(decode(data), place)]


def _number_cells(table: Table) -> list[Cell]:
    columns = (
        {"value", "range"} if table.kind is Kind.PARAMETERS else _NUMBER_COLUMNS
    ) & table.columns.keys()
    return [record.cell(column) for record in table.records() for column in columns]
