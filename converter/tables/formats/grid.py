"""Rows of cells, as both file formats give and take them."""

import re
from dataclasses import dataclass
from decimal import Decimal

from converter.sheet.text.nodes import MAX_SCALAR
from converter.tables.report import Place, TableError

MAX_FILE_BYTES = 16 * 2**20
MAX_ROWS = 100_000  # filled rows of one file
MAX_CELLS = 4_000_000  # of one file, with the empty ones between
SPREADSHEET_DIGITS = 15  # a spreadsheet program keeps no more of a number

Value = str | Decimal | None  # what an export puts in a cell


@dataclass(frozen=True, slots=True)
class Cell:
    text: str = ""  # without spaces around it
    numeric: bool = False  # a workbook's number: its decimal mark is a point, and leading zeros are gone
    fault: str = ""  # why the cell has no value to trust; an error once it is used

    def __bool__(self) -> bool:
        return bool(self.text or self.fault)


EMPTY = Cell()


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else EMPTY


@dataclass(frozen=True, slots=True)
class Grid:
    """The filled rows of a CSV file or of one worksheet."""

    place: Place
    rows: list[Row]


def text_cell(text: str) -> Cell:
    """A line break, tab or no-break space within a cell is only layout."""
    if len(text) > MAX_SCALAR:
        return Cell(fault=f"the cell has more than {MAX_SCALAR} characters; shorten it")
    if not text.isprintable():
        text = re.sub(r"[^\S ]\s*", " ", text.strip().strip("\ufeff\u200b"))
    text = text.strip()
    return Cell(text) if text else EMPTY


def fits_a_number_cell(number: Decimal) -> bool:
    return len(number.as_tuple().digits) <= SPREADSHEET_DIGITS and abs(number.adjusted()) < SPREADSHEET_DIGITS


class Budget:
    """Counts one file's rows and cells while it is read, and stops at the limits."""

    def __init__(self) -> None:
        self._rows = 0
        self._cells = 0

    def spend(self, cells: int, rows: int = 0) -> None:
        self._rows += rows
        self._cells += cells
        if self._rows > MAX_ROWS:
            raise TableError(f"the file has more than {MAX_ROWS} rows; keep only the station's points in it")
        if self._cells > MAX_CELLS:
            raise TableError(f"the file has more than {MAX_CELLS} cells; copy only the table to a new file")
