"""The archives of a LIS-200 device as a source. Each question is a call, so rows are kept for the next."""

import asyncio
import re
from collections.abc import Callable, Sequence
from datetime import UTC
from functools import partial

from converter.dsfg.values import BadValueError, format_time
from converter.meters.conversation import DialogueError, Script
from converter.meters.lis200_archives import (
    Row,
    Table,
    archive_of,
    group_of,
    read_columns,
    read_newest,
    read_rows,
)
from converter.meters.meter import Meter
from converter.meters.programming import Session
from converter.meters.readout import MeterFailure
from converter.meters.values import plain_number
from converter.polling.reading import Fault, Reading
from converter.sources.archive import ArchiveSource, Batch, Failure, Level

ROWS_IN_A_CALL = 48

_EVENT = re.compile("0x[0-9A-Fa-f]{1,8}")


class _Rows:
    """What one call has brought. Making it raises DialogueError."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.in_turn = table.rows()
        self.by_order = {row.order: row for row in self.in_turn}

    def batch(self, elements: Sequence[str], first: int, reached: int) -> Batch | Failure:
        rows = [row for order, row in sorted(self.by_order.items()) if first <= order <= reached]
        try:
            fields = {element: self.table.field_of(element) for element in elements}
        except DialogueError as error:
            return Failure(str(error))
        if any(field > len(row.fields) for field in fields.values() for row in rows if row.is_sound):
            return Failure("its rows have fewer fields than `field` says")
        return Batch(
            {name: {row.order: _reading(row, fields[name]) for row in rows} for name in fields}, reached
        )


class MeterArchives(ArchiveSource):
    first_pause = 60.0

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._loop = asyncio.get_running_loop()
        self._kept: dict[str, list[_Rows]] = {}  # by group: of the last look, and of the last fetch since

    def group_of(self, element: str) -> str:
        return group_of(element)

    def watch(self, wake: Callable[[], None]) -> None:
        wake()  # a meter announces nothing, so later entries wait for the points' cycle

    def look(self, elements: Sequence[str], done: Callable[[Level | Failure], None]) -> None:
        def level(rows: _Rows) -> Level:
            self._kept[group_of(elements[0])] = [rows]
            last = rows.in_turn[-1].order if rows.in_turn else 0
            return Level(max(last - (rows.table.size or last) + 1, 1), last, rows.table.serial_number)

        self._call(
            elements[0], read_newest, lambda rows: done(rows if isinstance(rows, Failure) else level(rows))
        )

    def fetch(
        self, elements: Sequence[str], first: int, last: int, done: Callable[[Batch | Failure], None]
    ) -> None:
        kept = self._kept.setdefault(group_of(elements[0]), [])
        for rows in kept:
            if first in rows.by_order:
                reached = first
                while reached < last and reached + 1 in rows.by_order:
                    reached += 1
                self._loop.call_soon(done, rows.batch(elements, first, reached))
                return
        end = min(last, first + ROWS_IN_A_CALL - 1)

        def batch(rows: _Rows) -> Batch | Failure:
            kept[1:] = [rows]
            return rows.batch(elements, first, end)

        read = partial(read_rows, first=first, last=end)
        self._call(elements[0], read, lambda rows: done(rows if isinstance(rows, Failure) else batch(rows)))

    def _call(
        self,
        element: str,
        read: Callable[[Session, int, Table], Script[None]],
        done: Callable[[_Rows | Failure], None],
    ) -> None:
        def work(session: Session) -> Script[_Rows]:
            table, archive = Table(), archive_of(element, session.peer.identification)
            yield from read_columns(session, archive, table)
            yield from read(session, archive, table)
            return _Rows(table)

        self._meter.unlocked(
            work, lambda rows: done(Failure(rows.reason) if isinstance(rows, MeterFailure) else rows)
        )


def _reading(row: Row, field: int) -> Reading:
    try:
        clock = format_time(row.clock.replace(tzinfo=UTC))
    except BadValueError:
        clock = ""
    text = row.fields[field - 1] if field <= len(row.fields) else ""
    value = str(int(text, 16)) if _EVENT.fullmatch(text) else plain_number(text)
    return Reading(value, clock, fault=None if row.is_sound else Fault.DAMAGED)
