"""Reading elements and ranges once, through anything that can ask a device one telegram."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from typing import NamedTuple

from converter.dsfg.conversation import Outcome, Result
from converter.dsfg.exchange import Exchange
from converter.dsfg.telegram import (
    Element,
    Form,
    Kind,
    Refusal,
    Telegram,
    is_element_address,
    make_read,
    make_telegram,
)
from converter.dsfg.values import parse_whole

MAX_ADDRESSES = 36  # of five letters, in a request that stays within one block
MAX_FRUITLESS = 3  # answers in a row that are busy, or incomplete with nothing new
MAX_RANGE = 100_000  # elements
BUSY_PAUSE = 1.0
_ADDRESS_SIZE = 5

REFUSAL_WORDS: dict[str | None, str] = {
    Refusal.MALFORMED: "the device finds the request malformed (?)",
    Refusal.NO_ACCESS: "access is denied (!)",
    Refusal.UNKNOWN: "the device does not know it (#)",
    Refusal.BUSY: "the device is busy (:)",
}

# Gives the device's answer, which may be a refusal. Raises QueryError when none comes.
Ask = Callable[[Telegram], Awaitable[Telegram]]


class QueryError(Exception):
    """The device cannot be read any further. What was read before stands."""


class RefusedError(QueryError):
    """The device is there, but refuses this request."""


class Unread(NamedTuple):
    address: str
    reason: str


def asker(exchange: Exchange, station: str, retries: int) -> Ask:
    """Asks on a bus of our own. For reads only, since it repeats what got no answer."""

    async def once(request: Telegram) -> Result:
        results: asyncio.Queue[Result] = asyncio.Queue()
        exchange.request(station, request.encode(), results.put_nowait)
        return await results.get()

    async def ask(request: Telegram) -> Telegram:
        for _ in range(retries + 1):
            result = await once(request)
            if result.answer is not None:
                return result.answer
            if result.outcome is Outcome.ABSENT:
                break
        raise QueryError(result.outcome.value)

    return ask


def explain_refusal(answer: Telegram) -> str:
    return REFUSAL_WORDS.get(answer.refusal, f"the device answers with {answer.refusal!r} in place of data")


async def ask_patiently(ask: Ask, request: Telegram) -> Telegram:
    """Asks again while the device is busy."""
    for attempt in range(MAX_FRUITLESS):
        await asyncio.sleep(BUSY_PAUSE if attempt else 0)
        answer = await ask(request)
        if answer.refusal != Refusal.BUSY:
            return answer
    raise QueryError(explain_refusal(answer))


async def ask_for_data(ask: Ask, request: Telegram) -> Telegram:
    return await require_data(ask, request, await ask_patiently(ask, request))


async def require_data(ask: Ask, request: Telegram, answer: Telegram) -> Telegram:
    """A refusal is an error."""
    if answer.refusal is not None:
        await _require_device(ask, answer)
        raise RefusedError(f"{request.elements[0].address}: {explain_refusal(answer)}")
    return answer


async def read_elements(ask: Ask, addresses: Sequence[str]) -> AsyncIterator[Element | Unread]:
    """In the order asked. A refused request is split until the element is found, so it spoils no other."""
    reader, wanted = _ListReader(ask), list(dict.fromkeys(addresses))
    for at in range(0, len(wanted), MAX_ADDRESSES):
        part = wanted[at : at + MAX_ADDRESSES]
        found = await reader.read(part)
        for address in part:
            for result in found[address]:
                yield result


async def read_current(ask: Ask, addresses: Sequence[str]) -> dict[str, Element]:
    """Those of the elements that the device has. A recorded value never replaces a current one."""
    found = [each async for each in read_elements(ask, addresses) if isinstance(each, Element)]
    return {address: element for address, element in latest_of(found).items() if address in addresses}


async def read_texts(ask: Ask, addresses: Iterable[str]) -> dict[str, str]:
    return {address: one.value.strip() for address, one in (await read_current(ask, list(addresses))).items()}


def latest_of(elements: Iterable[Element]) -> dict[str, Element]:
    """Of an address that comes twice, take the current value, or else the newest recorded one.

    Among current ones, an empty one is only a placeholder.
    """
    best: dict[str, Element] = {}
    for element in elements:
        other = best.get(element.address)
        if other is None or _recency(element) > _recency(other):
            best[element.address] = element
    return best


def _recency(element: Element) -> tuple[bool, bool, int]:
    return not element.order, bool(element.value), parse_whole(element.order) or 0


async def read_range(ask: Ask, first: str, last: str) -> AsyncIterator[Element]:
    """All from `first` to `last` in dictionary order, going on after incomplete answers.

    A standard query in the range brings its members too: out of range, out of order, twice and partly empty.
    """
    seen: set[str] = set()
    fruitless = 0
    while True:
        request = make_telegram(Kind.READ, [Element(first), Element(last)], form=Form.RANGE)
        answer = await ask_for_data(ask, request)
        given = latest_of(answer.elements)
        # Some devices take a branch as the end of a range.
        inside = [address for address in given if first <= address <= last or address.startswith(last)]
        for address in sorted(given.keys() - seen):
            if given[address].value or address in inside:
                seen.add(address)
                yield given[address]
        if answer.kind != Kind.INCOMPLETE:
            return
        reached = next((address for address in reversed(inside) if address >= first), None)
        fruitless = 0 if reached else fruitless + 1
        if fruitless >= MAX_FRUITLESS or len(seen) > MAX_RANGE:
            raise QueryError(f"the device's answers stay incomplete from {first} on")
        if reached:
            if reached != last and reached.startswith(last):
                last = last.ljust(_ADDRESS_SIZE, "z")
            first = _successor(reached)
            if not first or first > last:
                return


def _successor(address: str) -> str:
    """The next address in dictionary order; nothing follows `zzzzz`."""
    if not is_element_address(address):
        raise QueryError(f"the device answers with {address[:20]!r}, which is no element address")
    if len(address) < _ADDRESS_SIZE:
        return address + "a"
    stem = address.rstrip("z")
    return stem and stem[:-1] + chr(ord(stem[-1]) + 1)


async def _require_device(ask: Ask, refusal: Telegram) -> None:
    """A converter in between says `#` for a silent device too. But every device knows `aaa`."""
    if refusal.refusal == Refusal.UNKNOWN and (await ask(make_read(["aaa"]))).refusal == Refusal.UNKNOWN:
        raise QueryError("the device is silent or not on the bus (#)")


class _ListReader:
    def __init__(self, ask: Ask) -> None:
        self._ask = ask
        self._is_there = False

    async def read(self, addresses: list[str]) -> dict[str, Sequence[Element | Unread]]:
        if len(addresses) <= 1:
            return {address: await self._read_alone(address) for address in addresses}
        answer = await self._answer(addresses)
        given = answer.elements if answer.refusal is None else []
        found: dict[str, Sequence[Element | Unread]] = {
            address: elements
            for address in addresses
            if (elements := [element for element in given if element.address == address])
        }
        rest = [address for address in addresses if address not in found]
        if found:
            return found | await self.read(rest)
        half = len(rest) // 2
        return await self.read(rest[:half]) | await self.read(rest[half:])

    async def _read_alone(self, address: str) -> Sequence[Element | Unread]:
        """All that the answer holds belongs to the address, which may be a standard query."""
        for _ in range(MAX_FRUITLESS):
            answer = await self._answer([address])
            if answer.refusal is not None:
                return [Unread(address, explain_refusal(answer))]
            elements = answer.elements
            if answer.kind != Kind.INCOMPLETE or any(element.address == address for element in elements):
                return elements or [Unread(address, "the device's answer leaves it out")]
        return [*elements, Unread(address, "the device's answer stays incomplete")]

    async def _answer(self, addresses: list[str]) -> Telegram:
        answer = await ask_patiently(self._ask, make_read(addresses))
        if not self._is_there:
            await _require_device(self._ask, answer)
            self._is_there = True
        return answer
