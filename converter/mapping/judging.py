"""From a reading to an exact number and its quality."""

from datetime import tzinfo
from decimal import Decimal

from converter.dsfg.values import MAX_TEXT, BadValueError, DataType, parse_number, parse_time
from converter.iec.points import Quality
from converter.polling.reading import Fault, Reading

_STATUS = {
    0: Quality.GOOD,
    1: Quality.NOT_TOPICAL,  # stopped
    2: Quality.SUBSTITUTED,
    3: Quality.SUBSTITUTED,  # fixed
    4: Quality.NOT_TOPICAL,  # held
}
_STATUS_WORDS = {1: "stopped", 2: "a substitute value", 3: "a fixed value", 4: "held"}


def judge(reading: Reading, data_type: DataType | None) -> tuple[Decimal | None, Quality]:
    """The number is None when the reading gives none; the quality then says why."""
    if reading.fault is not None:
        return None, Quality.NOT_TOPICAL if reading.fault is Fault.MISSING else Quality.INVALID
    if not reading.value.strip():
        return None, Quality.NOT_TOPICAL
    try:
        number = parse_number(reading.value, data_type)
    except BadValueError:
        return None, Quality.INVALID
    return number, _STATUS.get(status_of(reading), Quality.INVALID)


def status_of(reading: Reading) -> int:
    """An unreadable status counts as a high one."""
    text = reading.status.strip()
    if not text:
        return 0
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else 99


def device_time(text: str, zone: tzinfo, now: float) -> float | None:
    """Epoch seconds, or None where the text is no time."""
    try:
        return parse_time(text, zone, near=now).timestamp()
    except BadValueError:
        return None


def explain(reading: Reading, data_type: DataType | None) -> str:
    """Why `judge` finds the reading not good, in words."""
    if reading.fault is not None:
        return reading.detail or reading.fault.value
    if not reading.value.strip():
        return "the device gives an empty value"
    if judge(reading, data_type)[0] is None:
        form = f"of the data_type {data_type.value}" if data_type else "a decimal number; check `data_type`"
        return f"{reading.value[:MAX_TEXT]!r} is not {form}"
    status = status_of(reading)
    if not status:
        return ""
    return f"the device marks it as {_STATUS_WORDS.get(status, 'faulty')} (status {status})"
