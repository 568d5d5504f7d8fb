"""What `read` shows of a meter, as rows of text."""

import asyncio
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from converter.meters import lis200, zdue
from converter.meters.conversation import DialogueError, Script, T
from converter.meters.lis200_archives import (
    FIRST_VALUE_FIELD,
    Column,
    Limit,
    Row,
    Table,
    read_columns,
    read_rows,
)
from converter.meters.meter import Meter
from converter.meters.programming import Session
from converter.meters.readout import MeterFailure, NoValue, Readout, Register
from converter.meters.settings import split_field, with_field
from converter.meters.values import Value

COLUMNS = ("address", "value", "unit")
ARCHIVE_COLUMNS = ("order", "time", "field", "address", "name", "value", "unit", "crc_check")

_INCOMPLETE = "the reading is incomplete; go on with --from"


@dataclass(slots=True)
class Inspection:
    """Filled step by step, so that what was read is not lost when the reading is cut short."""

    identification: str = ""
    rows: list[Sequence[str]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def shorten_archive(self, octets: int) -> None:
        """To the whole entries that fit into so much JSON."""
        for index, row in enumerate(self.rows):
            if (octets := octets - len(json.dumps(row)) - 2) < 0:
                self.rows = [kept for kept in self.rows[:index] if kept[0] != row[0]]
                others = [problem for problem in self.problems if not problem.startswith(_INCOMPLETE)]
                self.problems = [*others, f"{_INCOMPLETE} {row[0]}"]
                return


async def inspect_registers(meter: Meter, elements: Sequence[str], retries: int, seen: Inspection) -> None:
    """Without elements, the whole readout."""
    waiting = list(dict.fromkeys(elements))
    while True:
        codes = list(dict.fromkeys(split_field(element)[0] for element in waiting))
        readout = await _repeat(partial(meter.read, codes), retries)
        if isinstance(readout, MeterFailure):
            seen.problems.append(f"cannot read the meter: {readout.reason}")
            break
        seen.identification = readout.identification
        if not elements:
            seen.rows += readout.data_sets
        for element in waiting:
            if split_field(element)[0] not in readout.unasked:
                _show(meter, readout, element, seen)
        if not (waiting := [element for element in waiting if split_field(element)[0] in readout.unasked]):
            break


async def inspect_archive(
    meter: Meter, archive: int, first: Limit, last: Limit, retries: int, seen: Inspection
) -> None:
    """One row for each value. Times are on the device's clock. Cancelling it frees the line."""
    table, is_wanted = Table(), True
    sessions: list[Session] = []

    def work(session: Session) -> Script[Table]:
        if not is_wanted:
            return table
        sessions.append(session)
        seen.identification = session.peer.identification
        yield from read_columns(session, archive, table, with_names=True)
        yield from read_rows(session, archive, table, first, last)
        table.rows()
        return table

    def start(done: Callable[[Table | MeterFailure], None]) -> None:
        meter.unlocked(work, lambda result: done(_no_repeat(result) if table.blocks else result))

    try:
        result = await _repeat(start, retries)
        if isinstance(result, MeterFailure):
            seen.problems.append(f"cannot read the archive: {result.reason}")
    finally:
        is_wanted = False
        for session in sessions:
            meter.break_off(session)
        _show_archive(table, first, last, seen)


async def _repeat(
    start: Callable[[Callable[[T | MeterFailure], None]], None], retries: int
) -> T | MeterFailure:
    results: asyncio.Queue[T | MeterFailure] = asyncio.Queue()
    while True:
        start(results.put_nowait)
        result = await results.get()
        if not isinstance(result, MeterFailure) or result.lasting or (retries := retries - 1) < 0:
            return result


def _no_repeat(result: Table | MeterFailure) -> Table | MeterFailure:
    return result._replace(lasting=True) if isinstance(result, MeterFailure) else result


def _show(meter: Meter, readout: Readout, element: str, seen: Inspection) -> None:
    code, number = split_field(element)
    if meter.settings.dialogue == "programming" and (prefix := zdue.class_number(code)):
        parameters = [data for data in readout.data_sets if data.code.startswith(f"C{prefix}.")]
        if parameters:
            seen.rows += dict.fromkeys(parameters)
            return
    register, value = readout.register(code), meter.value(readout, element)
    if isinstance(value, NoValue):
        seen.problems.append(f"{element}: {value.reason}")
    if isinstance(register, NoValue):
        return
    address = lis200.parse_address(code) if meter.settings.dialogue == "lis200" else None
    if address is not None and address.is_status and number is None:
        seen.rows.append((code, ";".join(data.value for data in register), ""))
        return
    if isinstance(value, Value):
        seen.rows += _value_rows(with_field(register[0].code, number), register, value)
    if number is None and (not meter.gives_all or isinstance(value, NoValue)):
        taken = value.field if isinstance(value, Value) else 0
        seen.rows += [
            (with_field(register[0].code, other), data.value, data.unit)
            for other, data in enumerate(register, 1)
            if other != taken
        ]


def _value_rows(name: str, register: Register, value: Value) -> Iterator[Sequence[str]]:
    if name.upper() != zdue.STATUS or value.text == register[0].value:
        yield name, value.text, value.unit
        return
    yield name, register[0].value, ""
    for meaning, bit in zdue.STATUS_BITS.items():
        yield f"{name}.{meaning}", str(int(value.text, 16) >> bit & 1), ""


def _show_archive(table: Table, first: Limit, last: Limit, seen: Inspection) -> None:
    try:
        rows = table.rows()
    except DialogueError:
        table.is_whole = False
        rows = table.rows()
    rows = list({row.order: row for row in rows if _is_within(row, first, last)}.values())
    columns = [Column(str(lis200.parse_address(source) or source), *rest) for source, *rest in table.columns]
    for row in rows:
        order, time = str(row.order), row.clock.isoformat()
        values = row.fields[:-1] if row.has_verdict else row.fields
        for number, text in list(enumerate(values, 1))[FIRST_VALUE_FIELD - 1 :]:
            address, name, unit = columns[number - 1] if number <= len(columns) else Column("")
            place = (order, time, str(number), address, name)
            seen.rows.append((*place, text, unit, "ok" if row.is_sound else "wrong"))
    if rows and not table.is_whole:
        seen.problems.append(f"{_INCOMPLETE} {rows[-1].order + 1}")
    if wrong := [row.order for row in rows if not row.is_sound]:
        seen.problems.append(f"the device finds a wrong CRC in {len(wrong)} entries, first in {wrong[0]}")


def _is_within(row: Row, first: Limit, last: Limit) -> bool:
    def compare(limit: int | datetime) -> float:
        return row.order - limit if isinstance(limit, int) else (row.clock - limit).total_seconds()

    return (first is None or compare(first) >= 0) and (last is None or compare(last) <= 0)
