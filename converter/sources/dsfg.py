"""A DSfG device as a source, over class A or class B."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC
from functools import partial

from converter.dsfg.blocks import MAX_BLOCK
from converter.dsfg.catalogue import CATALOGUE
from converter.dsfg.conversation import Outcome, Result
from converter.dsfg.exchange import Exchange
from converter.dsfg.nameplate import NAMEPLATE
from converter.dsfg.telegram import Element, Kind, Refusal, make_read, make_telegram
from converter.dsfg.values import BadValueError, from_bus_text, parse_time
from converter.polling.agenda import Profile
from converter.polling.reading import Answer, Reply
from converter.sheet.settings import Device
from converter.sources.dsfg_observer import DeviceObserver
from converter.sources.dsfg_readings import to_readings
from converter.sources.source import Listener, Source, Withdraw, Written

# Our requests stay within one block. Each address takes one separator; the last one's is the FS.
_ROOM = MAX_BLOCK - len("|255|9999|1|1|X|A|J|M|999|")

_REFUSALS: dict[str, str] = {
    Refusal.MALFORMED: "the device finds the value not plausible",
    Refusal.NO_ACCESS: "the device denies access",
    Refusal.UNKNOWN: "the device does not know the element",
    Refusal.BUSY: "the device is busy",
}


class DsfgSource(Source):
    def __init__(self, exchange: Exchange, observer: DeviceObserver, device: Device, retries: int) -> None:
        self.profile = Profile(_ROOM, retries, tuple(NAMEPLATE), serial="abc")
        self._exchange = exchange
        self._observer = observer
        self._device = device

    def listen(self, listener: Listener) -> None:
        self._observer.add(self._device, listener)

    def close(self) -> None:
        self._observer.remove(self._device)

    def is_gas_quality(self, element: str) -> bool:
        """Branch `q` is gas quality too, though we do not know its addresses."""
        known = CATALOGUE.get(element)
        return known.is_gas_quality if known else element.startswith(("da", "q"))

    def describe(self, nameplate: Mapping[str, str]) -> dict[str, str]:
        plate = {name: from_bus_text(nameplate.get(element, "")) for element, name in NAMEPLATE.items()}
        with contextlib.suppress(BadValueError):
            plate["commissioned"] = f"{parse_time(plate['commissioned'], UTC):%Y-%m-%d}"
        return plate

    def read(self, addresses: Sequence[str], done: Callable[[Answer], None]) -> None:
        raw = make_read(addresses).encode()
        self._exchange.request(self._device.address, raw, lambda result: done(self._answer(result)))

    def write(
        self, element: str, text: str, codes: Mapping[str, str], done: Callable[[Written], None]
    ) -> Withdraw:
        def answered(result: Result) -> None:
            if result.answer is None or result.answer.refusal != Refusal.CONFIRMED:
                done(self._written(element, result))
                return
            # A plain confirmation shows no value, so look at it.
            self._exchange.request(self._device.address, make_read([element]).encode(), looked)

        def looked(result: Result) -> None:
            done(self._written(element, result)._replace(may_have_changed=True))

        elements = [Element(address, value) for address, value in (*codes.items(), (element, text))]
        raw = make_telegram(Kind.WRITE, elements).encode()
        return partial(self._exchange.cancel, self._exchange.request(self._device.address, raw, answered))

    def _written(self, element: str, result: Result) -> Written:
        answer = result.answer
        if answer is None:
            return Written(None, result.outcome.value, result.outcome is Outcome.NO_ANSWER)
        if answer.refusal is not None:
            return Written(None, _REFUSALS.get(answer.refusal, "the device refuses"))
        shown = to_readings(answer.elements, self._device.crc_start).get(element)
        if shown is None or shown.fault is not None or not shown.value:
            return Written(None, "the device's answer shows no valid value", True)
        return Written(shown, "", True)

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
