"""Set-points as writes. Only what the device has confirmed is confirmed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from converter.dsfg.values import BadValueError, DataType
from converter.iec.backend import Done, Peer
from converter.iec.points import Setpoint
from converter.lines.clock import Clock
from converter.mapping.access_codes import AccessCodes
from converter.mapping.device import DeviceMapping
from converter.mapping.setpoint_values import SetpointValue, confirms
from converter.polling.reading import Reading
from converter.sheet.settings import Device, SetpointEntry
from converter.sources.source import Withdraw, Written


@dataclass(slots=True, eq=False)
class _Write:
    entry: SetpointEntry
    text: str
    peer: Peer
    outcome: Callable[[str | None], None]
    done: Done
    withdraw: Withdraw = lambda: None


class DeviceWriter:
    def __init__(self, device: DeviceMapping, clock: Clock) -> None:
        self._device = device
        self._clock = clock
        self._codes = AccessCodes(device.settings, clock)
        self._under_way: list[_Write] = []
        self._entries: dict[tuple[int, int], SetpointEntry] = {}
        self._is_closed = False

    def change(self, settings: Device) -> None:
        """A write that has not gone out is withdrawn if its set-point is no longer the same."""
        self._codes.device = settings
        self._entries = {(entry.common_address, entry.ioa): entry for entry in settings.setpoints}
        kept = {replace(entry, name="", unit="") for entry in settings.setpoints}
        for write in tuple(self._under_way):
            if replace(write.entry, name="", unit="") not in kept:
                write.withdraw()

    def close(self) -> None:
        self._is_closed = True
        self.change(replace(self._device.settings, setpoints=()))

    def objection(self, setpoint: Setpoint, value: float, peer: Peer) -> str | None:
        entry = self._entries[setpoint.common_address, setpoint.ioa]
        try:
            if setpoint.secret:
                self._codes.spell(entry, value)
                return None
            SetpointValue(entry).text(value)
        except BadValueError as error:
            return str(error)
        if entry.access != "open" and self._codes.elements(peer) is None:
            return "the access code is missing"
        return None if self._device.is_present else "the device is not on the bus"

    def write(
        self, setpoint: Setpoint, value: float, peer: Peer, outcome: Callable[[str | None], None], done: Done
    ) -> None:
        entry = self._entries[setpoint.common_address, setpoint.ioa]
        if (objection := self.objection(setpoint, value, peer)) is not None:
            outcome(objection)
        elif setpoint.secret:
            self._codes.give(peer, entry.element, self._codes.spell(entry, value))
            outcome(None)
            done()
        else:
            write = _Write(entry, SetpointValue(entry).text(value), peer, outcome, done)
            codes = {} if entry.access == "open" else self._codes.elements(peer) or {}
            self._under_way.append(write)
            written = partial(self._written, write)
            write.withdraw = self._device.source.write(entry.element, write.text, codes, written)

    def forget(self, peer: Peer) -> None:
        self._codes.forget(peer)
        for write in tuple(self._under_way):
            if write.peer is peer:
                write.withdraw()

    def _written(self, write: _Write, result: Written) -> None:
        self._under_way.remove(write)
        shown = result.shown
        if shown is None:
            self._fail(write, result.problem, result.may_have_changed)
        elif not confirms(write.text, shown.value, write.entry.data_type or DataType.RATIONAL):
            self._fail(write, f"wrote {write.text}, but the device shows {shown.value[:40]}", True)
        else:
            write.outcome(None)
            self._read_back(write, shown)

    def _read_back(self, write: _Write, reading: Reading) -> None:
        element, readback = write.entry.element, self._device.points.readback(write.entry)
        sent = readback.sent if readback else 0

        def finish() -> None:
            is_still_there = not self._is_closed and readback is self._device.points.readback(write.entry)
            if readback is not None and is_still_there and readback.sent == sent:
                readback.send()
            write.done()

        is_unmapped = element not in self._device.points.plan
        if is_unmapped or self._device.overheard({element: reading}, self._clock.time()):
            finish()
        else:  # under a revision hold the answer alone is no reading
            self._device.wait_for([element], lambda _: finish(), urgent=True)

    def _fail(self, write: _Write, why: str, may_have_changed: bool) -> None:
        write.outcome(why)
        if may_have_changed and write.entry.element in self._device.points.plan:
            self._device.reread([write.entry.element])


def make_setpoint(device: str, entry: SetpointEntry) -> Setpoint:
    name = f"{device}: {entry.name or entry.element}"
    return Setpoint(
        entry.common_address,
        entry.ioa,
        entry.type,
        name,
        entry.select,
        entry.is_access_code,
        readback_ioa=entry.readback_ioa,
    )
