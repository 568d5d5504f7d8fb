"""The instant of an entry. Its time carries no season, so in autumn its place in the archive must tell."""

from datetime import tzinfo

from converter.dsfg.values import BadValueError, parse_time
from converter.iec.timetag import local_time

_SET_BACK = 60.0  # a clock that is put right goes back by less than this
_CLOCK_SLACK = 600.0  # between the device's clock and ours


def instant_of(
    stamp: str, zone: tzinfo, previous: float | None, earliest: float, now: float, is_periodic: bool
) -> float | None:
    """Epoch seconds, or None where the stamp is no time.

    `previous` is the instant of the entry before, and `earliest` a time at which this one did not exist yet.
    A periodic archive has one entry for each time; a logbook may have several.
    """
    try:
        local = parse_time(stamp, zone)
    except BadValueError:
        return None
    summer, winter = local.timestamp(), local.replace(fold=1).timestamp()
    if winter <= summer:
        return _end_of_summer(summer, zone, previous) if is_periodic else summer
    if winter > now + _CLOCK_SLACK and summer <= now + _CLOCK_SLACK:
        return summer
    if is_periodic and previous is None:
        return winter  # reading begins at the newest entries, or at the start of this hour
    if not is_periodic and summer < earliest - _CLOCK_SLACK <= winter:
        return winter
    if previous is None or summer > previous:
        return summer
    # An event adds rows to a periodic archive too, so only a full hour that comes twice is the second pass.
    is_back = previous - summer > _SET_BACK or (is_periodic and previous == summer and not local.minute)
    return winter if is_back or _is_repeated(previous, zone) else summer


def before_repeat(instant: float, zone: tzinfo) -> float:
    """Out of the second pass of the repeated hour, in which reading cannot begin without the first."""
    return instant - 3600 if _is_repeated(instant, zone) else instant


def _end_of_summer(instant: float, zone: tzinfo, previous: float | None) -> float:
    """Some devices close the last period of summer time with 03:00, and only then set their clock back."""
    if previous is None or not _is_repeated(instant - 1, zone) or _is_repeated(previous, zone):
        return instant
    before = local_time(instant - 1, zone)
    change = instant - (before.timestamp() - before.replace(fold=0).timestamp())
    return change if 0 < change - previous <= instant - change else instant


def _is_repeated(instant: float, zone: tzinfo) -> bool:
    return local_time(instant, zone).fold == 1
