"""The event store: all queues and notes, and when they are committed.

All that is reported in one turn of the event loop shares one transaction, written before any of it can be
sent. While a slow disk holds up one commit, the next one only grows, so stalls do not add up. A commit is
flushed at once unless it holds only measurements and acknowledgements, which are flushed within FLUSH_DELAY.
"""

import logging
import sqlite3
from collections import Counter
from collections.abc import Collection
from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path

from converter.iec.points import Point
from converter.iec.store.database import Database
from converter.iec.store.disk import StoreError
from converter.iec.store.lane import Candidate
from converter.iec.store.notes import Notes
from converter.iec.store.preview import count_drops, sort_out
from converter.iec.store.queue import EventQueue
from converter.iec.store.records import Row, address_of, fingerprint, lane_of, pack, renumber
from converter.iec.store.upkeep import drop_other_channels, drop_points, read_newest, renew_points
from converter.lines.clock import Clock, Timer

__all__ = ["EventStore", "StoreError"]

log = logging.getLogger(__name__)

ACKNOWLEDGEMENT_DELAY = 0.1
FLUSH_DELAY = 25.0  # with time for a slow disk, a power cut costs at most 30 s

_Route = tuple[bytes, int, list[list[Row]]]  # a point's address, its fingerprint, and where its rows go


