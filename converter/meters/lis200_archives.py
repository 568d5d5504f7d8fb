"""The archives of a LIS-200 device: tables whose rows start with two running numbers and a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import zip_longest
from typing import NamedTuple

from converter.meters.conversation import DialogueError, Script
from converter.meters.lis200 import (
    CLOCK,
    SERIAL_NUMBER,
    describe_error,
    error_number,
    parse_address,
    read_value,
)
from converter.meters.programming import Session, join_blocks
from converter.meters.readout import NoValue, parse_lines
from converter.meters.settings import split_field
from converter.meters.values import parse_stamp

MAX_ARCHIVE = 4 * 1024 * 1024  # characters in one session
MAX_ARCHIVE_DURATION = 3600.0
FIRST_VALUE_FIELD = 4
TIME_FORM = "%Y-%m-%d,%H:%M:%S"

_ORDER_FIELD, _TIME_FIELD = 2, 3
_ROWS_IN_A_BLOCK = 10
_NAMES, _UNITS, _SOURCES, _COUNT = "2", "3", "4", "A"
_EMPTY, _NO_START, _NO_END = 103, 104, 105
_PERIODS = 3  # of an EK2x0; a DL2xx has 2, 4, 6 and 8 for its inputs
_INPUT_OBJECTS = range(0x200, 0x300)
_LOOK_BACK = tuple(timedelta(hours=hours) for hours in (2, 26, 8 * 24, 32 * 24, 400 * 24))
_ARCHIVE = re.compile(r"([0-9]{1,2})(?::V(?:\.0)?)?", re.IGNORECASE)

Limit = int | datetime | None  # an order number, or a time on the device's clock


class Column(NamedTuple):
    source: str  # the address of the value that it records
    name: str = ""
    unit: str = ""


class Row(NamedTuple):
    order: int
    clock: datetime
    fields: tuple[str, ...]

    @property
    def has_verdict(self) -> bool:
        return self.fields[-1].upper().startswith("CRC")

    @property
    def is_sound(self) -> bool:
        """By the device's own verdict on the row's CRC."""
        return self.fields[-1].lower() == "crc ok"


@dataclass(slots=True)
class Table:
    """Filled as the answers come, so that a broken reading keeps what it has."""

    columns: list[Column] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)
    is_whole: bool = False
    size: int | None = None  # the rows in the whole archive
    serial_number: str = ""

    def rows(self) -> list[Row]:
        """Raises DialogueError where a whole table has an unreadable row."""
        rows: list[Row] = []
        try:
            rows.extend(_rows(join_blocks(self.blocks)))
        except DialogueError:
            if self.is_whole:
                raise
        if not self.is_whole and rows and not rows[-1].has_verdict:
            rows.pop()
        return rows

    def field_of(self, element: str) -> int:
        """Counted from 1. Raises DialogueError."""
        code, number = split_field(element)
        if archive_number(code) is not None:
            return number or FIRST_VALUE_FIELD
        sources = [parse_address(column.source) for column in self.columns]
        if sources.count(address := parse_address(code)) != 1:
            recorded = ", ".join(str(source) for source in sources[FIRST_VALUE_FIELD - 1 :] if source)
            raise DialogueError(f"the archive has no single column of {code}; it records {recorded}")
        return sources.index(address) + 1


def archive_number(code: str) -> int | None:
    """Of `3` and `3:V`."""
    match = _ARCHIVE.fullmatch(code)
    return int(match[1]) if match else None


def group_of(element: str) -> str:
    """Elements of one group are surely in one archive, though its number may depend on the device's type."""
    code = split_field(element)[0]
    if (number := archive_number(code)) is not None:
        return f"archive {number}"
    address = parse_address(code)
    return f"periods of input {address.instance}" if address and address.item in _INPUT_OBJECTS else "periods"


def archive_of(element: str, identification: str) -> int:
    code = split_field(element)[0]
    if (number := archive_number(code)) is not None:
        return number
    address = parse_address(code)
    return 2 * address.instance if address and identification[4:].lstrip().startswith("DL") else _PERIODS


def read_columns(session: Session, archive: int, table: Table, with_names: bool = False) -> Script[None]:
    parts = []
    for attribute in (_SOURCES, _NAMES, _UNITS) if with_names else (_SOURCES,):
        text = yield from _ask(session, archive, attribute)
        parts.append(re.findall(r"\(([^()]*)\)", text) if isinstance(text, str) else [])
    table.columns = [Column(*map(str.strip, texts)) for texts in zip_longest(*parts, fillvalue="")]


