"""Workbooks. What a spreadsheet program did to a cell is either undone or kept as the cell's fault."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

from openpyxl import Workbook, load_workbook
from openpyxl.styles import Font
from openpyxl.utils.cell import range_boundaries

from converter.tables.formats import guard
from converter.tables.formats.grid import (
    EMPTY,
    SPREADSHEET_DIGITS,
    Budget,
    Cell,
    Grid,
    Row,
    Value,
    fits_a_number_cell,
    text_cell,
)
from converter.tables.numbers import unambiguous
from converter.tables.report import Place, Report, TableError, column_letters, shown

MAX_UNPACKED_BYTES = 64 * 2**20
MAX_PARTS = 1000
_WIDEST_COLUMN = 45

# openpyxl has no error of its own for a damaged file. XML parse errors are SyntaxErrors.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_FORMAT_LITERAL = re.compile(r'"[^"]*"|\\.')

_NO_RESULT = Cell(
    fault="this formula has no stored result; open the file in a spreadsheet program and save it"
)
_MERGED_ACROSS = Cell(fault="this cell is merged with the one to its left; unmerge them and fill in each")


def read_workbook(data: bytes, place: Place, report: Report) -> list[Grid]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about drawings and the like, which openpyxl leaves out
            return list(_read(data, place, report))
    except TableError:
        raise
    except _DAMAGE as error:
        raise TableError(
            f"this is no xlsx workbook, or it is damaged ({shown(str(error))}); save it again as .xlsx or CSV"
        ) from error


def _read(data: bytes, place: Place, report: Report) -> Iterator[Grid]:
    calculated = _inspect(data)
    budget = Budget()
    results = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    formulas = None
    worksheet: Any
    for worksheet in results.worksheets:
        here = Place(place.file, worksheet.title)
        if worksheet.sheet_state != "visible":
            report.add(here, "warning", "this worksheet is hidden and was left out; unhide it to import it")
            continue
        with worksheet._get_source() as source:  # the streaming reader does not tell what is merged
            xml = source.read()
        rows = {number: [_cell(cell) for cell in cells] for number, cells in _rows(worksheet, budget)}
        if _FORMULA.search(xml):
            formulas = formulas or load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
            _mark_formulas(rows, worksheet, formulas[worksheet.title], calculated)
        for merged in _MERGED.findall(xml):
            _unmerge(rows, merged.decode(), budget)
        yield Grid(here, [Row(number, cells) for number, cells in sorted(rows.items()) if any(cells)])


def _inspect(data: bytes) -> bool:
    """Refuse what would unpack too large. Returns whether the formulas' stored results are real."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise TableError(
                f"the workbook unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MiB or {MAX_PARTS} parts; "
                "copy only the table to a new workbook"
            )
        calculated = True
        for part in parts:
            with archive.open(part) as stream:
                content = stream.read(part.file_size)
            if b"<!ENTITY" in content:
                raise TableError("the workbook declares XML entities; save it again in a spreadsheet program")
            if part.filename.endswith("workbook.xml") and _NOT_CALCULATED.search(content):
                calculated = False
        return calculated


def _rows(worksheet: Any, budget: Budget) -> Iterator[tuple[int, Sequence[Any]]]:
    worksheet.reset_dimensions()  # some programs state too small a size, which would cut rows off
    for number, cells in enumerate(worksheet.iter_rows(), 1):
        filled = any(cell.value is not None for cell in cells)
        budget.spend(len(cells) or 1, filled)
        if filled:
            yield number, cells


def _mark_formulas(rows: dict[int, list[Cell]], results: Any, formulas: Any, calculated: bool) -> None:
    formulas.reset_dimensions()
    for number, (stored, typed) in enumerate(zip(results.iter_rows(), formulas.iter_rows(), strict=True), 1):
        for column, (result, formula) in enumerate(zip(stored, typed, strict=True)):
            if formula.data_type != "f":
                continue
            missing = result.value is None and result.data_type != "str"  # "str": the result is ""
            # Libraries that cannot calculate store a 0 and ask for a calculation on opening.
            if missing or (not calculated and result.value == 0):
                _put(rows, number, column, _NO_RESULT)


def _unmerge(rows: dict[int, list[Cell]], merged: str, budget: Budget) -> None:
    """A cell merged downwards holds for each of its rows. Merged sideways, nobody knows what was meant."""
    left, top, right, bottom = (edge or 1 for edge in range_boundaries(merged))
    first = Row(top, rows.get(top, [])).cell(left - 1)
    budget.spend(abs(bottom - top + 1) * right)
    for number in range(top, bottom + 1):
        cells = rows.get(number, [])
        if first and (any(cells[: left - 1]) or any(cells[right:])):  # else it is a title, or an empty row
            for column in range(left - 1, right):
                _put(rows, number, column, first if column == left - 1 else _MERGED_ACROSS)


def _put(rows: dict[int, list[Cell]], number: int, column: int, cell: Cell) -> None:
    cells = rows.setdefault(number, [])
    cells.extend([EMPTY] * (column + 1 - len(cells)))
    cells[column] = cell


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return EMPTY
    if cell.data_type == "e":
        return Cell(fault=f"the cell shows the error {shown(str(value))}; mend its formula or type the value")
    if isinstance(value, bool):
        return Cell(str(value).lower())
    if isinstance(value, date | time | timedelta):
        return Cell(
            fault=f"the spreadsheet program made a date or time of this cell ({value}); "
            "format the column as text and type the value again"
        )
    if isinstance(value, int | float):
        return _number_cell(value, _FORMAT_LITERAL.sub("", cell.number_format or ""))
    return text_cell(str(value))


def _number_cell(value: float, number_format: str) -> Cell:
    if "%" in number_format:
        return Cell(
            fault=f"the cell shows {value * 100:g}% but holds {value:g}; "
            "format it as a number and type the value in the element's own unit"
        )
    if abs(value) >= 10**SPREADSHEET_DIGITS:
        return Cell(
            fault=f"a number cell keeps only {SPREADSHEET_DIGITS} digits; "
            "format it as text and type the value again"
        )
    text = f"{Decimal(f'{value:.{SPREADSHEET_DIGITS}g}'):f}"  # as shown: 0.1 + 0.2 is 0.3
    if re.fullmatch("00+", number_format) and text.isdigit():
        return Cell(text.zfill(len(number_format)))
    return Cell(text, numeric=True)


def write_workbook(tables: Mapping[str, Sequence[Sequence[Value]]]) -> bytes:
    """One worksheet for each table, whose first row is its header."""
    book = Workbook()
    book.remove(book.worksheets[0])
    for title, rows in tables.items():
        worksheet = book.create_sheet(title)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                if value is not None:
                    _write_cell(worksheet.cell(number, column), value)
        for column, values in enumerate(zip(*rows, strict=True)):
            width = max(len(str(value or "")) for value in values) + 4
            worksheet.column_dimensions[column_letters(column)].width = min(width, _WIDEST_COLUMN)
            worksheet.cell(1, column + 1).font = Font(bold=True)
        worksheet.freeze_panes = "A2"
        worksheet.auto_filter.ref = worksheet.dimensions
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _write_cell(cell: Any, value: str | Decimal) -> None:
    if isinstance(value, str):
        cell.value = guard.for_workbook(value)
    elif fits_a_number_cell(value):
        cell.value = value
        return
    else:
        cell.value = "'" + unambiguous(value, ".")
    cell.data_type = "s"  # openpyxl takes text that starts with = for a formula
    cell.number_format = "@"  # these two keep it text when someone edits it
    cell.quotePrefix = True
