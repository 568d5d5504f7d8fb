"""An archive entry as the value and quality of its point."""

from decimal import Decimal

from converter.iec.points import CounterQuality, Kind, Quality
from converter.mapping.archives.cursor import Cursor
from converter.mapping.judging import judge, status_of
from converter.mapping.scaling import Line, scale_reading
from converter.mapping.totals import whole, wrap
from converter.polling.reading import Reading
from converter.sheet.settings import ArchiveEntry, Total

_IV, _CA, _CY = CounterQuality.INVALID, CounterQuality.ADJUSTED, CounterQuality.CARRY


def measure(
    entry: ArchiveEntry, kind: Kind, line: Line | None, cursor: Cursor, reading: Reading
) -> tuple[Cursor, int]:
    """The cursor with the entry's value, and the quality bits. A faulty entry repeats the last value."""
    number, quality = judge(reading, entry.data_type)
    if isinstance(entry, Total):
        return _count(entry, cursor, number, status_of(reading) <= 1)
    if number is None:
        return cursor, Quality.INVALID
    value, overflow = scale_reading(number, line, kind)
    return cursor._replace(value=value), quality | Quality.OVERFLOW if overflow else quality


def _count(entry: Total, cursor: Cursor, number: Decimal | None, is_valid: bool) -> tuple[Cursor, int]:
    is_difference = entry.value == "difference"
    if number is None:
        return cursor._replace(value=0 if is_difference else cursor.value, flaws=cursor.flaws | _IV), _IV
    base = None if cursor.base is None else Decimal(cursor.base)
    has_fallen = base is not None and number < base
    flags = (0 if is_valid else _IV) | (_CA if has_fallen else 0)
    # Cutting each reading, not their difference, keeps the sum over many periods exact.
    count, before = whole(entry, number), None if base is None or has_fallen else whole(entry, base)
    if not is_difference:
        laps, value = wrap(entry, count)
        flags |= cursor.flaws & _CA | (_CY if before is not None and laps != wrap(entry, before)[0] else 0)
    elif before is None:
        value, flags = 0, flags | cursor.flaws | _IV
    else:
        laps, value = wrap(entry, count - before)
        flags |= cursor.flaws | (_CY if laps else 0)
    # A counter that reads 0 once would else give its whole count as the next period's.
    flaws = 0 if is_valid and not has_fallen else _IV
    return cursor._replace(value=value, base=str(number), flaws=int(flaws)), flags