def read_rows(session: Session, archive: int, table: Table, first: Limit, last: Limit) -> Script[None]:
    """It may bring more than was asked for: a limit that the device does not find is left open."""
    answer = yield from _ask(session, archive, "0", first, last, table.blocks)
    if answer == _NO_END and last is not None:
        answer = yield from _ask(session, archive, "0", first, last := None, table.blocks)
    if answer == _NO_START and first is not None:
        # That is said of a start after the newest row, and perhaps of one before the oldest.
        older = yield from _ask(session, archive, _COUNT, None, first)
        if not _count(older):
            yield from _ask(session, archive, "0", None, last, table.blocks)
    table.is_whole = True


def read_newest(session: Session, archive: int, table: Table) -> Script[None]:
    """The last rows and the archive's size. No known request gives just the newest row."""
    serial_number = yield from read_value(session, SERIAL_NUMBER)
    table.serial_number = "" if isinstance(serial_number, NoValue) else serial_number[0].value
    clock = yield from read_value(session, CLOCK)
    now = None if isinstance(clock, NoValue) else parse_stamp(clock[0].value)
    table.size = _count((yield from _ask(session, archive, _COUNT)))
    for start in (*(now.clock - span for span in _LOOK_BACK if now), None):
        if table.size != 0 and not join_blocks(table.blocks).strip():
            yield from _ask(session, archive, "0", start, None, table.blocks)
    table.is_whole = True


def _ask(
    session: Session,
    archive: int,
    attribute: str,
    first: Limit = None,
    last: Limit = None,
    blocks: list[str] | None = None,
) -> Script[str | int]:
    """The answer, or the number of an error that is no obstacle."""
    session.talk.allow(MAX_ARCHIVE, MAX_ARCHIVE_DURATION)
    column = _ORDER_FIELD if isinstance(first, int) or isinstance(last, int) else _TIME_FIELD
    command, size = ("R1", "") if blocks is None else ("R3", _ROWS_IN_A_BLOCK)
    operand = f"{archive}:V.{attribute}({column};{_spell(first)};{_spell(last)};{size})"
    blocks = [] if blocks is None else blocks
    blocks.clear()
    text = yield from session.read(command, operand, blocks=blocks)
    number = error_number(blocks[-1]) if blocks else None
    if text is not None and number is None:
        return text
    del blocks[-1:]
    if number in (_EMPTY, _NO_START, _NO_END) and not blocks:
        return number or 0
    if attribute in (_NAMES, _UNITS, _COUNT):
        return number or 0
    why = "NAK" if number is None else describe_error(number)
    raise DialogueError(f"it answers {why} for archive {archive}")


def _spell(limit: Limit) -> str:
    return limit.strftime(TIME_FORM) if isinstance(limit, datetime) else "" if limit is None else str(limit)


def _count(answer: str | int) -> int | None:
    if isinstance(answer, int):
        return 0 if answer == _EMPTY else None
    match = re.search(r"\(([0-9]{1,9})\)", answer)
    return int(match[1]) if match else None


def _rows(text: str) -> Iterator[Row]:
    """A line that does not start like a row continues the one before, since a block may end anywhere."""
    row: Row | None = None
    for sets in parse_lines(text):
        fields = tuple(data.value for data in sets or ())
        if row is not None and fields and not row.has_verdict and _start_of_row(fields) is None:
            row = row._replace(fields=row.fields + fields)
            continue
        if row is not None:
            yield row
        if (row := _start_of_row(fields)) is None:
            raise DialogueError("its archive has a row without an order number and a time", damaged=True)
    if row is not None:
        yield row


def _clock(text: str) -> datetime:
    return datetime.strptime(text, TIME_FORM)  # noqa: DTZ007 (the device names no zone)


def _start_of_row(fields: tuple[str, ...]) -> Row | None:
    if len(fields) < _TIME_FIELD or not re.fullmatch("[0-9]{1,10}", fields[_ORDER_FIELD - 1]):
        return None
    try:
        return Row(int(fields[_ORDER_FIELD - 1]), _clock(fields[_TIME_FIELD - 1]), fields)
    except ValueError:
        return None
