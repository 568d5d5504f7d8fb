"""CP56Time2a, the seven-octet time tag, in a given zone. The host's zone plays no part."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

TIME_SIZE = 7
_INVALID = 0x80  # IV, beside the minute
_SUMMER = 0x80  # SU, beside the hour
_CENTURY = 2000
_UNKNOWN_MINUTE = bytes((_INVALID, 0, 1, 1, 0))


def encode_time(time: float, zone: tzinfo, *, valid: bool = True) -> bytes:
    """The tag for epoch seconds. A time outside 2000..2099 cannot be told, and is marked invalid."""
    minute, milliseconds = divmod(round(time * 1000), 60_000)
    return milliseconds.to_bytes(2, "little") + _encode_minute(minute, zone, valid)


@lru_cache(maxsize=64)
def _encode_minute(minute: int, zone: tzinfo, valid: bool) -> bytes:
    try:
        local = datetime.fromtimestamp(minute * 60, zone)
    except (OverflowError, OSError, ValueError):
        return _UNKNOWN_MINUTE
    valid = valid and 0 <= local.year - _CENTURY < 100
    return bytes(
        (
            local.minute | (0 if valid else _INVALID),
            local.hour | (_SUMMER if local.dst() else 0),
            local.day | local.isoweekday() << 5,
            local.month,
            local.year % 100,
        )
    )


def _wall_time(tag: bytes, zone: tzinfo) -> datetime | None:
    second, millisecond = divmod(int.from_bytes(tag[:2], "little"), 1000)
    year, month, day, hour, minute = tag[6] & 0x7F, tag[5] & 0x0F, tag[4] & 0x1F, tag[3] & 0x1F, tag[2] & 0x3F
    try:
        return datetime(_CENTURY + year, month, day, hour, minute, second, millisecond * 1000, zone)
    except ValueError:
        return None


def decode_time(tag: bytes, zone: tzinfo) -> float | None:
    """Epoch seconds, or None for a tag that is marked invalid or names no date."""
    local = _wall_time(tag, zone)
    if local is None or tag[2] & _INVALID:
        return None
    summer = bool(tag[3] & _SUMMER)
    for candidate in (local, local.replace(fold=1)):
        if bool(candidate.dst()) == summer:
            return candidate.timestamp()
    # SU contradicts the calendar, as from a sender that keeps standard time all year. SU decides.
    shift = timedelta(hours=-1) if summer else local.dst() or timedelta()
    return local.timestamp() + shift.total_seconds()


def describe_time(tag: bytes) -> str:
    """The tag as it stands on the wire, in no zone."""
    local = _wall_time(tag, UTC)
    text = f"{local:%Y-%m-%d %H:%M:%S.%f}"[:-3] if local else f"no date ({tag.hex()})"
    return text + " SU" * bool(tag[3] & _SUMMER) + " IV" * bool(tag[2] & _INVALID)
