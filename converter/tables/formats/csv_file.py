"""CSV and its relatives with semicolons or tabs."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from converter.tables.columns import header_score
from converter.tables.formats import guard
from converter.tables.formats.grid import Budget, Cell, Grid, Row, Value, fits_a_number_cell, text_cell
from converter.tables.numbers import DecimalMark, unambiguous
from converter.tables.report import Place, TableError

_SEPARATORS = ";,\t|"
_LINES_SEARCHED = 200  # for the header, which tells the separator
_DECLARED = re.compile(r'\s*"?sep=([^\r\n"])"?[;,\t ]*(?=[\r\n])', re.IGNORECASE)
_SWALLOWED_ROWS = Cell(fault='this cell runs on into the next rows; close or remove its opening "')


def read_csv(text: str, place: Place) -> Grid:
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _best_header(text, candidate))
    try:
        return Grid(place, list(_rows(text, separator)))
    except _QuotingError:
        padding = re.compile(rf'" +(?=[{re.escape(separator)}\r\n]|\Z)')
        return Grid(place, list(_rows(padding.sub('"', text), separator)))


class _QuotingError(TableError):
    pass


def _best_header(text: str, separator: str) -> int:
    lines = islice(io.StringIO(text, newline=None), _LINES_SEARCHED)
    return max((header_score(line.split(separator)) for line in lines), default=0)


def _rows(text: str, separator: str) -> Iterator[Row]:
    budget = Budget()
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    number = 0
    try:
        for number, fields in enumerate(reader, 1):
            cells = [
                _SWALLOWED_ROWS
                if "\n" in field and field.count(separator) >= len(fields) - 1 > 1
                else text_cell(field)
                for field in fields
            ]
            budget.spend(len(cells) or 1, any(cells))
            if any(cells):
                yield Row(number, cells)
    except csv.Error as error:
        raise _QuotingError(
            f'row {number + 1} has a stray " or an overlong cell ({error}); '
            'put the whole cell in quotes and write each " inside it twice'
        ) from error


def write_csv(rows: Sequence[Sequence[Value]], mark: DecimalMark) -> bytes:
    """Excel needs the byte-order mark to read UTF-8, and ignores it after a `sep=` line, so there is none."""
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=";" if mark == "," else ",")
    writer.writerows([_field(value, mark) for value in row] for row in rows)
    return stream.getvalue().encode("utf-8-sig")


def _field(value: Value, mark: DecimalMark) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return guard.for_csv(value)
    return unambiguous(value, mark) if fits_a_number_cell(value) else f"'{unambiguous(value, mark)}"
