"""One channel's events. Each kind waits in a lane of its own, and their numbers give the order across lanes.

A full queue drops its oldest measurements, and then its oldest alarms and totals. It never drops an archive
entry, nor the newest event of a point: the centre would go on showing an older state.
"""

import logging
import sqlite3
from collections import deque
from collections.abc import Callable
from datetime import tzinfo
from typing import Protocol

from converter.iec.asdu import MAX_OBJECTS, Asdu, Cause, TypeId, capacity
from converter.iec.settings import Widths
from converter.iec.store.database import Database
from converter.iec.store.held import HeldEvents
from converter.iec.store.lane import Candidate, Lane
from converter.iec.store.losses import LossLog
from converter.iec.store.records import (
    ALARMS,
    ARCHIVES,
    LANES,
    MEASUREMENTS,
    TOTALS,
    Lanes,
    archive_share,
    read_head,
    read_objects,
)
from converter.lines.clock import Clock

log = logging.getLogger(__name__)

MAX_EVICTIONS = 20_000  # in one commit; only a smaller `queue_size` asks for more


class Journal(Protocol):
    """The store, as its queues need it."""

    clock: Clock
    newest: int  # the number of the last event reported
    committed: int  # and of the last one stored
    outdated: set[int]  # points that have stored events, and that the sheet no longer has

    def commit(self) -> None: ...

    def commit_lazily(self) -> None: ...

    def reconcile(self) -> None: ...


