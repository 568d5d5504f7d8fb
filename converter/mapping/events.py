"""A device's last event: its number, tagged with the device's time."""

from converter.dsfg.values import DataType
from converter.iec.points import Kind, Quality
from converter.iec.station.outstation import Outstation
from converter.mapping.judging import device_time, judge
from converter.mapping.outputs import Output, make_point
from converter.mapping.scaling import to_wire
from converter.polling.reading import REFUSED, Readings
from converter.sheet.settings import Device, Event


class EventOutput(Output):
    __slots__ = ("_last_sent", "note_key")
    entry: Event

    def __init__(self, device: Device, entry: Event) -> None:
        super().__init__(device, entry, make_point(device, entry, Kind.SCALED, "event", group=entry.group))
        self.note_key = f"event 1|{entry.common_address}|{entry.ioa}|{self.point.meaning}"

    def attach(self, outstation: Outstation) -> None:
        super().attach(outstation)
        self._last_sent = outstation.recall(self.note_key)

    def take(self, readings: Readings, now: float) -> None:
        number, quality = judge(readings[self.entry.element], self.entry.data_type)
        stamp, stamp_fault = self._stamp(readings)
        if number is not None and number != number.to_integral_value():
            number, quality = None, Quality.INVALID
        if number is None or stamp_fault:
            if self._mark(quality if number is None else stamp_fault):
                self._send(f"{self.quality:d}", None)
            return
        value, overflow = to_wire(number, Kind.SCALED)
        self._accept(value, quality | Quality.OVERFLOW if overflow else quality, now)
        time = device_time(stamp, self._device.timezone, self._outstation.now())
        self._send(f"{self.quality:d} {int(number)} {stamp}", time)

    def _stamp(self, readings: Readings) -> tuple[str, Quality]:
        """The event's time as text, or why it is lacking. A device that has had no event yet gives zero."""
        if self.entry.time_element is None:
            return readings[self.entry.element].time.strip().upper(), Quality.GOOD
        reading = readings.get(self.entry.time_element, REFUSED)
        number, quality = judge(reading, DataType.HEX)
        if number is None:
            return "", quality
        if number and judge(reading, DataType.TIME)[0] is None:
            return "", Quality.INVALID
        return f"{int(number):08X}" if number else "", Quality.GOOD

    def _send(self, content: str, time: float | None) -> None:
        is_new = content != self._last_sent
        self._publish(is_new, time)
        if is_new:
            self._last_sent = content
            self._outstation.remember(self.note_key, content)
