"""Each protocol's devices, as the query engine wants them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from converter.dsfg.blocks import MAX_BLOCK
from converter.dsfg.conversation import Result
from converter.dsfg.crc import has_wrong_crc
from converter.dsfg.exchange import Exchange
from converter.dsfg.nameplate import NAMEPLATE
from converter.dsfg.telegram import Element, Kind, Refusal, make_read
from converter.meters.line import MeterFailure, MeterLine
from converter.meters.readout import Readout
from converter.polling.poller import Profile
from converter.polling.reading import DAMAGED, Answer, Reading, Reply
from converter.sheet.settings import Device

# Our requests stay within one block. Each address takes one separator; the last one's is the FS.
_ROOM = MAX_BLOCK - len("|255|9999|1|1|X|A|J|M|999|")
_METER_PAUSE = 60.0  # asking a dead meter blocks the line for the others, and may cost money


class Source(Protocol):
    profile: Profile

    def read(self, addresses: Sequence[str], done: Callable[[Answer], None]) -> None:
        """`done` is called once, later and in bounded time."""


def to_readings(elements: Iterable[Element], crc_start: int | None) -> dict[str, Reading]:
    """Of an address that comes twice, take the current value, or else the newest recorded one."""
    best: dict[str, Element] = {}
    for element in elements:
        other = best.get(element.address)
        if other is None or _recency(element) > _recency(other):
            best[element.address] = element
    return {
        address: DAMAGED if has_wrong_crc(one, crc_start) else Reading(one.value, one.time, one.status)
        for address, one in best.items()
    }


def _recency(element: Element) -> tuple[bool, int, str]:
    order = element.order.strip().lstrip("0")
    return not element.order, len(order), order


class DsfgSource:
    def __init__(self, exchange: Exchange, device: Device, retries: int) -> None:
        self.profile = Profile(_ROOM, retries, tuple(NAMEPLATE))
        self._exchange = exchange
        self._device = device

    def read(self, addresses: Sequence[str], done: Callable[[Answer], None]) -> None:
        raw = make_read(addresses).encode()
        self._exchange.request(self._device.address, raw, lambda result: done(self._answer(result)))

    def _answer(self, result: Result) -> Answer:
        telegram = result.answer
        if telegram is None:
            return Answer(Reply.NONE, detail=result.outcome.value)
        if telegram.refusal == Refusal.BUSY:
            return Answer(Reply.NONE, detail="the device says that it is busy")
        if telegram.refusal is not None:
            return Answer(Reply.COMPLETE if telegram.refusal == Refusal.CONFIRMED else Reply.REFUSED)
        reply = Reply.INCOMPLETE if telegram.kind == Kind.INCOMPLETE else Reply.COMPLETE
        return Answer(reply, to_readings(telegram.elements, self._device.crc_start))


class MeterSource:
    """A readout brings every register, so each one refreshes all of the meter's points."""

    def __init__(self, line: MeterLine, device: Device, retries: int) -> None:
        self.profile = Profile(float("inf"), retries, longest_pause=_METER_PAUSE)
        self._line = line
        self._address = device.address
        entries = (*device.indications, *device.measurements, *device.totals)
        self._codes = tuple(dict.fromkeys(entry.element for entry in entries))

    def read(self, addresses: Sequence[str], done: Callable[[Answer], None]) -> None:
        self._line.read(self._address, lambda result: done(self._answer(result)))

    def _answer(self, result: Readout | MeterFailure) -> Answer:
        if isinstance(result, MeterFailure):
            return Answer(Reply.DAMAGED if result.damaged else Reply.NONE, detail=result.reason)
        found = ((code, result.find(code)) for code in self._codes)
        readings = {code: Reading(data.value) for code, data in found if data is not None}
        return Answer(Reply.COMPLETE, readings, identity=result.identification)
