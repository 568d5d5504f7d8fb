"""The general kinds of value: how each is read from its text, and how the JSON Schema describes it."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from converter.sheet.keys.definitions import FormError, Scalar, ScalarKind
from converter.sheet.problems.problem import closest, either

MAX_NAME = 200

_INTEGER = re.compile(r"[+-]?[0-9]{1,20}")
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_NUMBER = r"[+-]?(?:[0-9]{1,24}(?:\.[0-9]{0,24})?|\.[0-9]{1,24})(?:[eE][+-]?[0-9]{1,2})?"
_DECIMAL = re.compile(_NUMBER)
_DURATION = re.compile(rf"({_NUMBER})\s*([a-z]*)")
_COMMA = re.compile(r"[+-]?[0-9.]*,[0-9]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_UNITS = {
    "d": Decimal(86400),
    "h": Decimal(3600),
    "min": Decimal(60),
    "s": Decimal(1),
    "ms": Decimal("0.001"),
}
_GERMAN = "ÄÖÜäöüß§"
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


def suggestion(text: str, choices: tuple[str, ...]) -> str:
    meant = closest(text, choices)
    return f"did you mean '{meant}'?" if meant else f"write {either(choices)}"


def _not_a(what: str, text: str, example: str) -> FormError:
    if _COMMA.match(text):
        return FormError("has a comma; write a decimal point (0.5) and no thousands separator")
    return FormError(f"is not {what}; write it like {example}")


def whole_number(text: str) -> int:
    """Leading zeros never make it octal."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _HEX.fullmatch(text):
        return int(text, 16)
    if "," in text:
        raise FormError("has a comma; write a whole number without separators")
    raise FormError("is not a whole number; write digits only, or hex digits after 0x")


def integer(lowest: int, highest: int) -> Scalar:
    def parse(text: str) -> int:
        if not lowest <= (value := whole_number(text)) <= highest:
            raise FormError(f"is out of range; write a number from {lowest} to {highest}")
        return value

    return Scalar("integer", parse, {"type": "integer", "minimum": lowest, "maximum": highest})


def integer_among(*values: int) -> Scalar:
    def parse(text: str) -> int:
        if (value := whole_number(text)) not in values:
            raise FormError(f"is not supported; write {either(values)}")
        return value

    return Scalar("integer", parse, {"enum": list(values)})


def _decimal(text: str) -> Decimal:
    if not _DECIMAL.fullmatch(text):
        raise _not_a("a number", text, "12, -0.5 or 1.5e6, without a unit")
    return Decimal(text)


def _not_negative(text: str) -> Decimal:
    if (value := _decimal(text)) < 0:
        raise FormError("is negative; write 0 or more")
    return value


def _positive(text: str) -> Decimal:
    if (value := _decimal(text)) <= 0:
        raise FormError("is not above 0; write a positive number or leave the key out")
    return value


NUMBER = Scalar("number", _decimal, {"type": "number"})
NOT_NEGATIVE = Scalar("number", _not_negative, {"type": "number", "minimum": 0})
POSITIVE = Scalar("number", _positive, {"type": "number", "exclusiveMinimum": 0})


def seconds(text: str) -> float:
    found = _DURATION.fullmatch(text.lower())
    if not found or (found[2] or "s") not in _UNITS:
        raise _not_a("a duration", text, "200ms, 20s, 3min or 1h")
    return float(Decimal(found[1]) * _UNITS[found[2] or "s"])


def spell_duration(value: float, in_days: bool = False) -> str:
    """Days only on request: programs read what the validator prints, and know hours."""
    exact = Decimal(str(value))
    units = {unit: size for unit, size in _UNITS.items() if in_days or unit != "d"}
    unit = next((unit for unit, size in units.items() if exact >= size and exact % size == 0), "s")
    return f"{(exact / _UNITS[unit]).normalize():f}{unit}"


def duration(shortest: str, longest: str) -> Scalar:
    lowest, highest = seconds(shortest), seconds(longest)

    def parse(text: str) -> float:
        if not lowest <= (value := seconds(text)) <= highest:
            raise FormError(f"is out of range; write a duration from {shortest} to {longest}")
        return value

    pattern = r"^([0-9]+\.?[0-9]*|\.[0-9]+) ?(ms|s|min|h|d)?$"
    schema = {"type": ["string", "number"], "pattern": pattern, "minimum": lowest, "maximum": highest}
    return Scalar("duration", parse, schema)


def choice(*names: str, **values: Any) -> Scalar:
    """One of `names`, which stand for themselves, or of `values`, which stand for their value."""
    meanings = {name: name for name in names} | values

    def parse(text: str) -> Any:
        if text.lower() not in meanings:
            raise FormError(f"is unknown; {suggestion(text, tuple(meanings))}")
        return meanings[text.lower()]

    return Scalar("choice", parse, {"enum": list(meanings)}, tuple(meanings))


def _boolean(text: str) -> bool:
    if text.lower() not in _TRUTH:
        raise FormError(f"is neither true nor false; {suggestion(text, ('true', 'false'))}")
    return _TRUTH[text.lower()]


BOOLEAN = Scalar("boolean", _boolean, {"type": "boolean"})


def one_line(text: str) -> str:
    if _CONTROL.search(text):
        raise FormError("holds a line break, tab or control character; write it as one plain line")
    return text


def _name(text: str) -> str:
    if len(text) > MAX_NAME:
        raise FormError(f"is too long; shorten it to {MAX_NAME} characters")
    return one_line(text)


# An editor's YAML reader takes 0815 or `on` for something else than text.
ANY_TEXT = {"type": ["string", "number", "boolean"]}
NAME = Scalar("text", _name, ANY_TEXT | {"minLength": 1, "maxLength": MAX_NAME})
LABEL = Scalar("text", _name, ANY_TEXT | {"maxLength": MAX_NAME}, may_be_empty=True)
PATH = Scalar("path", one_line, {"type": "string", "minLength": 1})


def _ascii(longest: int, also: str = "") -> Callable[[str], str]:
    def parse(text: str) -> str:
        if not re.fullmatch(f"[ -~{also}]*", text):
            raise FormError(
                "has a character that the line cannot carry; use printable ASCII and straight quotes"
            )
        if len(text) > longest:
            raise FormError(f"does not fit its field; use at most {longest} characters")
        return text

    return parse


def device_text(longest: int) -> Scalar:
    """What the German 7-bit code can carry."""
    pattern = f"^[ -~{_GERMAN}]{{1,{longest}}}$"
    return Scalar("text", _ascii(longest, _GERMAN), ANY_TEXT | {"pattern": pattern})


def secret(longest: int) -> Scalar:
    file = {"description": "A file that holds the secret, relative to the sheet.", "type": "string"}
    schema = {
        "type": ["string", "number", "object"],
        "pattern": rf"^(\$\{{\w+\}}|[ -~]{{1,{longest}}})$",
        "properties": {"file": file},
        "required": ["file"],
        "additionalProperties": False,
    }
    return Scalar("secret", _ascii(longest), schema)


def patterned(
    pattern: str,
    complaint: str,
    convert: Callable[[str], Any] = str,
    schema: Mapping[str, Any] = {"type": "string"},
    kind: ScalarKind = "text",
) -> Scalar:
    compiled = re.compile(pattern)

    def parse(text: str) -> Any:
        if not compiled.fullmatch(text):
            raise FormError(complaint)
        return convert(text)

    return Scalar(
        kind, parse, {**schema, "pattern": f"^{pattern}$"}, may_be_empty=bool(compiled.fullmatch(""))
    )
