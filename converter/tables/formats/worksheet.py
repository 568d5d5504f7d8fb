"""What all kinds of workbook share. What a spreadsheet program did to a cell is undone, or is a fault."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

from converter.tables.formats.grid import EMPTY, SPREADSHEET_DIGITS, Budget, Cell, Grid, Hiding, Row
from converter.tables.report import Place, Report, shown

CHOICES = "Drop-down choices"  # the hidden worksheet of the workbooks that we write

NO_RESULT = Cell(
    fault="this formula has no stored result; open the file in a spreadsheet program and save it"
)
MERGED_ACROSS = Cell(fault="this cell is merged with the one to its left; unmerge them and fill in each")
DATE = Cell(
    fault="the spreadsheet program made a date or time of this cell; "
    "format the column as text and type the value again"
)
PARTLY_STRUCK = Cell(fault="a part of this cell is struck through; delete that part, or remove the line")

_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|general|e[+-]|.', re.IGNORECASE | re.DOTALL)
_DATE_CODE = re.compile(r"[dmyhs]|\[(h+|m+|s+)\]", re.IGNORECASE)
_DIGIT_CODE = re.compile(r"[0#?@]|general|e[+-]", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class NumberFormat:
    is_date: bool = False
    is_percent: bool = False  # shows a hundred times its value
    is_split: bool = False  # has signs between its digits, as in 1.01.001
    width: int = 0  # to which it is filled up with zeros
    unit: str = ""


@lru_cache(maxsize=256)
def number_format(code: str) -> NumberFormat:
    """From Excel's notation, such as `0.0" min"`."""
    codes, texts = [], [""]  # the texts before, between and after the digits
    for part in _FORMAT_PART.finditer(code):
        if part[0] == ";":
            break
        if part[1] is not None or part[2]:
            texts[-1] += part[1] or part[2] or ""
            continue
        codes.append(part[0])
        if _DIGIT_CODE.fullmatch(part[0]):
            texts.append("")
        elif len(part[0]) == 1 and part[0] not in ".,":
            texts[-1] += part[0]
    return NumberFormat(
        is_date=any(_DATE_CODE.fullmatch(part) for part in codes),
        is_percent="%" in codes,
        is_split=any(text.strip(" '") for text in texts[1:-1]),
        width=len(codes) if set(codes) == {"0"} else 0,
        unit=texts[-1].strip(" ()") or texts[0].strip(" ()+-±"),
    )


def number_cell(value: float, form: NumberFormat) -> Cell:
    if not math.isfinite(value):
        return error_cell(str(value))
    if form.is_date:
        return DATE
    if form.is_percent:
        return Cell(
            fault=f"the cell shows {value * 100:g}% but holds {value:g}; "
            "format it as a number and type the value in the element's own unit"
        )
    if abs(value) >= 10**SPREADSHEET_DIGITS:
        return Cell(
            fault=f"a number cell keeps only {SPREADSHEET_DIGITS} digits; "
            "format it as text and type the value again"
        )
    if form.is_split:
        return Cell(
            fault=f"the cell holds {value:.15g}, but its format shows that in parts; "
            "format it as text and type what is meant"
        )
    text = f"{Decimal(f'{value:.{SPREADSHEET_DIGITS}g}'):f}"  # as shown: 0.1 + 0.2 is 0.3
    if form.width > 1 and text.isdigit():
        return Cell(text.zfill(form.width), unit=form.unit)
    return Cell(text, numeric=True, unit=form.unit)


def error_cell(error: str) -> Cell:
    return Cell(fault=f"the cell shows the error {shown(error)}; mend its formula or type the value")


def struck(cell: Cell) -> Cell:
    return replace(cell, struck=True) if cell else cell


def report_hidden(place: Place, report: Report) -> None:
    if place.worksheet != CHOICES:
        report.add(place, "warning", "this worksheet is hidden and was left out; unhide it to import it")


class Worksheet:
    """Collects the cells of one worksheet. Rows count from 1, columns from 0."""

    def __init__(self, place: Place, budget: Budget) -> None:
        self.hidings: dict[int, Hiding] = {}
        self._place = place
        self._budget = budget
        self._rows: dict[int, list[Cell]] = {}
        self._merged: list[tuple[range, range]] = []

    def put(self, number: int, column: int, cell: Cell) -> None:
        if not cell:
            return
        cells = self._rows.setdefault(number, [])
        missing = max(0, column + 1 - len(cells))
        self._budget.spend(rows=not cells, cells=1, area=missing)
        cells.extend([EMPTY] * missing)
        cells[column] = cell

    def merge(self, numbers: range, columns: range) -> None:
        self._budget.spend(area=max(1, len(numbers) * columns.stop))
        self._merged.append((numbers, columns))

    def grid(self) -> Grid:
        for numbers, columns in self._merged:
            self._unmerge(numbers, columns)
        rows = [Row(number, cells, self.hidings.get(number)) for number, cells in sorted(self._rows.items())]
        return Grid(self._place, rows)

    def _unmerge(self, numbers: range, columns: range) -> None:
        """A cell merged downwards holds for each of its rows. Merged sideways, nobody knows what is meant."""
        first = Row(numbers.start, self._rows.get(numbers.start, [])).cell(columns.start)
        for number in numbers if first else ():
            cells = self._rows.get(number, [])
            if any(cells[: columns.start]) or any(cells[columns.stop :]):  # else a title, or an empty row
                for column in columns:
                    self.put(number, column, first if column == columns.start else MERGED_ACROSS)
