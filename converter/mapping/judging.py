"""From a reading to an exact number and its quality."""

from datetime import tzinfo
from decimal import Decimal

from converter.dsfg.values import BadValueError, DataType, parse_number, parse_time
from converter.iec.points import Quality
from converter.polling.reading import Fault, Reading

_STATUS = {
    0: Quality.GOOD,
    1: Quality.NOT_TOPICAL,  # stopped
    2: Quality.SUBSTITUTED,
    3: Quality.SUBSTITUTED,  # fixed
    4: Quality.NOT_TOPICAL,  # held
}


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
