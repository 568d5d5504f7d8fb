"""An archive entry as the time, value and quality of its point."""

import math
from decimal import Decimal
from typing import NamedTuple

from converter.iec.points import CounterQuality, Kind, Quality
from converter.mapping.archives.cursor import Cursor
from converter.mapping.archives.instants import instant_of
from converter.mapping.freezes import whole, wrap
from converter.mapping.judging import explain, judge, status_of
from converter.mapping.scaling import Line, scale_reading
from converter.polling.reading import MISSING, Fault, Reading
from converter.sheet.settings import ArchiveEntry, Device, Measurement, Total

_IV, _CA, _CY = CounterQuality.INVALID, CounterQuality.ADJUSTED, CounterQuality.CARRY
_SEQUENCES = 31
_YEAR_2000 = 946_684_800  # a clock that shows less was never set, and an IEC time tag cannot hold it


class Entry(NamedTuple):
    order: int
    instant: float | None  # without one it is not sent
    value: float
    flags: int  # a Quality, or for a total a CounterQuality
    reading: Reading

    @property
    def sequence(self) -> int:
        """The same entry always has the same number, by which a centre knows a repeat."""
        return (self.order - 1) % _SEQUENCES + 1


class Interpreter:
    def __init__(self, device: Device, settings: ArchiveEntry, kind: Kind) -> None:
        self._zone = device.timezone
        self._settings = settings
        self._kind = kind
        self._is_periodic = isinstance(settings, Total | Measurement)
        self._line = Line(settings.scale) if isinstance(settings, Measurement) and settings.scale else None

    def is_intact(self, reading: Reading) -> bool:
        has_number = judge(reading, self._settings.data_type)[0] is not None
        return has_number and self.latest_instant(reading) is not None

    def latest_instant(self, reading: Reading) -> float | None:
        """In the hour that autumn repeats, the later one."""
        return self._usable(instant_of(reading.time, self._zone, None, math.inf, math.inf, is_periodic=False))

    def take(self, cursor: Cursor, reading: Reading, earliest: float, now: float) -> tuple[Cursor, Entry]:
        """`reading` is the entry after the cursor, and did not exist yet at `earliest`."""
        instant = self._usable(
            instant_of(reading.time, self._zone, cursor.instant, earliest, now, self._is_periodic)
        )
        # One without a time is not sent, so its rise belongs to the next difference.
        cursor, value, flags = self._measure(cursor, MISSING if instant is None else reading)
        cursor = cursor._replace(
            order=cursor.order + 1, stamp=reading.time if self.is_intact(reading) else ""
        )
        if instant is not None:
            cursor = cursor._replace(instant=instant, current_at=max(cursor.current_at, min(instant, now)))
        return cursor, Entry(cursor.order, instant, value, flags, reading)

    def prime(self, cursor: Cursor, reading: Reading) -> Cursor:
        """`reading` is a blank cursor's own entry. It is not sent, and existed when the cursor was made."""
        before = cursor._replace(order=cursor.order - 1, is_blank=False)
        primed, _ = self.take(before, reading, 0.0, cursor.current_at)
        return primed._replace(flaws=primed.flaws & _IV)

    def explain(self, entry: Entry) -> str:
        """Why its quality is not good."""
        if entry.reading.fault is Fault.DAMAGED:
            return "the newest entry has a wrong checksum"
        if entry.instant is None:
            return "the newest entry has no usable time; check the device's clock"
        if reason := explain(entry.reading, self._settings.data_type):
            return reason
        if self._kind is not Kind.TOTAL:
            return "the newest entry is beyond the range of `scale` or `type`"
        if entry.flags & _CA:
            return "the counter has fallen, or the device was swapped"
        return "the entry before the newest is missing or not good, so their difference is not certain"

    def _usable(self, instant: float | None) -> float | None:
        """An event is worth sending even with a time tag that is marked invalid. A period's value is not."""
        return None if instant is not None and instant < _YEAR_2000 and self._is_periodic else instant

    def _measure(self, cursor: Cursor, reading: Reading) -> tuple[Cursor, float, int]:
        """A faulty entry repeats the last value, unless that would pass for one more event or rise."""
        number, quality = judge(reading, self._settings.data_type)
        if isinstance(self._settings, Total):
            return _count(self._settings, cursor, number, status_of(reading) <= 1)
        if number is None:
            if cursor.base is None or not self._is_periodic:
                return cursor, 0, Quality.INVALID
            return cursor, scale_reading(Decimal(cursor.base), self._line, self._kind)[0], Quality.INVALID
        value, overflow = scale_reading(number, self._line, self._kind)
        return cursor._replace(base=str(number)), value, quality | Quality.OVERFLOW if overflow else quality


def _count(total: Total, cursor: Cursor, number: Decimal | None, is_valid: bool) -> tuple[Cursor, int, int]:
    is_difference = total.value == "difference"
    base = None if cursor.base is None else Decimal(cursor.base)
    if number is None:
        value = 0 if is_difference or base is None else wrap(total, whole(total, base))[1]
        return cursor._replace(flaws=cursor.flaws | _IV), value, _IV
    has_fallen = base is not None and number < base
    flags = (0 if is_valid else _IV) | (_CA if has_fallen else 0)
    # Cutting each reading, not their difference, keeps the sum over many periods exact.
    count, before = whole(total, number), None if base is None or has_fallen else whole(total, base)
    if not is_difference:
        laps, value = wrap(total, count)
        flags |= cursor.flaws & _CA | (_CY if before is not None and laps != wrap(total, before)[0] else 0)
    elif before is None:
        value, flags = 0, flags | cursor.flaws | _IV
    else:
        laps, value = wrap(total, count - before)
        flags |= cursor.flaws | (_CY if laps else 0)
    # A counter that reads 0 once would else give its whole count as the next period's.
    flaws = 0 if is_valid and not has_fallen else _IV
    return cursor._replace(base=str(number), flaws=int(flaws)), value, flags
