"""The events of one kind in one channel's queue, oldest first.

They are taken and acknowledged in the order of their numbers. So two numbers tell the whole state: how far
they have been acknowledged, and how far they have been taken. Only a short stretch beyond that is in memory.
"""

import sqlite3
from bisect import bisect_right
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

from converter.iec.store.database import Database
from converter.iec.store.records import DamageError, Record, Row, count_same_heads, is_intact

READ_AHEAD = 1024  # events

_OURS = "FROM events WHERE channel = ? AND lane = ?"
_BULK = 20  # rows in one statement, which halves the cost of each
_INSERT = "INSERT OR IGNORE INTO events VALUES (?1, ?2, ?, ?, ?)"
_INSERT_BULK = _INSERT + ", (?1, ?2, ?, ?, ?)" * (_BULK - 1)
_DELETE_UP_TO = f"DELETE {_OURS} AND number <= ?"

Key = tuple[str, int]  # channel and lane


class Candidate(NamedTuple):
    """An event that a full queue has no room for."""

    number: int
    point: int
    lane: int
    is_newest: bool  # of its point, so it is spared until the point has a newer one


def insert(connection: sqlite3.Connection, key: Key, rows: list[Row]) -> None:
    bulk = len(rows) - len(rows) % _BULK
    for at in range(0, bulk, _BULK):
        connection.execute(_INSERT_BULK, (*key, *chain(*rows[at : at + _BULK])))
    for row in rows[bulk:]:
        connection.execute(_INSERT, key + row)


class Lane:
    """A transaction may fail and be repeated, so the methods that take part in one change no count."""

    def __init__(self, key: Key, database: Database) -> None:
        self.key = key
        self.pending: list[Row] = []  # reported and not yet stored
        self.waiting = 0  # stored and not taken
        self.ahead: list[Row] = []  # the first of those
        self.deleted = self.acknowledged = self.taken = 0
        self.spared: dict[int, int] = {}  # point and number of all that waits up to `_searched`
        self._searched = 0
        self._newest: dict[int, int] | None = None  # each point's last number, known while the queue is full
        self._database = database

    def take(self, limit: int, until: int) -> list[Record]:
        """Records from `ahead` that can share an ASDU: at least one, and then none beyond `until`."""
        rows = self.ahead[:limit]
        if rows[-1][0] > until:
            del rows[max(bisect_right(rows, until, key=itemgetter(0)), 1) :]
        records = list(map(itemgetter(2), rows))
        del records[count_same_heads(records) :]
        self.taken = taken = rows[len(records) - 1][0]
        del self.ahead[: len(records)]
        self.waiting -= len(records)
        while self.spared and self.spared[point := next(iter(self.spared))] <= taken:
            del self.spared[point]
        return records

    def restart(self, taken: int, waiting: int) -> None:
        """Go on from this number, and forget all that was known of what waits."""
        self.taken = self._searched = taken
        self.waiting = waiting
        self.ahead.clear()
        self.spared.clear()
        self._newest = None

    def count(self, connection: sqlite3.Connection) -> int:
        query = f"SELECT count(*) {_OURS} AND number > ?"
        return int(connection.execute(query, (*self.key, self.taken)).fetchone()[0])

    def read(self, connection: sqlite3.Connection) -> list[Row]:
        """The events that follow those in `ahead`."""
        after = self.ahead[-1][0] if self.ahead else self.taken
        query = f"SELECT number, point, record {_OURS} AND number > ? ORDER BY number LIMIT ?"
        rows = connection.execute(query, (*self.key, after, READ_AHEAD)).fetchall()
        for number, _, record in rows:
            if not is_intact(number, record) or number <= after:
                raise DamageError("an event has a wrong checksum")
            after = number
        if not self._database.in_memory and len(rows) < min(READ_AHEAD, self.waiting - len(self.ahead)):
            raise DamageError("events are missing")
        return rows

    def write(self, connection: sqlite3.Connection) -> None:
        if self.acknowledged > self.deleted:
            connection.execute(_DELETE_UP_TO, (*self.key, self.acknowledged))
        if self.pending:
            insert(connection, self.key, self.pending)
            if self._newest is not None:
                self._newest.update((point, number) for number, point, _ in self.pending)

    def written(self) -> None:
        self.deleted = self.acknowledged
        if len(self.ahead) == self.waiting < READ_AHEAD:  # so a centre that keeps up costs no reading
            self.ahead += self.pending[:READ_AHEAD]
        self.waiting += len(self.pending)
        self.pending.clear()

    def superseded(self) -> set[Candidate]:
        """The spared events whose points are getting newer ones."""
        spared, lane = self.spared, self.key[1]
        return {Candidate(spared[p], p, lane, False) for _, p, _ in self.pending if p in spared}

    def oldest(self, connection: sqlite3.Connection, limit: int) -> list[Candidate]:
        """The oldest waiting events that have not been spared."""
        query = f"SELECT point, number {_OURS} AND number > ? ORDER BY number LIMIT ?"
        if self._newest is None:
            self._newest = dict(connection.execute(query, (*self.key, self.taken, -1)))
        rows = connection.execute(query, (*self.key, max(self.taken, self._searched), limit))
        newest, lane = self._newest, self.key[1]
        return [Candidate(number, point, lane, newest.get(point) == number) for point, number in rows]

    def evict(self, connection: sqlite3.Connection, event: Candidate) -> None:
        if not event.is_newest:
            connection.execute(f"DELETE {_OURS} AND number = ?", (*self.key, event.number))

    def evicted(self, event: Candidate) -> None:
        self._searched = max(self._searched, event.number)
        self.spared.pop(event.point, None)
        if event.is_newest:
            self.spared[event.point] = event.number
        else:
            self.waiting -= 1
            self.ahead.clear()
