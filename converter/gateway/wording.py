"""Values, qualities and ages as people read them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from converter.iec.elements import format_value
from converter.iec.points import NEVER_READ, CounterQuality, Quality

if TYPE_CHECKING:  # the commands use this module too, and should not load a whole gateway for it
    from converter.gateway.status import PointStatus

DOUBLE_STATES = ("intermediate", "off", "on", "faulty")
_LONGEST_RAW = 80
_QUALITIES = {
    Quality.INVALID: "invalid",
    Quality.NOT_TOPICAL: "not topical",
    Quality.SUBSTITUTED: "substituted",
    Quality.BLOCKED: "blocked",
    Quality.OVERFLOW: "overflow",
}
_FREEZE_FLAGS = {
    CounterQuality.INVALID: "invalid",
    CounterQuality.ADJUSTED: "adjusted",
    CounterQuality.CARRY: "wrapped",
}
_AGES = ((86400, "d"), (3600, "h"), (60, "min"))


def quality_words(point: "PointStatus") -> str:
    if not point.quality:
        return "good"
    if point.quality == NEVER_READ and point.age is None:
        return "never read"
    return ", ".join(word for flag, word in _QUALITIES.items() if flag in point.quality)


def severity(quality: Quality) -> str:
    return "good" if not quality else "bad" if quality & NEVER_READ else "doubtful"


def octets(address: int, count: int = 3) -> str:
    """The lowest first, as a sheet takes them."""
    return ",".join(map(str, address.to_bytes(count, "little")))


def type_numbers(type_ids: Sequence[int]) -> str:
    return f"{type_ids[0]:d}-{type_ids[-1]:d}" if len(type_ids) > 2 else "/".join(f"{n:d}" for n in type_ids)


def value_text(point: "PointStatus") -> str:
    """In the point's unit, so before any `scale`."""
    if not point.has_value:
        return "–"
    if point.unscaled is not None:
        return f"{point.unscaled:f}"
    return sent_text(point.kind, point.value)


def sent_text(kind: str, value: float) -> str:
    """A normalized value is a fraction of 1 here."""
    match kind:
        case "normalized":
            return f"{value:.5g}"
        case "float":
            return format_value(value)
        case "double":
            return DOUBLE_STATES[int(value)]
        case "bitstring":
            return f"0x{int(value):08X}"
    return str(int(value))


def value_note(point: "PointStatus") -> str:
    """What the control centre gets, where that is not the value shown."""
    notes = []
    if point.forced is not None:
        notes.append(point.forced)
    elif point.frozen is not None:
        value, sequence, flags = point.frozen
        words = (word for flag, word in _FREEZE_FLAGS.items() if flag in flags)
        notes.append(", ".join((f"freeze {sequence}: {value}", *words)))
    elif point.unscaled is not None and point.has_value:
        notes.append(f"sent as {sent_text(point.kind, point.value)}")
    if point.behind is not None:
        entries = "1 entry" if point.behind == 1 else f"{point.behind} entries"
        notes.append(f"{entries} behind the archive" if point.behind else "up to date with the archive")
    return "; ".join(notes)


def explanation(reason: str, raw: str) -> str:
    """Why a point is not good, with what the device last said."""
    if not reason or not raw or repr(raw) in reason:
        return reason
    return f'{reason}; last text from the device: "{raw[:_LONGEST_RAW]}{"…" * (len(raw) > _LONGEST_RAW)}"'


def age_text(seconds: float | None) -> str:
    if seconds is None:
        return ""
    size, unit = next((step for step in _AGES if seconds >= 2 * step[0]), (1, "s"))
    return f"{int(max(seconds, 0) // size)} {unit}"


def trend_levels(values: Sequence[float], highest: int) -> list[int]:
    """The values spread over 0 to `highest`. Steady ones lie in the middle."""
    low = min(values, default=0)
    span = max(values, default=0) - low
    return [round((value - low) / span * highest) if span else highest // 2 for value in values]
