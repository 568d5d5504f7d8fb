"""A cell as the value of a sheet key, and back. Ranges and keywords are left to the sheet's own checks."""

import re
import unicodedata
from collections.abc import Mapping
from decimal import MAX_PREC, Context, Decimal
from typing import Any, TypeVar

from converter.sheet.keys import scalars
from converter.sheet.keys.definitions import FormError, Scalar
from converter.tables.formats import guard
from converter.tables.formats.grid import Cell, Value
from converter.tables.headings import squeezed
from converter.tables.numbers import DATE_REMEDY, DecimalMark, parse_number, unambiguous
from converter.tables.report import TableError, shown

T = TypeVar("T")

Plain = str | int | bool | list[int]
# A point's key, its value, and the table's column that it came from.
Given = tuple[str, Plain | None, str]

NUMERIC_KINDS = ("number", "duration")

_LONGEST_WITHOUT_EXPONENT = 24
BOOLEANS = {
    **dict.fromkeys(
        ("true", "yes", "on", "1", "x", "y", "j", "wahr", "ja", "invertiert", "revisionsmeldung"), True
    ),
    **dict.fromkeys(("false", "no", "off", "0", "n", "falsch", "nein"), False),
}
_UNITS = {
    "ms": "ms",
    **dict.fromkeys(("", "s", "sec", "sek", "second", "seconds", "sekunde", "sekunden"), "s"),
    **dict.fromkeys(("min", "minute", "minutes", "minuten"), "min"),
    **dict.fromkeys(("h", "std", "hour", "hours", "stunde", "stunden"), "h"),
    **dict.fromkeys(("d", "day", "days", "tag", "tage"), "d"),
}
_DURATION = re.compile(r"(.*?[\d.,])\s*([A-Za-z]*)\.?")
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
HEX = re.compile(r"0x[0-9a-f]+", re.IGNORECASE)
LOOKS_LIKE_A_DATE = re.compile(r"\d\d\.\d\d\.\d{2,4}|\d\d?/\d\d?/\d{4}|\d{4}-\d\d-\d\d")


def is_unset(cell: Cell) -> bool:
    """Empty, or a placeholder where no text is expected."""
    return not cell.fault and (
        not cell.text.strip("-–'") or cell.text.upper().replace("_", " ") == "NOT USED"
    )


def from_cell(cell: Cell, form: Scalar, mark: DecimalMark | None) -> Plain:
    """Not for IEC addresses, which depend on more than their cell."""
    match form.kind:
        case "number":
            return number(cell, mark)
        case "integer" if "%" in cell.unit or is_time_unit(cell.unit):
            raise TableError(
                f"the cell's format adds {shown(cell.unit)}, but this is a plain number; remove it"
            )
        case "integer":
            return text(cell) if HEX.fullmatch(text(cell)) else whole_number(cell, mark)
        case "duration":
            return duration(cell, mark)
        case "boolean":
            return keyword(cell, BOOLEANS, "true or false")
        case "choice":
            spellings = {squeezed(choice): choice for choice in form.choices}
            return spellings.get(squeezed(cell.text), text(cell))
        case "secret" if cell.numeric:
            raise TableError("a number cell drops leading zeros; format it as text and type the secret again")
    return text(cell)


def to_cell(value: Plain | list[str], form: Scalar, mark: DecimalMark) -> Value:
    if isinstance(value, list):
        return str([scalars.whole_number(str(octet).strip()) for octet in value])
    value = str(value).strip()
    if form.kind == "boolean":
        return "yes" if form.parse(value) else "no"  # Excel would translate true and false
    if form.kind in ("number", "integer", "address") and _DECIMAL.fullmatch(value):
        return Decimal(value)
    if form.kind == "duration" and (parts := _DURATION.fullmatch(value)):
        return unambiguous(Decimal(parts[1]), mark) + (parts[2] or "s")
    return value or None


def text(cell: Cell) -> str:
    return guard.restore(cell.text)


