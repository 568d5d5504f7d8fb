"""Reading an archive or a logbook, by order number or by time, however many answers it takes.

After an incomplete answer we always go on by order number. Times cannot mark the place: a logbook has
several entries in one second, and a device's clock steps back every autumn.
"""

from collections.abc import AsyncIterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from converter.dsfg.entries import MAX_ORDER, Sifted, has_time, order_request, sift
from converter.dsfg.queries import (
    MAX_FRUITLESS,
    Ask,
    QueryError,
    ask_for_data,
    ask_patiently,
    read_current,
    require_data,
)
from converter.dsfg.recorder import is_archive, order_addresses
from converter.dsfg.telegram import Element, Form, Kind, Refusal, Telegram, make_telegram
from converter.dsfg.values import format_time, parse_whole

MAX_ENTRIES = 250_000  # in one reading
_MAX_TIME = 0x7FFFFFFF  # a device may take the eight digits as signed
# The status 1 on the upper bound. Without it, the MRG 905 and 910 give wrong order numbers.
_TRUE_ORDERS = "\x1f\x1f1"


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


class Batch(NamedTuple):
    entries: list[Element]  # in rising order, each as it was sent
    malformed: int  # how many were left out, since they were unreadable also when asked for again


async def newest_order(ask: Ask, address: str) -> int | None:
    """The archive's last order number, where the device tells it."""
    if (ends := order_addresses(address)) is None:
        return None
    element = (await read_current(ask, ends[1:])).get(ends[1])
    return parse_whole(element.value) if element else None


async def read_archive(
    ask: Ask, address: str, span: ByOrder | ByTime, newest: int | None = None
) -> AsyncIterator[Batch]:
    """The entries of a channel, a logbook, a group or a standard query, none twice. Raises QueryError.

    Give the `newest` order number where it is known: a recorder may misread one beyond 32 bits.
    """
    window = _Window(span) if isinstance(span, ByTime) else None
    orders = span if isinstance(span, ByOrder) else ByOrder(0)
    if newest is not None:
        orders = replace(orders, last=min(orders.last, newest))
    if orders.first > orders.last:
        return
    request = window.request(address) if window else order_request(address, orders.first, orders.last)
    place, count, fruitless = _Place(orders.first), 0, 0
    while True:
        request, sifted = await _ask_entries(ask, request, address, place.order, orders.last)
        new = place.take(sifted)
        is_last = not sifted.has_more or place.order > orders.last or bool(window and window.is_over(new))
        yield Batch([entry for entry in new if window is None or window.holds(entry)], sifted.malformed)
        if is_last:
            return
        count, fruitless = count + len(new), 0 if new else fruitless + 1
        if fruitless >= MAX_FRUITLESS:
            raise QueryError(f"{address}: {MAX_FRUITLESS} answers in a row were incomplete with nothing new")
        if count >= MAX_ENTRIES:
            raise QueryError(f"{address}: stopped after {count} entries; read the rest in another run")
        if count:
            request = order_request(address, place.order, orders.last)


async def _ask_entries(
    ask: Ask, request: Telegram, address: str, first: int, last: int
) -> tuple[Telegram, Sifted]:
    """Asks once more for what is malformed. Also gives the request in the form that the device took."""
    answer = await ask_patiently(ask, request)
    if answer.refusal == Refusal.MALFORMED and request.form == Form.BY_TIME:
        request = replace(request, data=request.data.removesuffix(_TRUE_ORDERS))
        answer = await ask_patiently(ask, request)
    sifted = sift(await require_data(ask, request, answer), address, first, last)
    if sifted.malformed:
        sifted = sifted.mended_by(sift(await ask_for_data(ask, request), address, first, last))
    if sifted.malformed and not sifted.rows and not is_archive(address):
        raise QueryError(f"{address}: the answer holds no entry with its address, a time and an order number")
    return request, sifted


class _Place:
    """How far the reading has come. An answer may end inside a row, which is then asked for again."""

    def __init__(self, order: int) -> None:
        self.order = order  # to ask for next
        self._given: set[str] = set()  # of that row

    def take(self, sifted: Sifted) -> list[Element]:
        new = [
            entry
            for order, row in sifted.rows.items()
            for address, entry in row.items()
            if order > self.order or address not in self._given
        ]
        if sifted.rows:
            last = max(sifted.rows)
            self.order, self._given = (last, set(sifted.rows[last])) if sifted.is_cut else (last + 1, set())
        return new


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
        request = make_telegram(Kind.READ, ends, form=Form.BY_TIME)
        return replace(request, data=request.data + _TRUE_ORDERS)

    def holds(self, entry: Element) -> bool:
        """An entry without a time is kept: leaving it out would hide it."""
        return not has_time(entry) or self._since <= int(entry.time, 16) <= self._until

    def is_over(self, entries: list[Element]) -> bool:
        return bool(entries) and has_time(entries[-1]) and int(entries[-1].time, 16) > self._horizon
