"""What all mapped points in monitor direction share, and the simplest of them."""

from abc import ABC, abstractmethod
from decimal import Decimal

from converter.dsfg.values import DataType
from converter.iec.points import NEVER_READ, Kind, Point, Quality
from converter.iec.station.outstation import Outstation
from converter.mapping.judging import device_time, judge
from converter.polling.reading import Reading, Readings
from converter.sheet.settings import Device, Indication, PointEntry

UNTRUSTED = Quality.INVALID | Quality.NOT_TOPICAL


def make_point(
    device: Device,
    entry: PointEntry,
    kind: Kind,
    *details: object,
    group: int | None,
    expendable: bool = False,
) -> Point:
    """`details` are whatever else decides what the value means. Stored events depend on this spelling."""
    data_type = entry.data_type.value if entry.data_type in (DataType.HEX, DataType.TIME) else "decimal"
    spelled = [f"{d.normalize():f}" if isinstance(d, Decimal) else str(d) for d in details]
    meaning = "|".join((device.bus, device.address, entry.element, data_type, *spelled))
    return Point(entry.common_address, entry.ioa, kind, meaning, group, expendable)


class Output(ABC):
    """A point that follows an element. It keeps its last value through every fault."""

    __slots__ = ("_device", "_flags", "_outstation", "entry", "point", "quality", "read_at", "value")

    def __init__(self, device: Device, entry: PointEntry, point: Point) -> None:
        self.entry = entry
        self.point = point
        self.value: float = 0
        self.quality = NEVER_READ
        self.read_at: float | None = None  # monotonic
        self._device = device
        self._flags = NEVER_READ  # the quality that the last value came with

    def attach(self, outstation: Outstation) -> None:
        self._outstation = outstation

    @abstractmethod
    def take(self, readings: Readings, now: float) -> None:
        """`readings` came in one telegram, and hold this point's element."""

    def _accept(self, value: float, quality: Quality, now: float) -> None:
        self.value, self.read_at = value, now
        self.quality = self._flags = quality

    def _mark(self, flag: Quality) -> bool:
        """There is no new value, for this reason. Whether that changes the quality."""
        before = self.quality
        # An unreadable answer is a topical one.
        self.quality = (self._flags & ~Quality.NOT_TOPICAL if flag is Quality.INVALID else self._flags) | flag
        return self.quality != before

    def _time_of(self, reading: Reading) -> float | None:
        if not reading.time or self._device.time_tags != "device":
            return None
        return device_time(reading.time, self._device.timezone, self._outstation.now())

    def _publish(self, spontaneous: bool, time: float | None = None) -> None:
        publish = self._outstation.report if spontaneous else self._outstation.update
        publish(self.point, self.value, self.quality, time)


class IndicationOutput(Output):
    __slots__ = ()
    entry: Indication

    def __init__(self, device: Device, entry: Indication) -> None:
        point = make_point(device, entry, Kind.SINGLE, entry.bit, entry.invert, group=entry.group)
        super().__init__(device, entry, point)

    def take(self, readings: Readings, now: float) -> None:
        reading = readings[self.entry.element]
        number, quality = judge(reading, self.entry.data_type)
        if number is None or number != number.to_integral_value():
            if self._mark(quality if number is None else Quality.INVALID):
                self._publish(True)
            return
        before = self.value, self.quality
        self._accept(int(number) >> self.entry.bit & 1 ^ self.entry.invert, quality, now)
        self._publish((self.value, self.quality) != before, self._time_of(reading))


class OnlineOutput:
    """Whether a device is answering; invalid while we cannot know."""

    def __init__(self, device: Device, ioa: int) -> None:
        self.point = Point(device.common_address, ioa, Kind.SINGLE, f"{device.bus}|{device.address}|online")
        self.value = 0
        self.quality = Quality.INVALID

    def attach(self, outstation: Outstation) -> None:
        self._outstation = outstation
        outstation.update(self.point, self.value, self.quality)

    def set(self, online: bool) -> None:
        if (self.value, self.quality) != (online, Quality.GOOD):
            self.value, self.quality = int(online), Quality.GOOD
            self._outstation.report(self.point, self.value, self.quality)
