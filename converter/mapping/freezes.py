"""From one freeze of a total to the next. A difference is good only if `_doubt` finds nothing against it."""

import math
import uuid
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple

from converter.iec.points import CounterQuality
from converter.mapping.judging import explain, judge, status_of
from converter.polling.reading import Reading
from converter.sheet.settings import Total

_SEQUENCES = 31
_PROBATION = 3600.0  # a reading that may be false is believed when the counter has rested on it for so long
_GOOD, _INVALID, _ADJUSTED = CounterQuality.GOOD, CounterQuality.INVALID, CounterQuality.ADJUSTED
_SWAPPED = "the device has been swapped"
_STEPPED_BACK = "the counter has stepped back"

_Result = tuple[int, CounterQuality, str]


@cache
def boot() -> str:
    """Monotonic times can be compared while this stays the same."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return str(uuid.uuid4())


class Sample(NamedTuple):
    """A counter's reading, and all that is known of its circumstances."""

    reading: Reading
    serial: str | None  # empty for a device that has none; None if it has one, but did not give it
    bus: tuple[str, str]  # name and port
    taken: float  # monotonic
    boundary: int | None = None  # for a freeze by the clock, in epoch seconds
    lateness: float = 0.0  # from the boundary to the answer
    tolerance: float = 0.0  # of that, and of the period's length
    clock_is_valid: bool = True
    clock_is_confirmed: bool = False  # by a time service or the control centre


@dataclass(slots=True)
class Freeze:
    """The last freeze. Its fields are stored as a note; version 1 has those up to `boundary`."""

    sequence: int = 0  # 0: never frozen
    value: int = 0
    flags: int = _INVALID
    time: float | None = None
    base: str | None = None  # the last valid reading
    base_is_last: bool = False  # it is this freeze's, in time and from a known device
    boundary: int | None = None  # the clock's last, in epoch seconds
    version: int = 2
    reason: str = ""  # for IV or CA
    peak: str | None = None  # the base before a step back that may have been a false reading
    probation: float = 0.0  # how much longer the counter must rest on the base
    serial: str | None = None  # of the base's device
    bus: tuple[str, str] | None = None
    boot: str = ""
    taken: float = 0.0
    clock_was_confirmed: bool = False
    was_read: bool = True  # by a counter interrogation

    def age(self, now: float, wall: float) -> float:
        """Infinite where it cannot be told."""
        then = self.boundary or self.time
        age = now - self.taken if self.boot == boot() else math.inf if then is None else wall - then
        return age if age >= 0 else math.inf


def whole(entry: Total, number: Decimal) -> int:
    return math.trunc(Fraction(number) * Fraction(entry.factor))


def wrap(entry: Total, count: int) -> tuple[int, int]:
    """Laps and value. A negative count keeps its sign: wrapped, it would pass for a huge positive one."""
    laps, value = divmod(abs(count), entry.overflow)
    return (laps, value) if count >= 0 else (-laps, -value)


def next_freeze(entry: Total, last: Freeze, sample: Sample) -> Freeze:
    """All but its time."""
    is_difference = entry.value == "difference"
    number, _ = judge(sample.reading, entry.data_type)
    frozen = replace(
        last,
        version=2,
        sequence=last.sequence % _SEQUENCES + 1,
        boundary=last.boundary if sample.boundary is None else sample.boundary,
        boot=boot(),
        taken=sample.taken,
        clock_was_confirmed=sample.clock_is_confirmed,
        was_read=False,
    )
    is_between = is_difference and entry.every is not None and sample.boundary is None
    if number is None or status_of(sample.reading) > 1 or is_between:
        value = 0 if is_difference else last.value if number is None else wrap(entry, whole(entry, number))[1]
        reason = explain(sample.reading, entry.data_type) or "no period has ended yet"
        return replace(frozen, value=value, flags=int(_INVALID), reason=reason, base_is_last=False)
    value, flags, frozen.reason = (_difference if is_difference else _absolute)(entry, last, number, sample)
    frozen.value, frozen.flags = value, int(flags)
    frozen.base, frozen.peak = str(number), _peak(last, number, sample)
    frozen.probation = _probation(last, number, sample)
    frozen.base_is_last = sample.serial is not None and sample.lateness <= sample.tolerance
    frozen.serial, frozen.bus = last.serial if sample.serial is None else sample.serial, sample.bus
    return frozen


