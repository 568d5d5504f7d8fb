"""From files to the tables in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from converter.tables.columns import kind_of
from converter.tables.formats.grid import Cell
from converter.tables.formats.reading import read_grids
from converter.tables.headings import Heading, Headings
from converter.tables.importing.addresses import evident_form
from converter.tables.importing.layout import find_tables
from converter.tables.importing.table import Kind, OctetOrder, Table
from converter.tables.keypaths import VERSION_SETTING
from converter.tables.numbers import DecimalMark, evident_mark
from converter.tables.report import Place, Report, TableError, shown
from converter.tables.values import NUMERIC_KINDS


@dataclass(frozen=True, slots=True)
class Notation:
    """What the user says about how the tables are written."""

    mark: DecimalMark | None = None
    octets: OctetOrder | None = None
    headings: Mapping[str, Heading] = field(default_factory=dict)


def read_tables(paths: Sequence[Path], notation: Notation, report: Report) -> list[Table]:
    headings = Headings(notation.headings)
    tables = [table for path in paths for table in _read_file(path, notation, headings, report)]
    for heading in headings.never_seen if tables else ():
        report.add(
            Place("--column"), "error", f"no table has the heading {shown(heading)}; check its spelling"
        )
    return tables


def _read_file(path: Path, notation: Notation, headings: Headings, report: Report) -> list[Table]:
    place = Place(str(path))
    try:
        grids = read_grids(path, headings.score, report)
    except TableError as error:
        report.add(place, "error", str(error))
        return []
    errors = report.errors
    tables = [table for grid in grids for table in find_tables(grid, headings, report)]
    if not tables and report.errors == errors:
        report.add(place, "error", "no table found on any visible worksheet; check the header row")
    mark = notation.mark or evident_mark(cell for table in tables for cell in _number_cells(table))
    is_ours = any(map(_is_ours, tables))
    for table in tables:
        table.mark, table.octets, table.is_ours = mark, notation.octets, is_ours
        table.address_form = evident_form(table)
    return tables


def _is_ours(table: Table) -> bool:
    settings = table.records() if table.has("setting") else ()
    return table.has("proposed_element") or any(
        row.cell("setting").text == VERSION_SETTING for row in settings
    )


def _number_cells(table: Table) -> list[Cell]:
    """Only these tell a file's decimal mark: a name or an OBIS code may look like a fraction too."""
    if table.kind is Kind.PARAMETERS:
        columns = ["value", "range"]
    else:
        columns = [column for column in table.columns if kind_of(column) in NUMERIC_KINDS]
    return [record.cell(column) for record in table.records() for column in columns]
