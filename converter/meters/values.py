"""Which field of a register is its value, and which its time."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal, NamedTuple

from converter.meters.obis import parse_obis
from converter.meters.readout import DataSet, NoValue, Register

Season = Literal["", "winter", "summer", "utc"]

_SEASONS: dict[str, Season] = {"0": "winter", "W": "winter", "1": "summer", "S": "summer", "2": "utc"}
_STAMP_FORMS = tuple(
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<season>\d)?(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?",
        r"(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?(?P<season>[SW])",
        r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)",
        r"(\d\d|\d{4})-(\d\d)-(\d\d)[ ,&T](\d\d):(\d\d)(?::(\d\d))?",
    )
)
_PART_OF_A_STAMP = re.compile(r"\d+([-./])\d+\1\d+|\d+(:\d\d){1,2}", re.ASCII)
_FATAL_OR_DISTURBED = 0x01 | 0x04  # in the status of a load profile
_UNIT_AND_TIME = re.compile(r"([^ ;]+)[ ;]+(.+)")
_UNSET_CLOCKS = ((2000, 1, 1), (2070, 1, 1), (1970, 1, 1))
_NUMBER = re.compile(r"([+-]?) *(\d+)(?:[.,](\d*))?", re.ASCII)
_GLUED_UNIT = re.compile(
    r"([+-]?\d+(?:[.,]\d+)?) *((?:[kKMG]?(?:Wh?|J|[vV][aA][rR]h?|VAh?|V)|m[3³](?:/h)?|m?bar|Hz)|(?<= )A)",
    re.ASCII,
)


class Stamp(NamedTuple):
    clock: datetime  # as the meter's clock showed it
    season: Season = ""

    def moment(self, zone: tzinfo, near: float) -> float:
        """Epoch seconds. A meter that says winter in July has a clock that stays on winter time."""
        if self.season == "utc":
            return self.clock.replace(tzinfo=UTC).timestamp()
        both = [self.clock.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
        if not self.season:
            return min((local.timestamp() for local in both), key=lambda moment: abs(moment - near))
        offsets = [both[0].replace(month=month, day=1).utcoffset() or timedelta() for month in (1, 7)]
        offset = max(offsets) if self.season == "summer" else min(offsets)
        return (self.clock.replace(tzinfo=UTC) - offset).timestamp()


class Value(NamedTuple):
    text: str  # a number has a decimal point, whatever the meter writes
    unit: str = ""
    stamp: Stamp | None = None
    field: int = 1


def parse_stamp(text: str) -> Stamp | None:
    """None also for a date that does not exist, and for that of a clock that was never set."""
    match = _stamp_form(text)
    if match is None:
        return None
    flag = match.re.groupindex.get("season")
    year, month, day, hour, minute, second = (
        int(part or 0) for index, part in enumerate(match.groups(), 1) if index != flag
    )
    date = (year + 2000 if year < 100 else year, month, day)
    if date in _UNSET_CLOCKS or not 1970 <= date[0] <= 2105:
        return None
    try:
        return Stamp(
            datetime(*date, hour, minute, second, tzinfo=UTC).replace(tzinfo=None),
            _SEASONS.get(match[flag] if flag else "", ""),
        )
    except ValueError:
        return None


def pick_value(register: Register, field: int | None = None) -> Value | NoValue:
    """Where more than one field could be the value, none is taken."""
    if field is not None and field > len(register):
        return NoValue(f"it has no field {field}, only {len(register)}")
    index = _index_of_value(register) if field is None else field - 1
    if isinstance(index, NoValue):
        return index
    value, first, channels = _value(register, index), register[0].value, _profile_channels(register)
    if index < (_header_size(channels) if channels else 1):
        return value
    may_be_count = field is not None and not channels and first.isdigit()
    if _stamp_form(first) and value.stamp is None and not may_be_count:
        return NoValue(f"its time {first} is no date, so the meter has no value yet")
    if channels and _is_disturbed(register[1].value):
        return NoValue(f"its status {register[1].value} marks the value as disturbed", is_refused=True)
    return value


def _is_disturbed(status: str) -> bool:
    return bool(re.fullmatch("[0-9A-Fa-f]{1,8}", status) and int(status, 16) & _FATAL_OR_DISTURBED)


def plain_number(text: str) -> str:
    """`- 7,4` and `12.` as numbers are usually written. Other text stays as it is."""
    match = _NUMBER.fullmatch(text)
    return text if match is None else f"{match[1]}{match[2]}" + (f".{match[3]}" if match[3] else "")


def _index_of_value(register: Register) -> int | NoValue:
    unclear = NoValue(f"it is ambiguous which of its {len(register)} fields is the value; set `field`")
    if channels := _profile_channels(register):
        if len(register) <= _header_size(channels):
            return NoValue("its line has a heading, but no value")
        return len(register) - 1 if channels == 1 else unclear
    first = register[0]
    rest = [index for index in range(1, len(register)) if _is_number(register[index])]
    with_unit = [index for index in rest if register[index].unit]
    if len(register) == 1 or first.unit or not (_is_time(first) or first.value.isdigit()):
        return 0
    if first.value.isdigit():
        # It may be a count, and its status must not pass for the value then.
        rest = [index for index in rest if not register[index].value.isdigit()]
    likely = with_unit or rest
    if _is_time(first):
        is_long_count = first.value.isdigit() and not likely and not parse_stamp(first.value)
        if is_long_count and parse_stamp(register[1].value):
            return 0
        return likely[0] if len(likely) == 1 else unclear
    # A count, perhaps of a list; or else a status or a date before the value.
    if not likely or any(":" in data.value and parse_obis(data.value) for data in register):
        return 0
    return with_unit[0] if len(with_unit) == 1 else unclear


def _value(register: Register, index: int) -> Value:
    _, text, unit = register[index]
    if not unit and (glued := _GLUED_UNIT.fullmatch(text)):
        text, unit = glued[1], glued[2]
    channels = _profile_channels(register)
    if channels and index >= _header_size(channels):
        row, channel = divmod(index - _header_size(channels), channels)
        unit = unit or register[_header_size(channel) + 1].value
        if stamp := parse_stamp(register[0].value):
            stamp = stamp._replace(clock=stamp.clock + timedelta(minutes=row * int(register[2].value)))
    elif (both := _UNIT_AND_TIME.fullmatch(unit)) and _stamp_form(both[2]):
        unit, stamp = both[1], parse_stamp(both[2])
    else:
        stamp = _nearest_stamp(register, index)
    return Value(plain_number(text), unit, stamp, index + 1)


def _nearest_stamp(register: Register, index: int) -> Stamp | None:
    """Times follow their values in a register that starts with a measured value, and else lead them."""
    before, after = register[:index][::-1], register[index + 1 :]
    others: Sequence[DataSet] = after if register[0].unit or not index else (*before, *after)
    return next(
        (parse_stamp(data.value) for data in others if not data.unit and _stamp_form(data.value)), None
    )


def _profile_channels(register: Register) -> int:
    """Of (time)(status)(minutes)(channels) and a (code)(unit) for each; 0 for a register of another form."""
    if len(register) < _header_size(1) or not _stamp_form(register[0].value):
        return 0
    minutes, channels, code = (data.value for data in register[2:5])
    is_profile = re.fullmatch("[0-9]{1,4} [0-9]{1,2}", f"{minutes} {channels}") and parse_obis(code)
    return int(channels) if is_profile and not register[4].unit and not _is_number(register[5]) else 0


def _header_size(channels: int) -> int:
    return 4 + 2 * channels


def _stamp_form(text: str) -> re.Match[str] | None:
    return next((match for form in _STAMP_FORMS if (match := form.fullmatch(text))), None)


def _is_time(data: DataSet) -> bool:
    return not data.unit and bool(_stamp_form(data.value) or _PART_OF_A_STAMP.fullmatch(data.value))


def _is_number(data: DataSet) -> bool:
    return not _is_time(data) and bool(_NUMBER.fullmatch(data.value))
