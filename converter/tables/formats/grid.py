"""Rows of cells, as all file formats give and take them."""

import re
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import Enum
from functools import lru_cache

from converter.sheet.text.nodes import MAX_SCALAR
from converter.tables.report import Place, TableError

MAX_FILE_BYTES = 16 * 2**20
MAX_ROWS = 120_000  # filled rows of one file
MAX_CELLS = 1_500_000  # filled cells of one file
MAX_AREA = 6_000_000  # the same with the empty ones between
SPREADSHEET_DIGITS = 15  # a spreadsheet program keeps no more of a number

Value = str | Decimal | int | float | datetime | None  # what is written into a cell

_ESCAPE = re.compile("_x(?![Dd][89A-Fa-f])([0-9A-Fa-f]{4})_")  # how Excel stores a control character


@dataclass(frozen=True, slots=True)
class Cell:
    text: str = ""  # without spaces around it
    numeric: bool = False  # a workbook's number: its decimal mark is a point, and leading zeros are gone
    fault: str = ""  # why the cell has no value to trust; an error once it is used
    unit: str = ""  # what its number format or its heading adds to the number
    struck: bool = False

    def __bool__(self) -> bool:
        return bool(self.text or self.fault)


EMPTY = Cell()


class Hiding(Enum):
    FOLDED = "folded"  # by a filter or a closed group, which only change the view
    HIDDEN = "hidden"  # by hand


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    cells: list[Cell]
    hiding: Hiding | None = None

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else EMPTY


@dataclass(frozen=True, slots=True)
class Grid:
    """The filled rows of a CSV file or of one worksheet."""

    place: Place
    rows: list[Row]


@lru_cache(maxsize=1024)  # most texts recur in every row
def text_cell(text: str) -> Cell:
    """A line break, tab or no-break space within a cell is only layout."""
    if len(text) > MAX_SCALAR:
        return Cell(fault=f"the cell has more than {MAX_SCALAR} characters; shorten it")
    if "_x" in text:
        text = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    if not text.isprintable():
        text = re.sub(r" *[^\S ]\s*", " ", text.strip().strip("\ufeff\u200b"))
    text = text.strip()
    return Cell(text) if text else EMPTY


def fits_a_number_cell(number: Decimal) -> bool:
    return len(number.as_tuple().digits) <= SPREADSHEET_DIGITS and abs(number.adjusted()) < SPREADSHEET_DIGITS


class Budget:
    """Counts one file's rows and cells, and stops at the limits."""

    def __init__(self) -> None:
        self._rows = 0
        self._cells = 0
        self._area = 0

    def spend(self, *, rows: int = 0, cells: int = 0, area: int = 0) -> None:
        self._rows += rows
        self._cells += cells
        self._area += area
        self.check()

    def check(self, *, rows: int = 0, cells: int = 0, area: int = 0) -> None:
        """That so much more would still fit."""
        if self._rows + rows > MAX_ROWS:
            raise TableError(
                f"the file has more than {MAX_ROWS:,} rows; keep only the station's points in it"
            )
        if self._cells + cells > MAX_CELLS:
            raise TableError(f"the file has more than {MAX_CELLS:,} cells; copy only the table to a new file")
        if self._area + area > MAX_AREA:
            raise TableError(
                f"the file spans more than {MAX_AREA:,} cells, empty ones included; "
                "copy only the table to a new file"
            )
