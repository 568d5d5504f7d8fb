"""Reading an archive or a logbook, by order number or by time, however many answers it takes.

After an incomplete answer we always go on by order number. Times cannot mark the place: a logbook has
several entries in one second, and a device's clock steps back every autumn.
"""

import re
from collections.abc import AsyncIterator
from dataclasses import dataclass
from datetime import datetime

from converter.dsfg.queries import MAX_FRUITLESS, Ask, QueryError, ask_for_data, read_current
from converter.dsfg.telegram import Element, Form, Kind, Telegram, make_telegram
from converter.dsfg.values import format_time

MAX_ENTRIES = 250_000  # in one reading
MAX_ORDER = 10**17 - 1
_MAX_TIME = 0x7FFFFFFF  # a device may take the eight digits as signed
_ORDER = re.compile(r" *[0-9]{1,17} *")
_TIME = re.compile(r"[0-9A-Fa-f]{8}")
_GROUP_DATA = re.compile(r"(ca[a-z])[a-z]d")


@dataclass(frozen=True, slots=True)
class ByOrder:
    """Both ends count."""

    first: int = 1
    last: int = MAX_ORDER


@dataclass(frozen=True, slots=True)
class ByTime:
    """Both ends count. They are sent as they stand, so they must be in the zone of the device's clock."""

    since: datetime | None = None
    until: datetime | None = None


async def newest_order(ask: Ask, address: str) -> int | None:
    """The last order number of the archive's group, where the device tells it."""
    if not (match := _GROUP_DATA.fullmatch(address)):
        return None
    element = (await read_current(ask, [match[1] + "d"])).get(match[1] + "d")
    return int(element.value) if element and _ORDER.fullmatch(element.value) else None


async def read_archive(ask: Ask, address: str, span: ByOrder | ByTime) -> AsyncIterator[list[Element]]:
    """The entries of each answer, in rising order and none twice. Raises QueryError."""
    window = _Window(span) if isinstance(span, ByTime) else None
    orders = span if isinstance(span, ByOrder) else ByOrder(0)
    request = window.request(address) if window else _by_order(address, orders.first, orders.last)
    reached, count, fruitless = orders.first - 1, 0, 0
    while True:
        answer = await ask_for_data(ask, request)
        entries = {_order(address, element): element for element in answer.elements}
        new = [entries[order] for order in sorted(entries) if reached < order <= orders.last]
        yield [entry for entry in new if window is None or window.holds(entry)]
        reached = max([reached, *entries])
        if answer.kind != Kind.INCOMPLETE or reached >= orders.last or (window and window.is_over(new)):
            return
        count, fruitless = count + len(new), 0 if new else fruitless + 1
        if fruitless >= MAX_FRUITLESS:
            raise QueryError(f"{address}: {MAX_FRUITLESS} answers in a row were incomplete with nothing new")
        if count >= MAX_ENTRIES:
            raise QueryError(f"{address}: stopped after {count} entries; read the rest in another run")
        if new:
            request = _by_order(address, reached + 1, orders.last)


def _by_order(address: str, first: int, last: int) -> Telegram:
    ends = [Element(address, order=str(order)) for order in (first, last)]
    return make_telegram(Kind.READ, ends, form=Form.BY_ORDER)


def _order(address: str, entry: Element) -> int:
    if entry.address != address:
        raise QueryError(f"{address}: the device answers with entries of {entry.address[:20]!r}")
    if not _ORDER.fullmatch(entry.order):
        raise QueryError(f"{address}: an entry has no order number, so this is no archive")
    return int(entry.order)


class _Window:
    """A span of time, in seconds on the device's clock."""

    def __init__(self, span: ByTime) -> None:
        self._since = int(format_time(span.since), 16) if span.since else 0
        self._until = int(format_time(span.until), 16) if span.until else max(_MAX_TIME, self._since)
        self._horizon = self._until
        if span.until and span.until.tzinfo:
            # An end in the hour that autumn repeats is passed twice.
            repeated = span.until.replace(fold=1).timestamp() - span.until.replace(fold=0).timestamp()
            self._horizon += max(0, int(repeated))

    def request(self, address: str) -> Telegram:
        ends = [Element(address, time=f"{seconds:08X}") for seconds in (self._since, self._until)]
        return make_telegram(Kind.READ, ends, form=Form.BY_TIME)

    def holds(self, entry: Element) -> bool:
        """An entry whose time is unreadable is kept: leaving it out would hide it."""
        return not _TIME.fullmatch(entry.time) or self._since <= int(entry.time, 16) <= self._until

    def is_over(self, entries: list[Element]) -> bool:
        time = entries[-1].time if entries else ""
        return _TIME.fullmatch(time) is not None and int(time, 16) > self._horizon