class EventStore:
    """Raises StoreError when the directory is unusable or taken, or the file has a newer format.

    Nothing that it finds on the disk is dropped before `prune`.
    """

    def __init__(self, directory: Path, clock: Clock) -> None:
        self.clock = clock
        self._database = Database(directory, clock)
        self._notes = self._database.read(Notes)
        self.newest = self.committed = self._database.read(read_newest)
        self.outdated: set[int] = set()
        self._generation = self._database.generation
        self._queues: dict[str, EventQueue] = {}
        self._abandoned: set[str] = set()
        self._routes: dict[Point, _Route] = {}
        self._prompt: Timer | None = None
        self._lazy: Timer | None = None
        self._flush: Timer | None = None
        self._closed = False

    @property
    def in_memory(self) -> bool:
        """The disk has failed us, and nothing stored now would survive a restart."""
        return self._database.in_memory

    def open_queue(self, name: str, size: int, zone: tzinfo) -> EventQueue:
        """The queue of this name with its stored backlog. It gets every event added from now on."""
        if name in self._abandoned:
            self._abandoned.remove(name)
            self._queues[name].resize(size)
            self._queues[name].zone = zone
            return self._queues[name]
        if name in self._queues:
            raise ValueError(f"there already is a channel named {name!r}")
        self.commit()
        queue = self._queues[name] = EventQueue(name, size, zone, self._database, self)
        self._routes.clear()
        queue.recount(damaged=False)
        held = self._database.read(queue.held.read)
        for point, events in held.items():
            self._release(queue, point, events[1:] or events)
        queue.grace = queue.waiting + sum(map(len, held.values()))
        if queue.waiting:
            log.info("%d stored events wait for %s", queue.waiting, name)
        return queue

    def empty_queue(self, name: str) -> EventQueue:
        """A queue that never gets an event."""
        return EventQueue(name, 0, UTC, self._database, self)

    def abandon_queue(self, name: str) -> None:
        """It goes on filling, so that `open_queue` finds nothing missing, until `prune` drops it."""
        self._abandoned.add(name)

    def keep_points(self, points: Collection[Point]) -> None:
        """Stored events are outdated unless one of these has their address and meaning.

        While there are outdated events, no queue gives anything.
        """
        self.commit()
        self._routes.clear()
        self.outdated, renewed = self._database.read(lambda connection: sort_out(connection, points))
        if renewed:
            self._database.write(partial(renew_points, renewed))
        for queue in self._queues.values():
            queue.on_events()

    def would_drop(self, points: Collection[Point], names: Collection[str], size: int) -> Counter[str]:
        """The events, by channel, that `prune` would drop after a change to this sheet."""
        self.commit()
        shrunk = {name for name, queue in self._queues.items() if size < queue.size}
        sizes = {name: size if name in shrunk else None for name in names}
        taken = {lane.key: lane.taken for queue in self._queues.values() for lane in queue.lanes}
        return self._database.read(lambda connection: count_drops(connection, points, sizes, taken))

    def prune(self, note_keys: Collection[str]) -> None:
        """Drop outdated events, those of queues that are not open or too long, and all other notes."""
        self.commit()
        while self._abandoned:
            del self._queues[self._abandoned.pop()]
        self._routes.clear()
        for name, count in self._database.write(partial(drop_other_channels, self._queues)).items():
            log.warning("Dropped %d stored events of %s, which the sheet no longer has", count, name)
        for name, count in self._database.write(partial(drop_points, self.outdated)).items():
            log.warning("Dropped %d stored events of %s: their points were changed or removed", count, name)
            self._queues[name].lost += count
            self._queues[name].recount(damaged=False)
        self.outdated = set()
        for queue in self._queues.values():
            queue.grace = 0
            queue.on_events()
        self._notes.keep(note_keys)
        self.commit()

    def add(
        self,
        point: Point,
        element: bytes,
        time: float,
        time_is_valid: bool,
        channels: Collection[str] | None = None,
    ) -> None:
        """Append an event to every queue, or to those named. `element` is its value and quality."""
        route = self._routes.get(point) if channels is None else self._route(point, channels)
        if route is None:
            route = self._routes[point] = self._route(point, self._queues)
        address, source, targets = route
        self.newest = number = self.newest + 1
        row = number, source, pack(number, address, element, time, time_is_valid)
        for rows in targets:
            rows.append(row)
        if self._prompt is None:
            self._commit_promptly()

    def hold(self, point: Point, channel: str) -> None:
        """Keep the point's next events from this channel until `release`. Add its stand-in first of all."""
        self._queues[channel].held.points.add(fingerprint(point))
        self._routes.clear()

    def release(self, point: Point, channel: str) -> bool:
        """Queue the events that were held, and tell whether there were any."""
        self.commit()
        queue, source = self._queues.get(channel), fingerprint(point)
        if queue is None:
            return False
        events = self._database.read(queue.held.read).get(source, [])[1:]
        self._release(queue, source, events)
        return bool(events)

    def remember(self, key: str, value: str, *, flush: bool = True) -> None:
        """Without `flush`, a power cut may cost the note as it may a measurement."""
        if self._notes.set(key, value, flush):
            self._commit_promptly()

    def recall(self, key: str) -> str | None:
        return self._notes.values.get(key)

    def commit(self) -> None:
        """Store all that is pending now. With nothing pending, nothing is written."""
        if self._prompt is not None:
            self._prompt.cancel()
            self._prompt = None
        if self._closed:
            return
        changes = self._database.changes
        flush = self._notes.needs_flush
        evictions = self._database.write(self._write)
        for queue in self._queues.values():
            flush |= queue.needs_flush
        if flush:
            self._flush_now()
        elif self._flush is None and self._database.changes != changes:
            self._flush = self.clock.call_later(FLUSH_DELAY, self._flush_now)
        self._notes.written()
        self.committed = self.newest
        for queue, evicted in zip(self._queues.values(), evictions, strict=True):
            queue.written(evicted)
        self.reconcile()

    def commit_lazily(self) -> None:
        if self._lazy is None:
            self._lazy = self.clock.call_later(ACKNOWLEDGEMENT_DELAY, self._commit_late)

    def reconcile(self) -> None:
        """After the database has failed, let the queues find out what is left."""
        while self._generation != self._database.generation:
            self._generation = self._database.generation
            for queue in self._queues.values():
                queue.recount(damaged=True)

    def close(self) -> None:
        """Commit and let go of the directory. Close the links first."""
        if not self._closed:
            self.commit()
            self._closed = True
            for timer in (self._lazy, self._flush):
                if timer is not None:
                    timer.cancel()
            self._database.close()

    def _route(self, point: Point, channels: Collection[str]) -> _Route:
        source, lane = fingerprint(point), lane_of(point)
        targets = [
            queue.held.pending[lane] if source in queue.held.points else queue.lanes[lane].pending
            for name, queue in self._queues.items()
            if name in channels
        ]
        return address_of(point), source, targets

    def _release(self, queue: EventQueue, point: int, events: list[tuple[int, bytes]]) -> None:
        queue.held.release(point)
        self._routes.clear()
        for lane, record in events:
            self.newest += 1
            queue.lanes[lane].pending.append((self.newest, point, renumber(record, self.newest)))
        self._commit_promptly()

    def _commit_promptly(self) -> None:
        if self._prompt is None:
            self._prompt = self.clock.call_soon(self.commit)
            # So the links run right behind the commit, not a turn later. They can take only what is stored.
            for queue in self._queues.values():
                queue.on_events()

    def _commit_late(self) -> None:
        self._lazy = None
        self.commit()

    def _flush_now(self) -> None:
        if self._flush is not None:
            self._flush.cancel()
            self._flush = None
        self._database.flush()

    def _write(self, connection: sqlite3.Connection) -> list[list[Candidate]]:
        self._notes.write(connection)
        return [queue.write(connection) for queue in self._queues.values()]
