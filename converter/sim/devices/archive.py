"""Archives and logbooks: a ring of order numbers with their times, and the values that belong to them."""

import math
from array import array
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from converter.sim.devices.signals import Signal, constant

ARCHIVE_ENTRIES = 10_000  # at the start
ARCHIVE_CAPACITY = 20_000
LOGBOOK_CAPACITY = 600
_EVENT = "event"


class Entry(NamedTuple):
    order: int
    moment: float
    value: str
    status: int = 0


class Ring:
    """It gains a row whenever the clock passes a multiple of its interval. The oldest rows give way."""

    def __init__(self, capacity: int, interval: int | None = None) -> None:
        self.capacity = capacity
        self.interval = interval
        self._first = 1
        self._moments = array("d")
        self._staged: dict[int, tuple[Mapping[str, str], int]] = {}
        self._last_due = math.inf

    def restart(self, now: float, entries: int = 0, first: int = 1) -> None:
        """Forget all, and number from `first`. With an interval, `entries` rows are there at once."""
        self._first, self._moments, self._staged = first, array("d"), {}
        if self.interval:
            self._last_due = (now // self.interval - entries) * self.interval

    def append(self, moment: float, values: Mapping[str, str], status: int = 0) -> int:
        """One more row, whose other values come from their signals. Returns its order number."""
        order = self.orders(moment).stop
        self._staged[order] = values, status
        self._moments.append(math.floor(moment))
        self._trim()
        return order

    def orders(self, now: float) -> range:
        """The order numbers that it holds."""
        if self.interval and now >= self._last_due + self.interval:
            due = range(int(self._last_due) + self.interval, int(now) + 1, self.interval)
            self._last_due = due[-1]
            self._first += max(len(due) - self.capacity, 0)  # those would be overwritten at once
            self._moments.extend(due[-self.capacity :])
            self._trim()
        return range(self._first, self._first + len(self._moments))

    def between(self, first: int, last: int, now: float) -> range:
        held = self.orders(now)
        return range(max(first, held.start), min(last + 1, held.stop))

    def during(self, start: float, end: float, now: float) -> Iterator[int]:
        rows = zip(self.orders(now), self._moments, strict=False)
        return (order for order, moment in rows if start <= moment <= end)

    def entry(self, order: int, name: str, signal: Signal) -> Entry:
        moment = self._moments[order - self._first]
        values, status = self._staged.get(order, ({}, 0))
        return Entry(order, moment, values[name] if name in values else signal(moment), status)

    def _trim(self) -> None:
        if (excess := len(self._moments) - self.capacity) > 0:
            del self._moments[:excess]
            self._first += excess
            self._staged = {order: row for order, row in self._staged.items() if order >= self._first}


class Archive:
    """One column of a ring. Its values are computed when they are read."""

    def __init__(self, ring: Ring, name: str, signal: Signal) -> None:
        self.ring = ring
        self.signal = signal
        self._name = name

    def entry(self, order: int) -> Entry:
        return self.ring.entry(order, self._name, self.signal)

    def by_order(self, first: int, last: int, now: float) -> Iterator[Entry]:
        return map(self.entry, self.ring.between(first, last, now))


class Logbook(Archive):
    def __init__(self, capacity: int = LOGBOOK_CAPACITY) -> None:
        super().__init__(Ring(capacity), _EVENT, constant(""))
        self.newest = Entry(0, 0, "0")

    def add(self, number: int, moment: float) -> int:
        """Returns the order number."""
        self.newest = self.entry(self.ring.append(moment, {_EVENT: str(number)}))
        return self.newest.order
