"""A device's last event: its number, tagged with the device's time."""

import json
from typing import NamedTuple

from converter.dsfg.values import DataType
from converter.iec.points import Kind, Quality
from converter.iec.station.outstation import Outstation
from converter.mapping.judging import device_time, explain, judge
from converter.mapping.outputs import Output, make_point
from converter.mapping.scaling import to_wire
from converter.polling.plan import Trigger
from converter.polling.reading import REFUSED, Readings
from converter.sheet.settings import Device, Event


class _Sent(NamedTuple):
    """What the control centres were told last. It is stored as a note."""

    quality: int | None = None
    event: str = ""  # its number, and its time as the device writes it
    time: float | None = None  # its tag, which it keeps when it is sent again

    def note(self) -> str:
        return json.dumps({"version": 2, **self._asdict()})

    @classmethod
    def from_note(cls, note: str) -> "_Sent":
        """Version 1 is the quality and the event, with a blank between them."""
        try:
            if note.startswith("{"):
                return cls(*map(json.loads(note).get, cls._fields))
            quality, _, event = note.partition(" ")
            return cls(int(quality), event)
        except ValueError:
            return cls()


class EventOutput(Output):
    __slots__ = ("_last", "note_key")
    entry: Event

    def __init__(self, device: Device, entry: Event) -> None:
        point = make_point(device, entry, Kind.SCALED, "event", group=entry.group)
        super().__init__(device, entry, point, entry.every)
        self.delays = dict.fromkeys((Trigger.ALARM, Trigger.NOTICE), entry.attention)
        self.companions = (entry.time_element,) if entry.time_element else ()
        self.note_key = f"event 1|{entry.common_address}|{entry.ioa}|{self.point.meaning}"

    def attach(self, outstation: Outstation, now: float) -> None:
        super().attach(outstation, now)
        self._last = _Sent.from_note(outstation.recall(self.note_key) or "")

    def take(self, readings: Readings, now: float) -> None:
        number, quality, reason = self._judge(readings[self.entry.element], is_whole=True)
        if number is None:
            self.mark(quality, reason)
            return
        stamp, fault, complaint = self._stamp(readings)
        if fault:
            self.mark(fault, f"its time: {complaint}")
            return
        value, overflow = to_wire(number, Kind.SCALED)
        if overflow:
            quality, reason = quality | Quality.OVERFLOW, reason or "too large for its IEC type"
        self._accept(number, value, quality, reason, now)
        event, last, outstation = f"{int(number)} {stamp}", self._last, self._outstation
        time = device_time(stamp, self._device.timezone, outstation.now())
        if event == last.event:
            time = last.time or time
        elif time is None and outstation.time_is_valid:
            time = outstation.now()
        self._last = last._replace(event=event, time=time)
        self._publish((quality, event) != (last.quality, last.event), time)

    def send(self, time: float | None = None) -> None:
        super().send(time)
        self._last = self._last._replace(quality=int(self.quality))
        self._outstation.remember(self.note_key, self._last.note())

    def _stamp(self, readings: Readings) -> tuple[str, Quality, str]:
        """The event's time as text, or why it is lacking. A device that has had no event yet gives zero."""
        if self.entry.time_element is None:
            return readings[self.entry.element].time.strip().upper(), Quality.GOOD, ""
        reading = readings.get(self.entry.time_element, REFUSED)
        number, quality = judge(reading, DataType.HEX)
        if number is None or (number and judge(reading, DataType.TIME)[0] is None):
            return "", quality if number is None else Quality.INVALID, explain(reading, DataType.TIME)
        return f"{int(number):08X}" if number else "", Quality.GOOD, ""
