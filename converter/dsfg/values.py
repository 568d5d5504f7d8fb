"""The seven value types. Numbers are exact: they never pass through a float."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from enum import Enum

MAX_TEXT = 40
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class DataType(Enum):
    TEXT = "text"
    INTEGER = "integer"
    RATIONAL = "rational"
    EXPONENT = "exponent"
    BOOLEAN = "boolean"
    HEX = "hex"
    TIME = "time"


class BadValueError(ValueError):
    """A text that is not of the expected type, or a number that the type cannot hold."""


_DECIMAL = re.compile(r"[+-]?([0-9]{1,24}(\.[0-9]{1,24})?|\.[0-9]{1,24})([Ee][+-]?[0-9]{1,2})?")
_WHOLE = re.compile(r" *\+?[0-9]{1,17} *")
_BUS_LETTERS, _GERMAN_LETTERS = "[\\]{|}~@", "ÄÖÜäöüß§"
_FROM_BUS, _TO_BUS = (
    str.maketrans(_BUS_LETTERS, _GERMAN_LETTERS),
    str.maketrans(_GERMAN_LETTERS, _BUS_LETTERS),
)
_FORMS = {
    DataType.INTEGER: re.compile(r"[+-]?[0-9]{1,17}"),
    DataType.BOOLEAN: re.compile(r"[01]"),
    DataType.HEX: re.compile(r"[0-9A-Fa-f]{1,8}"),
    DataType.TIME: re.compile(r"[0-9A-Fa-f]{8}"),
}


def from_bus_text(text: str) -> str:
    """Texts are in the German 7-bit code, which has umlauts where ASCII has brackets."""
    return text.translate(_FROM_BUS)


def to_bus_text(text: str) -> str:
    return text.translate(_TO_BUS)


def parse_whole(text: str) -> int | None:
    """An order number, a status or a count. Some devices put a plus before it."""
    return int(text) if _WHOLE.fullmatch(text) else None


def parse_number(text: str, data_type: DataType | None = None) -> Decimal:
    """Read a value as a number. Every decimal form passes for `rational`, `exponent`, `text` and None."""
    text = text.strip(" ")
    form = _DECIMAL if data_type is None else _FORMS.get(data_type, _DECIMAL)
    if not form.fullmatch(text):
        raise BadValueError(f"{text[:MAX_TEXT]!r} is no {data_type.value if data_type else 'decimal'} value")
    return Decimal(int(text, 16) if data_type in (DataType.HEX, DataType.TIME) else text)


def format_number(number: Decimal, data_type: DataType) -> str:
    """The shortest text for exactly this number. Nothing is rounded: what does not fit is refused."""
    text = _format(number, data_type) if number.is_finite() else None
    if text is None:
        raise BadValueError(f"{number} cannot be written as a DSfG {data_type.value}")
    return text


def _format(number: Decimal, data_type: DataType) -> str | None:
    sign = "-" if number < 0 else ""
    whole, _, fraction = f"{number.copy_abs():f}".partition(".")
    fraction = fraction.rstrip("0")
    match data_type:
        case DataType.RATIONAL if len(whole) <= 9 and len(fraction) <= 9:
            return f"{sign}{whole.lstrip('0')}.{fraction or '0'}"
        case DataType.EXPONENT:
            digits = (whole + fraction).strip("0")
            exponent = number.adjusted() + 1 if digits else 0
            return f"{sign}.{digits or '0'}E{exponent}" if len(digits) <= 7 and abs(exponent) <= 99 else None
        case DataType.TEXT if len(whole) + len(fraction) + 2 <= MAX_TEXT:
            return f"{sign}{int(whole)}.{fraction}" if fraction else str(int(number))
        case DataType.INTEGER if not fraction and len(whole) <= 17:
            return str(int(number))
        case DataType.BOOLEAN if number in (0, 1):
            return str(int(number))
        case DataType.HEX | DataType.TIME if not fraction and 0 <= number < 2**32:
            return f"{int(number):08X}" if data_type is DataType.TIME else f"{int(number):X}"
    return None


def parse_time(text: str, zone: tzinfo, near: float | None = None) -> datetime:
    """A time on the device's clock. In the hour that autumn repeats, take the one nearer to `near`."""
    seconds = int(parse_number(text, DataType.TIME))
    first = (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone)
    if near is None:
        return first
    return min(first, first.replace(fold=1), key=lambda moment: abs(moment.timestamp() - near))


def format_time(moment: datetime) -> str:
    """The moment as a clock in its own zone shows it."""
    seconds = (moment.replace(tzinfo=UTC) - _EPOCH) // timedelta(seconds=1)
    return format_number(Decimal(seconds), DataType.TIME)
