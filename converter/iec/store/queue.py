"""One channel's events, oldest first.

Events are numbered in the order reported, and they are taken and acknowledged in that order. So two numbers
tell the whole state: how far they have been acknowledged, and how far they have been taken. Only a short
stretch beyond that is held in memory.
"""

import logging
import sqlite3
from collections import deque
from collections.abc import Callable
from datetime import tzinfo
from itertools import chain
from typing import NamedTuple, Protocol

from converter.iec.asdu import MAX_OBJECTS, Asdu, Cause, capacity
from converter.iec.settings import Widths
from converter.iec.store.database import Database
from converter.iec.store.records import HEAD_SIZE, DamageError, is_intact, read_head, read_objects

log = logging.getLogger(__name__)

READ_AHEAD = 512  # events

_BULK = 32  # rows in one statement, which halves the cost of each
_INSERT = "INSERT OR IGNORE INTO events VALUES (?1, ?, ?, ?, ?)"
_INSERT_BULK = _INSERT + ", (?1, ?, ?, ?, ?)" * (_BULK - 1)

Row = tuple[int, int, int, bytes]  # number, point, expendable, record


class Journal(Protocol):
    """The store, as its queues need it."""

    newest: int  # the number of the last event reported
    committed: int  # and of the last one stored

    def commit(self) -> None: ...

    def commit_lazily(self) -> None: ...

    def reconcile(self) -> None: ...


class Overflow(NamedTuple):
    measurements: int
    others: int
    searched: int