def _absolute(entry: Total, last: Freeze, number: Decimal, sample: Sample) -> _Result:
    laps, value = wrap(entry, whole(entry, number))
    if last.base is None:
        return value, _GOOD, ""
    if _is_swapped(last, sample):
        return value, _ADJUSTED, _SWAPPED
    if number < Decimal(last.base):
        return value, _ADJUSTED, _STEPPED_BACK
    laps_before, _ = wrap(entry, whole(entry, _base(last, number)))
    return value, _GOOD if laps == laps_before else CounterQuality.CARRY, ""


def _difference(entry: Total, last: Freeze, number: Decimal, sample: Sample) -> _Result:
    if last.base is None:
        return 0, _INVALID, "there is no earlier reading"
    if _is_swapped(last, sample):
        return 0, _INVALID | _ADJUSTED, _SWAPPED
    if number < Decimal(last.base):
        return 0, _INVALID | _ADJUSTED, _STEPPED_BACK
    # Cutting each reading, not their difference, keeps the sum over many periods exact.
    laps, value = wrap(entry, whole(entry, number) - whole(entry, _base(last, number)))
    doubt = _doubt(entry, last, number, sample)
    return value, (_INVALID if doubt else _GOOD) | (CounterQuality.CARRY if laps else _GOOD), doubt


def _doubt(entry: Total, last: Freeze, number: Decimal, sample: Sample) -> str:
    if not last.base_is_last:
        return "the reading before was late, invalid or without a serial number"
    if sample.serial is None or last.serial not in (None, sample.serial):
        return "the serial number does not show that it is the same device"
    if last.peak is not None and number >= Decimal(last.peak):
        return "the reading before had stepped back, and may have been false"
    if Decimal(last.base or 0) == 0 != number:
        return "the counter rises from 0, so it may have been set"
    if last.probation and number == Decimal(last.base or 0):
        return "the counter has not moved since it stepped back or was swapped"
    if sample.boundary is None or entry.every is None:
        return ""
    if sample.lateness > sample.tolerance:
        return f"it was read {sample.lateness:.0f} s after the end of the period"
    if sample.boundary - (last.boundary or 0) != entry.every:
        return "it does not span exactly one period"
    if last.boot == boot():
        is_one_period = abs(sample.taken - last.taken - entry.every) <= sample.tolerance
        return "" if is_one_period else "the clock has been set during the period"
    # Without a battery, a box wakes up with the time at which it stopped.
    is_confirmed = last.clock_was_confirmed and sample.clock_is_confirmed
    is_believed = sample.clock_is_valid if last.version == 1 else is_confirmed
    return "" if is_believed else "the box has restarted, and nothing confirms its clock"


def _is_swapped(last: Freeze, sample: Sample) -> bool:
    """Two buses may each have a device at this address. A bus with a new name or a new port is the same."""
    if last.serial and sample.serial:
        return last.serial != sample.serial
    return last.bus is not None and all(old != new for old, new in zip(last.bus, sample.bus, strict=True))


def _base(last: Freeze, number: Decimal) -> Decimal:
    """A counter that is back at its peak has not stepped back at all."""
    return Decimal(last.peak if last.peak is not None and number >= Decimal(last.peak) else last.base or 0)


def _probation(last: Freeze, number: Decimal, sample: Sample) -> float:
    if last.base is None:
        return 0.0
    if _is_swapped(last, sample):
        return 0.0 if number else _PROBATION
    if number != Decimal(last.base):
        return _PROBATION if number < Decimal(last.base) else 0.0
    return max(0.0, last.probation - (sample.taken - last.taken if last.boot == boot() else 0))


def _peak(last: Freeze, number: Decimal, sample: Sample) -> str | None:
    """It is kept until the counter rises again."""
    if last.base is None or _is_swapped(last, sample) or number > Decimal(last.base):
        return None
    return last.peak or last.base if number < Decimal(last.base) else last.peak
