"""What all mapped points in monitor direction share.

Good quality is earned by a reading, and runs out by itself at `expires`. Nothing else has to remember to
take it away.
"""

import math
from abc import ABC, abstractmethod
from decimal import Decimal
from typing import Self

from converter.dsfg.values import MAX_TEXT, DataType
from converter.iec.points import NEVER_READ, Kind, Point, Quality
from converter.iec.station.outstation import Outstation
from converter.mapping.judging import device_time, explain, judge
from converter.polling.plan import Trigger
from converter.polling.reading import Reading, Readings
from converter.sheet.settings import Device, PointEntry

UNTRUSTED = Quality.INVALID | Quality.NOT_TOPICAL
SLOW_CYCLE = 900.0  # for points without `every`: an attention telegram can be lost without a trace


def make_point(
    device: Device,
    entry: PointEntry,
    kind: Kind,
    *details: object,
    group: int | None,
    expendable: bool = False,
    cyclic: float | None = None,
) -> Point:
    """`details` are whatever else decides what the value means. Stored events depend on this spelling."""
    data_type = entry.data_type.value if entry.data_type in (DataType.HEX, DataType.TIME) else "decimal"
    spelled = [f"{d.normalize():f}" if isinstance(d, Decimal) else str(d) for d in details]
    meaning = "|".join((device.address, entry.element, data_type, *spelled))
    return Point(
        entry.common_address, entry.ioa, kind, meaning, group, expendable, cyclic=cyclic, bus=device.bus
    )


def identity(point: Point) -> tuple[int, int, Kind, str]:
    """Points of two sheets that agree in this are the same point."""
    return point.common_address, point.ioa, point.kind, point.meaning


class Output(ABC):
    """A point that follows an element. It keeps its last value through every fault."""

    _FROM_SHEET = ("_device", "companions", "cycle", "delays", "entry", "max_age", "point")
    __slots__ = (
        *_FROM_SHEET,
        *("_announced", "_flags", "_outstation", "expires", "number", "quality", "raw", "read_at", "reason"),
        *("is_unreadable", "sent", "value"),
    )

    def __init__(self, device: Device, entry: PointEntry, point: Point, every: float | None) -> None:
        self.entry = entry
        self.point = point
        self.cycle: float | None = every or min(SLOW_CYCLE, (entry.max_age or math.inf) / 2)
        self.delays: dict[Trigger, float] = {}  # from an announcement to the read
        self.companions: tuple[str, ...] = ()
        self.max_age = entry.max_age
        self.value: float = 0
        self.quality = NEVER_READ
        self.reason = "not read yet"  # why the quality is not good
        self.raw = ""  # the device's last text
        self.is_unreadable = False  # that text is no number of the point's `data_type`
        self.number: Decimal | None = None  # the value in the device's unit
        self.read_at: float | None = None  # monotonic, as all times here
        self.expires = math.inf
        self.sent = 0  # how many events it has given
        self._device = device
        self._flags = NEVER_READ  # the quality of the last value itself
        self._announced: tuple[float, float] | None = None  # a change not read yet: when, and its deadline

    def allow_for(self, query_time: float) -> None:
        """The default `max_age` lets one cycle fail, and the next take all its retries."""
        if self.max_age is None and self.cycle is not None:
            self.max_age = 2 * self.cycle + query_time

    def attach(self, outstation: Outstation, now: float) -> None:
        """After a change of the sheet, the image may hold what a like device on another bus had here."""
        self._outstation = outstation
        if self.point.kind is not Kind.TOTAL:
            outstation.update(self.point, self.value, self.quality)

    def adopt(self, newer: Self, now: float) -> None:
        """Take the settings of the same point in a changed sheet."""
        before, after = self.max_age or math.inf, newer.max_age or math.inf
        self.expires = min(self.expires + (after - before if after > before else 0), now + after)
        for name in self._FROM_SHEET:
            setattr(self, name, getattr(newer, name))

    @abstractmethod
    def take(self, readings: Readings, now: float) -> None:
        """`readings` came in one telegram, and hold this point's element."""

    def renew(self, begun: float, now: float) -> None:
        """A reading has come. One that is older than an announced change holds only until that is due."""
        self.expires = now + (self.max_age or math.inf)
        if self._announced is not None and begun < self._announced[0]:
            self.expires = min(self.expires, self._announced[1])
        else:
            self._announced = None

    def announce(self, now: float, deadline: float) -> None:
        """The device says that the value may have changed."""
        self._announced = now, deadline
        self.expires = min(self.expires, deadline)

    def expire(self) -> None:
        self.expires = math.inf
        self._flags |= Quality.NOT_TOPICAL
        if not self.quality & Quality.NOT_TOPICAL:
            is_owed = self._announced is not None
            why = "since the device announced a change" if is_owed else f"for {self.max_age:g} s (max_age)"
            self.quality |= Quality.NOT_TOPICAL
            self.reason = "; ".join(filter(None, (self.reason, f"no reading {why}")))
            self.send()

    def mark(self, flag: Quality, reason: str) -> None:
        """There is no new value."""
        before = self.quality
        # An unreadable answer is a topical one.
        self.quality = (self._flags & ~Quality.NOT_TOPICAL if flag is Quality.INVALID else self._flags) | flag
        self.reason = reason
        if self.quality != before:
            self.send()

    def send(self, time: float | None = None) -> None:
        self.sent += 1
        self._outstation.report(self.point, self.value, self.quality, time)

    def _judge(self, reading: Reading, is_whole: bool = False) -> tuple[Decimal | None, Quality, str]:
        """The number, if there is one, with its quality and the reason for that."""
        if reading.fault is None:
            self.raw = reading.value[:MAX_TEXT]
        number, quality = judge(reading, self.entry.data_type)
        if is_whole and number is not None and number != number.to_integral_value():
            number, quality, reason = None, Quality.INVALID, f"{self.raw!r} is not a whole number"
        else:
            reason = explain(reading, self.entry.data_type) if quality else ""
        self.is_unreadable = number is None and reading.fault is None and quality is Quality.INVALID
        return number, quality, reason

    def _accept(self, number: Decimal, value: float, quality: Quality, reason: str, now: float) -> None:
        self.number, self.value, self.reason, self.read_at = number, value, reason, now
        self.quality = self._flags = quality

    def _publish(self, is_event: bool, time: float | None) -> None:
        if is_event:
            self.send(time)
        else:
            self._outstation.update(self.point, self.value, self.quality, time)

    def _time_of(self, reading: Reading) -> float | None:
        if self._device.time_tags != "device":
            return None
        if reading.moment is not None or not reading.time:
            return reading.moment
        return device_time(reading.time, self._device.timezone, self._outstation.now())


class OnlineOutput:
    """Whether a device gives data; invalid while we cannot know."""

    raw = ""
    number = None

    def __init__(self, device: Device, ioa: int) -> None:
        meaning = f"{device.address}|online"
        self.point = Point(device.common_address, ioa, Kind.SINGLE, meaning, bus=device.bus)
        self.value = 0
        self.quality = Quality.INVALID

    @property
    def reason(self) -> str:
        return "the device has not been asked yet" if self.quality else ""

    def attach(self, outstation: Outstation) -> None:
        self._outstation = outstation
        outstation.update(self.point, self.value, self.quality)

    def set(self, online: bool) -> None:
        if (self.value, self.quality) != (online, Quality.GOOD):
            self.value, self.quality = int(online), Quality.GOOD
            self._outstation.report(self.point, self.value, self.quality)
