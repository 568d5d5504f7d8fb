"""The archives of a LIS-200 device as a source. Each question is a call, so rows are kept for the next."""

import asyncio
import re
import time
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
LOOK_EVERY = 3600.0
LOOK_AFTER = 120.0  # past the hour, for a device whose clock is a little behind

_EVENT = re.compile("0x[0-9A-Fa-f]{1,8}")


class _Rows:
    """What one call has brought."""

    def __init__(self, table: Table, elements: Sequence[str]) -> None:
        """Raises DialogueError."""
        self.table = table
        self.in_turn = table.rows()
        self.by_order = {row.order: row for row in self.in_turn}
        self.fields = {element: table.field_of(element) for element in elements}

    def batch(self, first: int, reached: int) -> Batch:
        rows = [row for order, row in sorted(self.by_order.items()) if first <= order <= reached]
        entries = {
            element: {row.order: _reading(row, field) for row in rows}
            for element, field in self.fields.items()
        }
        return Batch(entries, reached)


class MeterArchives(ArchiveSource):
    first_pause = 60.0

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._loop = asyncio.get_running_loop()
        self._timers: dict[Callable[[], None], asyncio.Handle] = {}
        self._kept: dict[str, list[_Rows]] = {}  # by group: of the last look, and of the last fetch since

    def group_of(self, element: str) -> str:
        return group_of(element)

    def watch(self, wake: Callable[[], None]) -> None:
        def ring() -> None:
            pause = LOOK_EVERY - (time.time() - LOOK_AFTER + 1) % LOOK_EVERY + 1
            self._timers[wake] = self._loop.call_later(pause, ring)
            wake()

        self._timers[wake] = self._loop.call_soon(ring)

    def close(self) -> None:
        for timer in self._timers.values():
            timer.cancel()

    def look(self, elements: Sequence[str], done: Callable[[Level | Failure], None]) -> None:
        def looked(rows: _Rows | MeterFailure) -> None:
            if isinstance(rows, MeterFailure):
                done(Failure(rows.reason))
                return
            self._kept[group_of(elements[0])] = [rows]
            last, size = rows.in_turn[-1].order if rows.in_turn else 0, rows.table.size
            done(Level(max(last - (size or last) + 1, 1), last, rows.table.serial_number))

        self._call(elements, read_newest, looked)

    def fetch(
        self, elements: Sequence[str], first: int, last: int, done: Callable[[Batch | Failure], None]
    ) -> None:
        kept = self._kept.setdefault(group_of(elements[0]), [])
        for rows in kept:
            if first in rows.by_order and rows.fields.keys() >= set(elements):
                reached = first
                while reached < last and reached + 1 in rows.by_order:
                    reached += 1
                self._loop.call_soon(done, rows.batch(first, reached))
                return
        end = min(last, first + ROWS_IN_A_CALL - 1)

        def fetched(rows: _Rows | MeterFailure) -> None:
            if isinstance(rows, MeterFailure):
                done(Failure(rows.reason))
            elif kept and kept[0].table.size and not any(first <= order <= end for order in rows.by_order):
                done(Failure(f"it gives none of the entries {first} to {end}, though it has counted them"))
            else:
                kept[1:] = [rows]
                done(rows.batch(first, end))

        self._call(elements, partial(read_rows, first=first, last=end), fetched)

    def _call(
        self,
        elements: Sequence[str],
        read: Callable[[Session, int, Table], Script[None]],
        done: Callable[[_Rows | MeterFailure], None],
    ) -> None:
        def work(session: Session) -> Script[_Rows]:
            table, archive = Table(), archive_of(elements[0], session.peer.identification)
            yield from read_columns(session, archive, table)
            yield from read(session, archive, table)
            rows = _Rows(table, elements)
            if any(field > len(row.fields) for field in rows.fields.values() for row in rows.in_turn):
                raise DialogueError(f"the rows of archive {archive} have fewer fields than the sheet names")
            return rows

        self._meter.unlocked(work, done)


def _reading(row: Row, field: int) -> Reading:
    try:
        clock = format_time(row.clock.replace(tzinfo=UTC))
    except BadValueError:
        clock = ""
    text = row.fields[field - 1]
    value = str(int(text, 16)) if _EVENT.fullmatch(text) else plain_number(text)
    return Reading(value, clock, fault=None if row.is_sound else Fault.DAMAGED)
