"""CP56Time2a, the seven-octet time tag, in a given zone. The host's zone plays no part."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

TIME_SIZE = 7
_INVALID = 0x80  # IV, beside the minute
_SUMMER = 0x80  # SU, beside the hour
_CENTURY = 2000
_UNKNOWN_MINUTE = bytes((_INVALID, 0, 1, 1, 0))
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_SHIFT = timedelta()


def local_time(time: float, zone: tzinfo) -> datetime:
    """Like `datetime.fromtimestamp`, which fails past 2038 where time_t has 32 bits."""
    return (_EPOCH + timedelta(seconds=time)).astimezone(zone)


def _summer_shift(local: datetime) -> timedelta:
    """How far the clock is put forward. Europe/Dublin counts from its summer time, and puts it back."""
    winter = min(datetime(local.year, month, 1, tzinfo=local.tzinfo).dst() or _NO_SHIFT for month in (1, 7))
    return max((local.dst() or _NO_SHIFT) - min(winter, _NO_SHIFT), _NO_SHIFT)


def encode_time(time: float, zone: tzinfo, *, valid: bool = True) -> bytes:
    """The tag for epoch seconds. A time outside 2000..2099 cannot be told, and is marked invalid."""
    minute, milliseconds = divmod(round(time * 1000), 60_000)
    return milliseconds.to_bytes(2, "little") + _encode_minute(minute, zone, valid)


@lru_cache(maxsize=64)
def _encode_minute(minute: int, zone: tzinfo, valid: bool) -> bytes:
    try:
        local = local_time(minute * 60, zone)
    except (OverflowError, ValueError):
        return _UNKNOWN_MINUTE
    valid = valid and 0 <= local.year - _CENTURY < 100
    return bytes(
        (
            local.minute | (0 if valid else _INVALID),
            local.hour | (_SUMMER if _summer_shift(local) else 0),
            local.day | local.isoweekday() << 5,
            local.month,
            local.year % 100,
        )
    )


def _wall_time(tag: bytes, zone: tzinfo) -> datetime | None:
    second, millisecond = divmod(int.from_bytes(tag[:2], "little"), 1000)
    year, month, day, hour, minute = tag[6] & 0x7F, tag[5] & 0x0F, tag[4] & 0x1F, tag[3] & 0x1F, tag[2] & 0x3F
    year %= 100  # some control centres count from 1900, and send 126 for 2026
    try:
        return datetime(_CENTURY + year, month, day, hour, minute, second, millisecond * 1000, zone)
    except ValueError:
        return None


def decode_time(tag: bytes, zone: tzinfo, *, near: float | None = None) -> float | None:
    """Epoch seconds, or None for a tag that is marked invalid or names no date.

    With `near`, the calendar decides in place of SU. Of an hour that comes twice, the nearer one is taken.
    """
    local = _wall_time(tag, zone)
    if local is None or tag[2] & _INVALID:
        return None
    candidates = local, local.replace(fold=1)
    if near is not None:
        return min((candidate.timestamp() for candidate in candidates), key=lambda time: abs(time - near))
    summer = bool(tag[3] & _SUMMER)
    for candidate in candidates:
        if bool(_summer_shift(candidate)) == summer:
            return candidate.timestamp()
    # SU contradicts the calendar, as from a sender that keeps standard time all year. SU decides.
    shift = timedelta(hours=-1) if summer else _summer_shift(local)
    return local.timestamp() + shift.total_seconds()


def describe_time(tag: bytes) -> str:
    """The tag as it stands on the wire, in no zone."""
    local = _wall_time(tag, UTC)
    text = f"{local:%Y-%m-%d %H:%M:%S.%f}"[:-3] if local else f"no date ({tag.hex()})"
    return text + " SU" * bool(tag[3] & _SUMMER) + " IV" * bool(tag[2] & _INVALID)
