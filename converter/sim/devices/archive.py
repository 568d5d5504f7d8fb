"""Archives and the logbook, read by order number or by time."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from converter.sim.devices.signals import Signal

ARCHIVE_ENTRIES = 10_000  # at the start
ARCHIVE_CAPACITY = 20_000
LOGBOOK_CAPACITY = 600


class Entry(NamedTuple):
    order: int
    moment: float
    value: str


class Records(Protocol):
    def orders(self, now: float) -> range:
        """The order numbers that the ring buffer holds."""

    def by_order(self, first: int, last: int, now: float) -> Iterator[Entry]: ...

    def by_time(self, start: float, end: float, now: float) -> Iterator[Entry]: ...


class Archive:
    """A signal's value at every full interval. Entries are computed when they are read."""

    def __init__(
        self, signal: Signal, now: float, entries: int = ARCHIVE_ENTRIES, interval: int = 3600
    ) -> None:
        self._signal = signal
        self._created = now
        self._entries = entries
        self._interval = interval
        self._origin = (now // interval - entries) * interval  # the time of order number 0

    def orders(self, now: float) -> range:
        last = self._entries + int(max(now - self._created, 0) // self._interval)
        return range(max(1, last - ARCHIVE_CAPACITY + 1), last + 1)

    def by_order(self, first: int, last: int, now: float) -> Iterator[Entry]:
        held = self.orders(now)
        for order in range(max(first, held.start), min(last + 1, held.stop)):
            moment = self._origin + order * self._interval
            yield Entry(order, moment, self._signal(moment))

    def by_time(self, start: float, end: float, now: float) -> Iterator[Entry]:
        first, last = ((moment - self._origin) / self._interval for moment in (start, end))
        return self.by_order(math.ceil(first), math.floor(last), now)


class Logbook:
    def __init__(self) -> None:
        self._entries: deque[Entry] = deque(maxlen=LOGBOOK_CAPACITY)

    @property
    def newest(self) -> Entry:
        return self._entries[-1]

    def add(self, number: int, moment: float) -> None:
        order = self.newest.order + 1 if self._entries else 1
        self._entries.append(Entry(order, math.floor(moment), str(number)))

    def orders(self, now: float) -> range:
        return range(self._entries[0].order, self.newest.order + 1) if self._entries else range(1, 1)

    def by_order(self, first: int, last: int, now: float) -> Iterator[Entry]:
        return (entry for entry in self._entries if first <= entry.order <= last)

    def by_time(self, start: float, end: float, now: float) -> Iterator[Entry]:
        return (entry for entry in self._entries if start <= entry.moment <= end)