class EventQueue:
    """`size` bounds the events that wait. On top come those not yet acknowledged, and those spared."""

    def __init__(self, name: str, size: int, zone: tzinfo, database: Database, journal: Journal) -> None:
        self.name = name
        self.size = size
        self.grace = 0  # events beyond `size`, until the sheet has proved to run
        self.zone = zone
        self.waiting = 0  # stored and not taken
        self.lost = 0  # since the start: to overflow, a changed sheet or damage
        self.overflowing = False  # it has dropped events for room, and not been empty since
        self.lanes = [Lane((name, lane), database) for lane in LANES]
        self.held = HeldEvents(name)
        self.on_events: Callable[[], None] = lambda: None
        self.on_recovery: Callable[[], None] = lambda: None  # `overflowing` has ended
        self.on_gap: Callable[[], None] = lambda: None  # even the newest event of a point may be gone
        self._database = database
        self._journal = journal
        self._losses = LossLog(name, journal.clock)
        self._sent: deque[tuple[Lane, int, int]] = deque()  # per unacknowledged ASDU: last number, events
        self._sent_may_be_gone = False

    @property
    def depth(self) -> int:
        """Stored events that have not been acknowledged."""
        return self.waiting + sum(count for _, _, count in self._sent)

    @property
    def newest(self) -> int:
        return self._journal.newest

    @property
    def archive_room(self) -> int:
        """How many archive entries may be added now. They push out measurements, and nothing else."""
        lanes = (lane for lane in self.lanes if lane.key[1] != MEASUREMENTS)
        used = sum(lane.waiting + len(lane.pending) for lane in lanes) + self.held.archive_entries
        return max(archive_share(self.size) - used, 0)

    def resize(self, size: int) -> None:
        """What waits now may stay until the store is pruned."""
        self.grace = self.waiting if size < self.size else self.grace
        self.size = size

    # For the session.

    def ready(self, lanes: Lanes = LANES) -> int:
        """How many events of these lanes can be taken."""
        if not self.waiting or self._journal.outdated:
            return 0
        return self.waiting if lanes is LANES else sum(self.lanes[lane].waiting for lane in lanes)

    def passed(self, number: int, lanes: Lanes = LANES) -> bool:
        """Whether every event of these lanes up to this number has been taken, or is gone."""
        if number > self._journal.committed:
            return False
        return not self.waiting or all(lane.ahead[0][0] > number for lane in self._filled(lanes))

    def take(
        self,
        widths: Widths,
        max_asdu: int,
        lanes: Lanes = LANES,
        until: int | None = None,
        total_time_tags: bool = True,
    ) -> Asdu | None:
        """As many of these lanes' oldest events as can share an ASDU. One ends at the number `until`."""
        filled = self._filled(lanes)
        if not filled or self._journal.outdated:
            return None
        end = self._journal.newest
        if len(filled) > 1:
            filled.sort(key=lambda lane: lane.ahead[0][0])
            end = filled[1].ahead[0][0]
        lane = filled[0]
        first, _, record = lane.ahead[0]
        if until is not None and first <= until < end:
            end = until
        type_id, common_address = read_head(record)
        zone: tzinfo | None = self.zone
        if not total_time_tags and type_id == TypeId.TOTAL_TIMED:
            type_id, zone = TypeId.TOTAL, None
        records = lane.take(capacity(type_id, widths, max_asdu), end)
        self.waiting -= len(records)
        self._sent.append((lane, lane.taken, len(records)))
        if self.overflowing and not self.waiting:
            self.overflowing = False
            self.on_recovery()
        body = read_objects(records, widths.ioa, zone)
        return Asdu(type_id, Cause.SPONTANEOUS, common_address, body, len(records))

    def acknowledge(self) -> None:
        """The oldest ASDU taken has arrived."""
        lane, number, _ = self._sent.popleft()
        lane.acknowledged = max(lane.acknowledged, number)
        self._losses.served = True
        self._journal.commit_lazily()

    def rewind(self) -> None:
        """What was taken but not acknowledged waits again."""
        if not self._sent:
            return
        for lane in self.lanes:
            again = sum(count for source, _, count in self._sent if source is lane)
            lane.restart(lane.acknowledged, lane.waiting + again)
        self.waiting = self.depth
        self._sent.clear()
        if self._sent_may_be_gone:
            self.recount(damaged=False)

    def clear(self) -> int:
        """Drop all events, and tell how many."""
        self._journal.commit()
        dropped = self.depth
        for lane in self.lanes:
            lane.acknowledged = self.newest
            lane.restart(self.newest, 0)
        self._sent = deque((lane, number, 0) for lane, number, _ in self._sent)
        self.waiting, self.overflowing = 0, False
        self._journal.commit_lazily()
        self.on_gap()
        return dropped

    # For the store.

    @property
    def needs_flush(self) -> bool:
        """Whether anything but a measurement is pending."""
        alarms, totals, _, archives = self.lanes
        return bool(alarms.pending or totals.pending or archives.pending or self.held.changed)

    def write(self, connection: sqlite3.Connection) -> list[Candidate]:
        """Our part of a transaction. It may fail and be repeated, so only `written` changes our state."""
        excess = self.waiting - self.size - self.grace
        evictions: list[Candidate] = []
        for lane in self.lanes:
            if lane.pending or lane.acknowledged > lane.deleted:
                lane.write(connection)
                excess += len(lane.pending)
            if lane.spared:
                excess -= len(lane.spared)
                evictions += lane.superseded()
        if self.held.changed:
            self.held.write(connection)
        if excess > 0:
            archives = self.lanes[ARCHIVES]
            excess -= max(archives.waiting + len(archives.pending) - archive_share(self.size), 0)
        if excess > 0:
            evictions += self._oldest(connection, min(excess, MAX_EVICTIONS))
        for event in evictions:
            self.lanes[event.lane].evict(connection, event)
        return evictions

    def written(self, evictions: list[Candidate]) -> None:
        before = self.waiting
        for lane in self.lanes:
            if lane.pending or lane.acknowledged > lane.deleted:
                self.waiting += len(lane.pending)
                lane.written()
        if self.held.changed:
            self.held.written()
        if self.waiting > before:
            self.on_events()
        if evictions:
            self._evicted(evictions)

    def recount(self, *, damaged: bool) -> None:
        """Learn from the database how many events wait."""
        before, self._sent_may_be_gone = self.waiting, bool(self._sent)
        for lane in self.lanes:
            lane.restart(lane.taken, self._database.read(lane.count))
        self.waiting = sum(lane.waiting for lane in self.lanes)
        if damaged and self.waiting < before:
            self.lost += before - self.waiting
            log.error(
                "%d stored events of %s could not be read and are lost", before - self.waiting, self.name
            )
            self.on_gap()

    def _oldest(self, connection: sqlite3.Connection, count: int) -> list[Candidate]:
        found = self.lanes[MEASUREMENTS].oldest(connection, count)
        if rest := count - len(found):
            others = (
                event for lane in (ALARMS, TOTALS) for event in self.lanes[lane].oldest(connection, rest)
            )
            found += sorted(others)[:rest]
        return found

    def _evicted(self, evictions: list[Candidate]) -> None:
        for event in evictions:
            self.lanes[event.lane].evicted(event)
        if len(evictions) >= MAX_EVICTIONS:
            self._journal.commit_lazily()
        if dropped := [event.lane for event in evictions if not event.is_newest]:
            self.waiting -= len(dropped)
            self.lost += len(dropped)
            self.overflowing = True
            measurements = dropped.count(MEASUREMENTS)
            self._losses.dropped(measurements, len(dropped) - measurements, self.lost)

    def _filled(self, numbers: Lanes) -> list[Lane]:
        """Those of these lanes in which events wait, each with enough of them in memory for an ASDU."""
        lanes = [lane for number in numbers if (lane := self.lanes[number]).waiting]
        for lane in lanes:
            if len(lane.ahead) < lane.waiting and len(lane.ahead) < MAX_OBJECTS:
                rows = self._database.read(lane.read)
                lane.ahead += rows
                self._journal.reconcile()
                if not rows:
                    self.recount(damaged=True)
                return self._filled(numbers)  # damage may have changed every lane
        return lanes
