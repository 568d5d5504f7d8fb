"""The event store: all queues and notes, and when they are committed.

All that is reported in one turn of the event loop shares one transaction, flushed to the disk before any of
it can be sent. While a slow disk holds up one commit, the next one only grows, so stalls do not add up.
Acknowledgements ride on the next commit, or get an unflushed one: losing them merely repeats events.
"""

import logging
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable
from datetime import tzinfo
from pathlib import Path

from converter.iec.points import Point
from converter.iec.store.database import Database, StoreError
from converter.iec.store.queue import EventQueue, Overflow, Row
from converter.iec.store.records import DamageError, address_of, fingerprint, is_intact, note_checksum, pack
from converter.lines.clock import Clock, Timer

__all__ = ["EventStore", "StoreError"]

log = logging.getLogger(__name__)

ACKNOWLEDGEMENT_DELAY = 0.1


class EventStore:
    """Raises StoreError when the directory is unusable or taken, or the file has a newer format."""

    def __init__(self, directory: Path, clock: Clock) -> None:
        self._clock = clock
        self._database = Database(directory, clock)
        self._notes = self._database.read(_read_notes)
        self.newest = self.committed = self._database.read(_read_newest)
        self._generation = self._database.generation
        self._queues: dict[str, EventQueue] = {}
        self._outdated: Counter[str] = Counter()
        self._sources: dict[Point, tuple[bytes, int]] = {}
        self._rows: list[Row] = []
        self._changed_notes: set[str] = set()
        self._prompt: Timer | None = None
        self._lazy: Timer | None = None
        self._closed = False

    @property
    def in_memory(self) -> bool:
        """The disk has failed us, and nothing stored now would survive a restart."""
        return self._database.in_memory

    def open_queue(self, name: str, size: int, zone: tzinfo) -> EventQueue:
        """The queue of this name with its stored backlog. It gets every event added from now on."""
        if name in self._queues:
            raise ValueError(f"there already is a channel named {name!r}")
        self.commit()
        queue = self._queues[name] = EventQueue(name, size, zone, self._database, self)
        queue.lost = self._outdated[name]
        queue.recount()
        if queue.waiting:
            log.info("%d stored events wait for %s", queue.waiting, name)
        if queue.waiting > size:
            self.commit_lazily()
        return queue

    def keep_points(self, points: Iterable[Point]) -> None:
        """Drop stored events unless one of these has their address and meaning. Precedes `open_queue`."""
        query = "SELECT DISTINCT point FROM events"
        unknown = self._database.read(lambda connection: {row[0] for row in connection.execute(query)})
        if unknown:
            unknown.difference_update(map(fingerprint, points))
        if not unknown:
            return

        def drop(connection: sqlite3.Connection) -> Counter[str]:
            connection.create_function("outdated", 1, unknown.__contains__)
            return _delete_events(connection, "outdated(point)", ())

        self._outdated = self._database.write(drop, flush=False)
        for name, count in self._outdated.items():
            log.warning("Dropped %d stored events of %s: their points were changed or removed", count, name)

    def prune(self, note_keys: Collection[str]) -> None:
        """Drop the events of queues that have not been opened, and the notes that are not named."""
        names = tuple(self._queues)
        where = f"channel NOT IN ({', '.join('?' * len(names))})"
        dropped = self._database.write(
            lambda connection: _delete_events(connection, where, names), flush=False
        )
        for name, count in dropped.items():
            log.warning("Dropped %d stored events of %s, which the sheet no longer has", count, name)
        for key in self._notes.keys() - set(note_keys):
            del self._notes[key]
            self._changed_notes.add(key)
        self.commit()

    def add(self, point: Point, element: bytes, time: float, time_is_valid: bool) -> None:
        """Append an event to every queue. `element` is its value and quality."""
        source = self._sources.get(point)
        if source is None:
            source = self._sources[point] = address_of(point), fingerprint(point)
        self.newest += 1
        record = pack(self.newest, source[0], element, time, time_is_valid)
        self._rows.append((self.newest, source[1], int(point.expendable), record))
        self._commit_promptly()

    def remember(self, key: str, value: str) -> None:
        if self._notes.get(key) != value:
            self._notes[key] = value
            self._changed_notes.add(key)
            self._commit_promptly()

    def recall(self, key: str) -> str | None:
        return self._notes.get(key)

    def commit(self) -> None:
        """Store all that is pending now. With nothing pending, nothing is written."""
        for timer in (self._prompt, self._lazy):
            if timer is not None:
                timer.cancel()
        self._prompt = self._lazy = None
        if self._closed:
            return
        overflows = self._database.write(self._write, flush=bool(self._rows or self._changed_notes))
        added = len(self._rows)
        self._rows = []
        self._changed_notes.clear()
        self.committed = self.newest
        for queue, overflow in zip(self._queues.values(), overflows, strict=True):
            queue.written(added, overflow)
        self.reconcile()

    def commit_lazily(self) -> None:
        if self._lazy is None:
            self._lazy = self._clock.call_later(ACKNOWLEDGEMENT_DELAY, self.commit)

    def reconcile(self) -> None:
        """After the database has failed, let the queues find out what is left."""
        while self._generation != self._database.generation:
            self._generation = self._database.generation
            for queue in self._queues.values():
                queue.recount()

    def close(self) -> None:
        """Commit and let go of the directory. Close the links first."""
        if not self._closed:
            self.commit()
            self._closed = True
            self._database.close()

    def _commit_promptly(self) -> None:
        if self._prompt is None:
            self._prompt = self._clock.call_soon(self.commit)
            # So the links run right behind the commit, not a turn later. They can take only what is stored.
            for queue in self._queues.values():
                queue.on_events()

    def _write(self, connection: sqlite3.Connection) -> list[Overflow | None]:
        for key in self._changed_notes:
            value = self._notes.get(key)
            if value is None:
                connection.execute("DELETE FROM notes WHERE key = ?", (key,))
            else:
                connection.execute(
                    "REPLACE INTO notes VALUES (?, ?, ?)", (key, value, note_checksum(key, value))
                )
        return [queue.write(connection, self._rows) for queue in self._queues.values()]


def _read_notes(connection: sqlite3.Connection) -> dict[str, str]:
    rows = connection.execute("SELECT key, value, checksum FROM notes").fetchall()
    if any(checksum != note_checksum(key, value) for key, value, checksum in rows):
        raise DamageError("a note has a wrong checksum")
    return {key: value for key, value, _ in rows}


def _read_newest(connection: sqlite3.Connection) -> int:
    rows = connection.execute("SELECT max(number), record FROM events").fetchall()
    number, record = rows[0]
    if record is None:
        return 0
    if not is_intact(number, record):
        raise DamageError("an event has a wrong checksum")
    return int(number)


def _delete_events(connection: sqlite3.Connection, where: str, arguments: tuple[str, ...]) -> Counter[str]:
    """Gives the count per channel."""
    rows = connection.execute(
        f"SELECT channel, count(*) FROM events WHERE {where} GROUP BY channel", arguments
    )
    counts = Counter(dict(rows.fetchall()))
    if counts:
        connection.execute(f"DELETE FROM events WHERE {where}", arguments)
    return counts
