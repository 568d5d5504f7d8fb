"""The elements with which a station tells the season of its clock."""

from bisect import bisect_left
from datetime import datetime, timedelta, tzinfo

from converter.dsfg.values import format_time

_WEEK = 7 * 86400
_WEEKS_BACK = 53


def is_summer(zone: tzinfo, moment: float) -> bool:
    """Judged by the offsets, since some zones call their winter the exception."""
    time = datetime.fromtimestamp(moment, zone)
    return _offset(zone, moment) > min(
        datetime(time.year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)
    )


def season_elements(zone: tzinfo, now: float) -> dict[str, str]:
    """`acb` is M in winter and S in summer. `acc` is the last change, as the clock showed it afterwards."""
    change = _last_change(zone, int(now))
    return {
        "acb": "S" if is_summer(zone, now) else "M",
        "acc": "00000000" if change is None else format_time(datetime.fromtimestamp(change, zone)),
    }


def _last_change(zone: tzinfo, now: int) -> int | None:
    present = _offset(zone, now)
    weeks = range(now, now - _WEEKS_BACK * _WEEK, -_WEEK)
    before = next((moment for moment in weeks if _offset(zone, moment) != present), None)
    if before is None:
        return None
    return before + bisect_left(
        range(before, before + _WEEK), True, key=lambda at: _offset(zone, at) == present
    )


def _offset(zone: tzinfo, moment: float) -> timedelta:
    return datetime.fromtimestamp(moment, zone).utcoffset() or timedelta()
