"""Set-points as E telegrams. Only what the device has confirmed is confirmed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from converter.dsfg.conversation import Outcome, Request, Result
from converter.dsfg.exchange import Exchange
from converter.dsfg.telegram import Element, Kind, Refusal, make_read, make_telegram
from converter.dsfg.values import BadValueError, DataType
from converter.iec.backend import Done, Peer
from converter.iec.points import Setpoint
from converter.lines.clock import Clock
from converter.mapping.access_codes import AccessCodes
from converter.mapping.device import DeviceMapping
from converter.mapping.reverse import Reversal, confirms
from converter.mapping.sources import to_readings
from converter.polling.reading import Reading
from converter.sheet.settings import SetpointEntry

_REFUSALS: dict[str, str] = {
    Refusal.MALFORMED: "the device finds the value not plausible",
    Refusal.NO_ACCESS: "the device denies access",
    Refusal.UNKNOWN: "the device does not know the element",
    Refusal.BUSY: "the device is busy",
}


@dataclass(slots=True, eq=False)
class _Write:
    entry: SetpointEntry
    text: str
    peer: Peer
    outcome: Callable[[str | None], None]
    done: Done
    accepted: bool = False  # the device has said so, without showing the value


class DeviceWriter:
    def __init__(self, device: DeviceMapping, exchange: Exchange, clock: Clock) -> None:
        settings = device.settings
        self._device = device
        self._exchange = exchange
        self._codes = AccessCodes(settings, clock)
        self._under_way: dict[_Write, Request] = {}
        self._entries = {_setpoint(settings.name, entry): entry for entry in settings.setpoints}

    @property
    def setpoints(self) -> list[Setpoint]:
        return list(self._entries)

    def objection(self, setpoint: Setpoint, value: float, peer: Peer) -> str | None:
        entry = self._entries[setpoint]
        try:
            if setpoint.secret:
                self._codes.spell(entry, value)
                return None
            Reversal(entry).text(value)
        except BadValueError as error:
            return str(error)
        if entry.access != "open" and self._codes.elements(peer) is None:
            return "the access code is missing"
        return None if self._device.is_present else Outcome.ABSENT.value

    def write(
        self, setpoint: Setpoint, value: float, peer: Peer, outcome: Callable[[str | None], None], done: Done
    ) -> None:
        entry = self._entries[setpoint]
        if (objection := self.objection(setpoint, value, peer)) is not None:
            outcome(objection)
        elif setpoint.secret:
            self._codes.give(peer, entry.element, self._codes.spell(entry, value))
            outcome(None)
            done()
        else:
            write = _Write(entry, Reversal(entry).text(value), peer, outcome, done)
            codes = [] if entry.access == "open" else self._codes.elements(peer) or []
            raw = make_telegram(Kind.WRITE, [*codes, Element(entry.element, write.text)]).encode()
            self._under_way[write] = self._request(raw, partial(self._written, write))

    def forget(self, peer: Peer) -> None:
        self._codes.forget(peer)
        for write, request in list(self._under_way.items()):
            if write.peer is peer:
                self._exchange.cancel(request)

    def _request(self, raw: bytes, done: Callable[[Result], None]) -> Request:
        return self._exchange.request(self._device.settings.address, raw, done)

    def _written(self, write: _Write, result: Result) -> None:
        del self._under_way[write]
        if result.answer is not None and result.answer.refusal == Refusal.CONFIRMED:
            # A plain confirmation shows no value, so look at it.
            write.accepted = True
            self._request(make_read([write.entry.element]).encode(), partial(self._judge, write))
        else:
            self._judge(write, result)

    def _judge(self, write: _Write, result: Result) -> None:
        element, answer = write.entry.element, result.answer
        if answer is None:
            self._fail(write, result.outcome.value, may_have_changed=result.outcome is Outcome.NO_ANSWER)
            return
        if answer.refusal is not None:
            self._fail(write, _REFUSALS.get(answer.refusal, "the device refuses"), may_have_changed=False)
            return
        reading = to_readings(answer.elements, self._device.settings.crc_start).get(element)
        if reading is None or reading.fault is not None or not reading.value:
            self._fail(write, "the device's answer shows no valid value", may_have_changed=True)
        elif not confirms(write.text, reading.value, write.entry.data_type or DataType.RATIONAL):
            self._fail(write, f"wrote {write.text}, but the device shows {reading.value[:40]}", True)
        else:
            write.outcome(None)
            self._read_back(write, reading)

    def _read_back(self, write: _Write, reading: Reading) -> None:
        element, readback = write.entry.element, self._device.points.readbacks[write.entry]
        sent = readback.sent if readback else 0

        def finish() -> None:
            if readback is not None and readback.sent == sent:
                readback.send()
            write.done()

        if element not in self._device.points.plan or self._device.overheard({element: reading}):
            finish()
        else:  # under a revision hold the answer alone is no reading
            self._device.wait_for([element], lambda _: finish(), urgent=True)

    def _fail(self, write: _Write, why: str, may_have_changed: bool) -> None:
        write.outcome(why)
        if (may_have_changed or write.accepted) and write.entry.element in self._device.points.plan:
            self._device.reread([write.entry.element])


def _setpoint(device: str, entry: SetpointEntry) -> Setpoint:
    name = f"{device}: {entry.name or entry.element}"
    has_readback = entry.readback_ioa is not None
    return Setpoint(
        entry.common_address, entry.ioa, entry.type, name, entry.select, entry.is_access_code, has_readback
    )
