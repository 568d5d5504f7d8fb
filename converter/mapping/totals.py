"""Totals: frozen counter readings, exact at any number of digits."""

import json
import logging
import math
from dataclasses import asdict, dataclass
from decimal import Decimal
from fractions import Fraction

from converter.iec.points import CounterQuality, Kind
from converter.iec.station.outstation import Outstation
from converter.mapping.judging import judge, status_of
from converter.mapping.outputs import Output, make_point
from converter.polling.reading import Reading, Readings
from converter.sheet.settings import Device, Total

_SEQUENCES = 31

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Freeze:
    """The last freeze. Its fields are stored, as a note in format 1."""

    sequence: int = 0  # 0: never frozen
    value: int = 0
    flags: int = CounterQuality.INVALID
    time: float | None = None
    base: str | None = None  # the last valid reading
    base_is_last: bool = False  # no freeze has failed since
    boundary: int | None = None  # the clock's, in epoch seconds


def whole(entry: Total, number: Decimal) -> int:
    return math.trunc(Fraction(number) * Fraction(entry.factor))


def wrap(entry: Total, count: int) -> tuple[int, int]:
    """Laps and value. A negative count keeps its sign: wrapped, it would pass for a huge positive one."""
    laps, value = divmod(abs(count), entry.overflow)
    return (laps, value) if count >= 0 else (-laps, -value)


class TotalOutput(Output):
    """`value` and `quality` follow the running counter; the outstation gets only `frozen`."""

    __slots__ = ("frozen", "note_key")
    entry: Total

    def __init__(self, device: Device, entry: Total) -> None:
        details = (entry.factor, entry.overflow, entry.value)
        super().__init__(device, entry, make_point(device, entry, Kind.TOTAL, *details, group=entry.group))
        self.note_key = f"total 1|{entry.common_address}|{entry.ioa}|{self.point.meaning}"
        self.frozen = Freeze()

    @property
    def is_difference(self) -> bool:
        return self.entry.value == "difference"

    @property
    def follows_clock_only(self) -> bool:
        """A freeze in between would cut the period's volume in two."""
        return self.is_difference and self.entry.every is not None

    def attach(self, outstation: Outstation) -> None:
        super().attach(outstation)
        note = outstation.recall(self.note_key)
        if note is None:
            return
        try:
            self.frozen = Freeze(**json.loads(note))
        except (ValueError, TypeError):
            log.error("the stored freeze of total %d is unreadable; it starts over", self.entry.ioa)
        else:
            self.publish(spontaneous=False)

    def take(self, readings: Readings, now: float) -> None:
        number, quality = judge(readings[self.entry.element], self.entry.data_type)
        if number is None:
            self._mark(quality)
        else:
            self._accept(whole(self.entry, number), quality, now)

    def freeze(self, reading: Reading, boundary: int | None, spontaneous: bool) -> None:
        """`boundary` is set for a freeze by the clock."""
        last = self.frozen
        number, _ = judge(reading, self.entry.data_type)
        is_valid = number is not None and status_of(reading) <= 1
        is_valid &= boundary is not None or not self.follows_clock_only
        measure = self._difference if self.is_difference else self._absolute
        value, flags = measure(number, is_valid, boundary)
        time = self._time_of(reading) if is_valid else None
        self.frozen = Freeze(
            last.sequence % _SEQUENCES + 1,
            value,
            int(flags),
            time if time is not None or not self._outstation.time_is_valid else self._outstation.now(),
            str(number) if is_valid else last.base,
            is_valid,
            last.boundary if boundary is None else boundary,
        )
        self.publish(spontaneous)
        self._outstation.remember(self.note_key, json.dumps(asdict(self.frozen)))

    def publish(self, spontaneous: bool) -> None:
        frozen, outstation = self.frozen, self._outstation
        publish = outstation.report_total if spontaneous else outstation.update_total
        publish(self.point, frozen.value, frozen.sequence, CounterQuality(frozen.flags), frozen.time)

    def _absolute(self, number: Decimal | None, is_valid: bool, boundary: int | None) -> tuple[int, int]:
        if number is None:
            return self.frozen.value, CounterQuality.INVALID
        laps, value = wrap(self.entry, whole(self.entry, number))
        if not is_valid:
            return value, CounterQuality.INVALID
        if self.frozen.base is None:
            return value, CounterQuality.GOOD
        base = Decimal(self.frozen.base)
        if number < base:
            return value, CounterQuality.ADJUSTED
        laps_before, _ = wrap(self.entry, whole(self.entry, base))
        return value, CounterQuality.GOOD if laps == laps_before else CounterQuality.CARRY

    def _difference(self, number: Decimal | None, is_valid: bool, boundary: int | None) -> tuple[int, int]:
        last = self.frozen
        if number is None or not is_valid or last.base is None:
            return 0, CounterQuality.INVALID
        if number < Decimal(last.base):
            return 0, CounterQuality.INVALID | CounterQuality.ADJUSTED
        # Cutting each reading, not their difference, keeps the sum over many periods exact.
        laps, value = wrap(self.entry, whole(self.entry, number) - whole(self.entry, Decimal(last.base)))
        spans_one_period = boundary is None or boundary - (last.boundary or 0) == self.entry.every
        flags = CounterQuality.GOOD if last.base_is_last and spans_one_period else CounterQuality.INVALID
        return value, flags | CounterQuality.CARRY if laps else flags
