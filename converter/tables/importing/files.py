"""From files to the tables in them."""

from pathlib import Path

from converter.tables.columns import LIST_COLUMNS, header_score
from converter.tables.formats.grid import Cell
from converter.tables.formats.reading import read_grids
from converter.tables.importing.layout import Kind, Table, find_tables
from converter.tables.numbers import DecimalMark, evident_mark
from converter.tables.report import Place, Report, TableError
from converter.tables.values import NUMERIC_KINDS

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
        grids = read_grids(path, header_score, report)
    except TableError as error:
        report.add(place, "error", str(error))
        return []
    errors = report.errors
    tables = [table for grid in grids for table in find_tables(grid, report)]
    if not tables and report.errors == errors:
        report.add(place, "error", "no table found on any visible worksheet; check the header row")
    mark = mark or evident_mark(cell for table in tables for cell in _number_cells(table))
    for table in tables:
        table.mark = mark
    return tables


def _number_cells(table: Table) -> list[Cell]:
    columns = (
        {"value", "range"} if table.kind is Kind.PARAMETERS else _NUMBER_COLUMNS
    ) & table.columns.keys()
    return [record.cell(column) for record in table.records() for column in columns]