def folded(name: str) -> str:
    """To compare names, whatever their case, and however a program stores their umlauts."""
    return unicodedata.normalize("NFC", name.strip()).casefold()


def keyword(cell: Cell, meanings: Mapping[str, T], expected: str) -> T:
    if (word := squeezed(cell.text)) not in meanings or re.match(r"-?\d+[.,]\d|-\d", cell.text):
        raise TableError(f"{shown(cell.text)} is not understood; write {expected}")
    return meanings[word]


def is_time_unit(unit: str) -> bool:
    return unit.lower().rstrip(".") in _UNITS.keys() - {""}


def plain_unit(unit: str) -> str:
    """Without what people vary: Nm³/h is m3/h, bar(a) is bar, and Minuten is min."""
    unit = re.sub(r"\(.*|abs\.?$|[\s°.-]", "", unicodedata.normalize("NFKC", unit).casefold())
    unit = re.sub(r"[nb](?=m3)", "", unit).replace("bara", "bar").replace("kwh/h", "kw").replace("mol%", "%")
    return _UNITS[unit] if is_time_unit(unit) else unit


def is_same_unit(first: str, second: str) -> bool:
    return plain_unit(first) == plain_unit(second)


def number(cell: Cell, mark: DecimalMark | None, unit: str = "") -> str:
    """In one spelling for each value, without zeros at the end. `unit` is the one in which it is wanted."""
    if cell.unit and not is_same_unit(cell.unit, unit):
        wanted = shown(unit) if unit else "the element's own unit"
        raise TableError(
            f"its heading or number format gives this value in {shown(cell.unit)}; "
            f"give it in {wanted}, and remove the other unit"
        )
    value = parse_number(cell, mark).normalize(Context(prec=MAX_PREC))
    return f"{value:f}" if len(f"{value:f}") <= _LONGEST_WITHOUT_EXPONENT else f"{value:e}"


def whole_number(cell: Cell, mark: DecimalMark | None) -> int:
    value = parse_number(cell, mark)
    if value != value.to_integral_value():
        raise TableError(f"{shown(cell.text)} is not a whole number; write one without a fraction")
    return int(value)


def duration(cell: Cell, mark: DecimalMark | None) -> str:
    parts = _DURATION.fullmatch(text(cell))
    if not parts or parts[2].lower() not in _UNITS:
        raise TableError(f"{shown(cell.text)} is not a duration; write it like 200ms, 20s, 3min or 1h")
    unit = parts[2] or cell.unit.rstrip(".")
    if unit.lower() not in _UNITS:
        raise TableError(
            f"the cell's format or heading adds {shown(unit)}, which is no time; write it like 20s"
        )
    return f"{number(Cell(parts[1], cell.numeric), mark)}{_UNITS[unit.lower()]}"


def bus_address(cell: Cell) -> str:
    """A program that takes a column for numbers writes station 3 as 3.0."""
    return re.sub(r"^(\d\d?)[.,]00?$", r"\1", text(cell))


def element(cell: Cell) -> str:
    """A DSfG address, with or without the dashes that fill it up to five places, or an OBIS code."""
    if cell.numeric:
        raise TableError(
            f"{cell.text} is a number cell, which drops zeros; format it as text and type it again"
        )
    if LOOKS_LIKE_A_DATE.fullmatch(cell.text):
        raise TableError(f"{shown(cell.text)} is no element; {DATE_REMEDY}")
    if re.fullmatch("[A-Za-z][A-Za-z -]*[ -]|[A-Za-z]( [A-Za-z])+", cell.text):
        return cell.text.replace(" ", "").rstrip("-").lower()
    return text(cell)


def meaning(value: Any, form: Scalar) -> object:
    """What a value stands for, to compare two spellings of it. A bad one stands for itself."""
    try:
        if isinstance(value, list):
            return sum(scalars.whole_number(str(octet)) << 8 * place for place, octet in enumerate(value))
        return form.parse(str(value))
    except FormError:
        return value
