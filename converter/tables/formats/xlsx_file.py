"""Writes xlsx workbooks in which text stays text."""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import zip_longest
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.worksheet.datavalidation import DataValidation

from converter.tables.formats import guard
from converter.tables.formats.grid import Value, fits_a_number_cell
from converter.tables.formats.worksheet import CHOICES
from converter.tables.numbers import unambiguous
from converter.tables.report import column_letters

_WIDEST_COLUMN = 45
_LONGEST_HINT = 255  # Excel refuses the file beyond this
_SPARE_ROWS = 1000  # that have the drop-downs too

Rows = Sequence[Sequence[Value]]


@dataclass(frozen=True, slots=True)
class Help:
    """What a column offers to someone who edits it."""

    hint: str = ""  # shown while its heading is selected
    choices: tuple[str | int, ...] = ()  # a drop-down; other values may still be typed
    is_text: bool = False  # what is typed must not become a date or a number


def write_workbook(tables: Mapping[str, Rows], helps: Mapping[str, Help] | None = None) -> bytes:
    """One worksheet for each table, whose first row is its header. `helps` goes by heading."""
    book = Workbook(write_only=True)
    lists: dict[tuple[str | int, ...], str] = {}  # the column that holds each drop-down's values
    for title, rows in tables.items():
        worksheet = book.create_sheet(title)
        for column, values in enumerate(zip_longest(*rows)):
            letters = column_letters(column)
            width = max(len(str(value or "")) for value in values) + 4
            worksheet.column_dimensions[letters].width = min(width, _WIDEST_COLUMN)
            worksheet.auto_filter.ref = f"A1:{letters}{len(rows)}"
            if helps and (offer := helps.get(str(values[0]))):
                _offer(worksheet, letters, len(rows) + _SPARE_ROWS, offer, lists)
        worksheet.freeze_panes = "A2"
        for number, row in enumerate(rows):
            worksheet.append([_cell(worksheet, value, is_heading=not number) for value in row])
    if lists:
        worksheet = book.create_sheet(CHOICES)
        worksheet.sheet_state = "hidden"
        for row in zip_longest(*lists):
            worksheet.append([_cell(worksheet, value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _offer(worksheet: Any, letters: str, last: int, offer: Help, lists: dict[Any, str]) -> None:
    if offer.is_text:
        worksheet.column_dimensions[letters].number_format = "@"
    if offer.hint:
        hint = DataValidation(sqref=f"{letters}1", prompt=offer.hint[:_LONGEST_HINT], showInputMessage=True)
        worksheet.data_validations.append(hint)
    if offer.choices:
        source = lists.setdefault(offer.choices, column_letters(len(lists)))
        values = f"'{CHOICES}'!${source}$1:${source}${len(offer.choices)}"
        cells = f"{letters}2:{letters}{last}"
        worksheet.data_validations.append(DataValidation("list", values, sqref=cells, allow_blank=True))


def _cell(worksheet: Any, value: Value, is_heading: bool = False) -> Any:
    if isinstance(value, int | float):
        value = Decimal(str(value)) if math.isfinite(value) and not isinstance(value, bool) else str(value)
    if value is None or (isinstance(value, Decimal) and fits_a_number_cell(value)):
        return value
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)  # a workbook knows no zones
    text = guard.for_workbook(value) if isinstance(value, str) else "'" + unambiguous(value, ".")
    cell: Any = WriteOnlyCell(worksheet, text)
    cell.data_type = "s"  # openpyxl takes text that starts with = for a formula
    cell.number_format = "@"  # these two keep it text when someone edits it
    cell.quotePrefix = True
    if is_heading:
        cell.font = Font(bold=True)
    return cell
