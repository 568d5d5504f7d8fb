"""Values, qualities and ages as people read them."""

from collections.abc import Sequence
from decimal import Decimal

from converter.gateway.status import PointStatus
from converter.iec.elements import format_value
from converter.iec.points import NEVER_READ, CounterQuality, Quality
from converter.mapping.outputs import UNTRUSTED
from converter.mapping.scaling import Line

_QUALITIES = {
    Quality.INVALID: "invalid",
    Quality.NOT_TOPICAL: "not topical",
    Quality.SUBSTITUTED: "substituted",
    Quality.BLOCKED: "blocked",
    Quality.OVERFLOW: "overflow",
}
_FREEZE_FLAGS = {
    CounterQuality.INVALID: "invalid",
    CounterQuality.ADJUSTED: "stepped back",
    CounterQuality.CARRY: "wrapped",
}
_AGES = ((86400, "d"), (3600, "h"), (60, "min"))


def quality_words(point: PointStatus) -> str:
    if not point.quality:
        return "good"
    if point.quality == NEVER_READ and point.age is None:
        return "never read"
    return ", ".join(word for flag, word in _QUALITIES.items() if flag in point.quality)


def severity(quality: Quality) -> str:
    return "good" if not quality else "bad" if quality & UNTRUSTED else "doubtful"


def value_text(point: PointStatus, scale: Line | None) -> str:
    """As it is sent. But a fraction has no unit, so a normalized value is turned back by its `scale`."""
    if point.age is None and point.quality & UNTRUSTED:
        return "–"
    if point.kind == "normalized":
        return f"{float(scale.x_at(Decimal(point.value))) if scale else point.value:.5g}"
    return format_value(point.value) if point.kind == "float" else str(int(point.value))


def value_note(point: PointStatus, scale: Line | None) -> str:
    """What the control centre gets, where that is not the value shown."""
    if point.frozen is not None:
        value, sequence, flags = point.frozen
        words = (word for flag, word in _FREEZE_FLAGS.items() if flag in flags)
        return ", ".join((f"freeze {sequence}: {value}", *words))
    return f"sent as {point.value:.5f}" if scale and point.age is not None else ""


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