class EventQueue:
    """`size` bounds the events that wait. Those sent but not yet acknowledged come on top."""

    def __init__(self, name: str, size: int, zone: tzinfo, database: Database, journal: Journal) -> None:
        self.name = name
        self.waiting = 0  # stored and not taken
        self.lost = 0  # since the start: to overflow, a changed sheet or damage
        self.on_events: Callable[[], None] = lambda: None
        self._size = size
        self._zone = zone
        self._database = database
        self._journal = journal
        self._deleted = self._acknowledged = self._taken = 0
        self._searched = 0  # no expendable event waits up to this number
        self._sent: deque[tuple[int, int]] = deque()  # per unacknowledged ASDU: last number, events
        self._ahead: deque[tuple[int, bytes]] = deque()

    @property
    def depth(self) -> int:
        """Stored events that have not been acknowledged."""
        return self.waiting + sum(count for _, count in self._sent)

    @property
    def newest(self) -> int:
        return self._journal.newest

    # For the session.

    def passed(self, number: int) -> bool:
        """Whether every event up to this number has been taken, or is gone."""
        if number <= self._taken:
            return True
        if number > self._journal.committed:
            return False
        self._read_ahead()
        return not self._ahead or self._ahead[0][0] > number

    def take(self, widths: Widths, max_asdu: int) -> Asdu | None:
        """As many of the oldest events as can share an ASDU without changing their order."""
        self._read_ahead()
        ahead = self._ahead
        if not ahead:
            return None
        head = ahead[0][1][:HEAD_SIZE]
        type_id, common_address = read_head(head)
        records = []
        for _ in range(min(len(ahead), capacity(type_id, widths, max_asdu))):
            if ahead[0][1][:HEAD_SIZE] != head:
                break
            self._taken, record = ahead.popleft()
            records.append(record)
        self.waiting -= len(records)
        self._sent.append((self._taken, len(records)))
        body = read_objects(records, widths.ioa, self._zone)
        return Asdu(type_id, Cause.SPONTANEOUS, common_address, body, len(records))

    def acknowledge(self) -> None:
        """The oldest ASDU taken has arrived."""
        self._acknowledged = max(self._acknowledged, self._sent.popleft()[0])
        self._journal.commit_lazily()

    def rewind(self) -> None:
        """What was taken but not acknowledged waits again."""
        if self._sent:
            self.waiting = self.depth
            self._sent.clear()
            self._ahead.clear()
            self._taken = self._searched = self._acknowledged

    def clear(self) -> int:
        """Drop all events, and tell how many."""
        self._journal.commit()
        dropped = self.depth
        self._acknowledged = self._taken = self.newest
        self._sent = deque((number, 0) for number, _ in self._sent)
        self._ahead.clear()
        self.waiting = 0
        self._journal.commit_lazily()
        return dropped

    # For the store.

    def write(self, connection: sqlite3.Connection, rows: list[Row]) -> Overflow | None:
        """Our part of a transaction. It may fail and be repeated, so only `written` changes our state."""
        if self._acknowledged > self._deleted:
            connection.execute(
                "DELETE FROM events WHERE channel = ? AND number <= ?", (self.name, self._acknowledged)
            )
        self._insert(connection, rows)
        excess = self.waiting + len(rows) - self._size
        if excess <= 0:
            return None
        measurements, last = self._evict(
            connection, max(self._taken, self._searched), excess, "AND expendable"
        )
        if measurements == excess:
            return Overflow(measurements, 0, last)
        others, _ = self._evict(connection, self._taken, excess - measurements, "")
        return Overflow(measurements, others, self.newest)

    def written(self, added: int, overflow: Overflow | None) -> None:
        self._deleted = self._acknowledged
        self.waiting += added
        if overflow is not None:
            measurements, others, self._searched = overflow
            self.waiting -= measurements + others
            self.lost += measurements + others
            self._ahead.clear()
            if others:
                log.error(
                    "The queue of %s is full even without measurements: dropped the oldest %d indications, "
                    "events or totals (%d lost so far)",
                    self.name,
                    others,
                    self.lost,
                )
            if measurements:
                log.warning(
                    "The queue of %s is full: dropped the oldest %d measurements (%d lost so far)",
                    self.name,
                    measurements,
                    self.lost,
                )
        if added:
            self.on_events()

    def recount(self) -> None:
        """Learn from the database how many events wait."""
        query = "SELECT count(*) FROM events WHERE channel = ? AND number > ?"
        (found,) = self._database.read(lambda c: c.execute(query, (self.name, self._taken)).fetchone())
        if found < self.waiting:
            self.lost += self.waiting - found
            log.error(
                "%d stored events of %s could not be read and are lost", self.waiting - found, self.name
            )
        self.waiting = found
        self._ahead.clear()

    def _insert(self, connection: sqlite3.Connection, rows: list[Row]) -> None:
        bulk = len(rows) - len(rows) % _BULK
        bulks = ((self.name, *chain(*rows[at : at + _BULK])) for at in range(0, bulk, _BULK))
        connection.executemany(_INSERT_BULK, bulks)
        connection.executemany(_INSERT, ((self.name, *row) for row in rows[bulk:]))

    def _evict(self, connection: sqlite3.Connection, after: int, limit: int, only: str) -> tuple[int, int]:
        """Delete the oldest events beyond `after`. Gives their count and the last one's number."""
        where = f"FROM events WHERE channel = ? AND number > ? {only}"
        count, last = connection.execute(
            f"SELECT count(*), max(number) FROM (SELECT number {where} ORDER BY number LIMIT ?)",
            (self.name, after, limit),
        ).fetchone()
        if count:
            connection.execute(f"DELETE {where} AND number <= ?", (self.name, after, last))
        return count, last or after

    def _read_ahead(self) -> None:
        while len(self._ahead) < min(self.waiting, MAX_OBJECTS):
            rows = self._database.read(self._read)
            self._ahead += rows
            self._journal.reconcile()
            if not rows:
                self.recount()

    def _read(self, connection: sqlite3.Connection) -> list[tuple[int, bytes]]:
        after = self._ahead[-1][0] if self._ahead else self._taken
        rows = connection.execute(
            "SELECT number, record FROM events WHERE channel = ? AND number > ? ORDER BY number LIMIT ?",
            (self.name, after, READ_AHEAD),
        ).fetchall()
        for number, record in rows:
            if not is_intact(number, record) or number <= after:
                raise DamageError("an event has a wrong checksum")
            after = number
        if not self._database.in_memory and len(rows) < min(READ_AHEAD, self.waiting - len(self._ahead)):
            raise DamageError("events are missing")
        return rows
