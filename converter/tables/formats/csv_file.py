"""CSV and its relatives with semicolons or tabs."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from converter.tables.formats import guard
from converter.tables.formats.grid import Budget, Cell, Grid, Row, Value, fits_a_number_cell, text_cell
from converter.tables.numbers import DecimalMark, unambiguous
from converter.tables.report import Place, TableError

MAX_LINES = 1_100_000  # a program may write every empty row of a worksheet

_SEPARATORS = ";,\t|"
_LINES_SEARCHED = 200  # for the header, which tells the separator
_SEARCHED = 2**16  # characters
_LINE_END = re.compile(r"\r\n?|\n")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_DECLARED = re.compile(r'\s*"?sep=([^\r\n"])"?[;,\t ]*(?=[\r\n])', re.IGNORECASE)
_SWALLOWED_ROWS = Cell(fault='this cell runs on into the next rows; close or remove its opening "')


def read_csv(text: str, place: Place, header_score: Callable[[Iterable[str]], int]) -> Grid:
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        lines = _LINE_END.split(text[:_SEARCHED])[:_LINES_SEARCHED]
        separator = max(_SEPARATORS, key=lambda sign: max(header_score(line.split(sign)) for line in lines))
    Budget().check(area=text.count(separator))
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise TableError(f"the file has more than {MAX_LINES:,} lines; keep only the station's points in it")
    try:
        _measure(text, separator)
    except _QuotingError:
        text = re.sub(rf'" +(?=[{re.escape(separator)}\r\n]|\Z)', '"', text)
        _measure(text, separator)
    return Grid(place, list(_rows(text, separator)))


class _QuotingError(TableError):
    pass


def _measure(text: str, separator: str) -> None:
    """A quick pass that keeps nothing, so that too large a file costs no memory."""
    budget = Budget()
    for _, fields in _filled_lines(text, separator):
        budget.spend(rows=1, cells=len(fields) - fields.count(""), area=len(fields))


def _rows(text: str, separator: str) -> Iterator[Row]:
    for number, fields in _filled_lines(text, separator):
        cells = [
            _SWALLOWED_ROWS
            if "\n" in field and field.count(separator) >= len(fields) - 1 > 1
            else text_cell(field)
            for field in fields
        ]
        if any(cells):
            yield Row(number, cells)


def _filled_lines(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line[0] for line in _LINE.finditer(text))  # a StringIO would take four octets a character
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, fields in enumerate(reader, 1):
            if any(fields):
                yield number, fields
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
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if not (value := Decimal(str(value))).is_finite():
        return guard.for_csv(str(value))
    return unambiguous(value, mark) if fits_a_number_cell(value) else f"'{unambiguous(value, mark)}"
