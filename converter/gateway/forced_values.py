"""From a value and a quality as an engineer types them to what goes on the wire."""

import re
from dataclasses import dataclass
from decimal import Decimal

from converter.gateway.wording import DOUBLE_STATES, sent_text
from converter.iec.points import CounterQuality, Kind, Quality
from converter.mapping.scaling import NORMALIZED_ONE, Line, scale_reading
from converter.sheet.keys import scalars
from converter.sheet.keys.definitions import FormError
from converter.sheet.problems.problem import either
from converter.sheet.settings import Scale

_STATE_FLAGS = {
    "IV": Quality.INVALID,
    "NT": Quality.NOT_TOPICAL,
    "SB": Quality.SUBSTITUTED,
    "BL": Quality.BLOCKED,
}
_MEASUREMENT_FLAGS = _STATE_FLAGS | {"OV": Quality.OVERFLOW}
_TOTAL_FLAGS = {"IV": CounterQuality.INVALID, "CA": CounterQuality.ADJUSTED, "CY": CounterQuality.CARRY}
_WHOLE_NUMBERS = {
    Kind.BITSTRING: scalars.integer(0, 2**32 - 1),
    Kind.TOTAL: scalars.integer(-(2**31), 2**31 - 1),
    Kind.SCALED: scalars.integer(-(2**15), 2**15 - 1),
}
_DOUBLE = scalars.choice(**{name: state for state, name in enumerate(DOUBLE_STATES)})


class ForceError(ValueError):
    """The point cannot be forced like that. The text is for the user."""


@dataclass(frozen=True, slots=True)
class ForcedValue:
    wire: float
    flags: int
    text: str  # in the point's unit
    sent_as: str  # empty unless a scale makes it another number
    flag_names: str

    def __str__(self) -> str:
        sent_as = f" (sent as {self.sent_as})" * bool(self.sent_as)
        return f"{self.text}{sent_as} {f'with {self.flag_names}' if self.flags else 'as good'}"


def forced_value(kind: Kind, scale: Scale | None, text: str, quality: str | None) -> ForcedValue:
    """A value with a scale is in the device's unit. Raises ForceError."""
    text = text.strip()
    try:
        wire = _wire_value(kind, scale, text)
    except FormError as error:
        raise ForceError(f"the value {text!r} {error}") from None
    sent = sent_text(kind.value, wire / NORMALIZED_ONE if kind is Kind.NORMALIZED else wire)
    flags = _flags(kind, quality)
    shown = ("off", "on")[int(wire)] if kind is Kind.SINGLE else text if scale else sent
    return ForcedValue(wire, sum(flags.values()), shown, sent if scale else "", ", ".join(flags))


def _wire_value(kind: Kind, scale: Scale | None, text: str) -> float:
    if kind is Kind.SINGLE:
        return int(scalars.BOOLEAN.parse(text))
    if kind is Kind.DOUBLE:
        if text.isdigit():
            raise FormError(f"could mean two things; write {either(DOUBLE_STATES)}")
        return int(_DOUBLE.parse(text))
    if kind in _WHOLE_NUMBERS and scale is None:
        return int(_WHOLE_NUMBERS[kind].parse(text))
    number: Decimal = scalars.NUMBER.parse(text)
    line = Line(scale) if scale else None
    wire, overflow = scale_reading(number, line, kind)
    if overflow and line is not None:
        raise FormError(f"is outside the point's scale, which is from {line.x_range[0]} to {line.x_range[1]}")
    if overflow:
        raise FormError(f"does not fit a {kind.value} value")
    return wire


def _flags(kind: Kind, quality: str | None) -> dict[str, int]:
    known: dict[str, int] = {**_MEASUREMENT_FLAGS}
    if kind in (Kind.TOTAL, Kind.SINGLE, Kind.DOUBLE):
        known = {**_TOTAL_FLAGS} if kind is Kind.TOTAL else {**_STATE_FLAGS}
    if quality is None:
        quality = "IV" if kind is Kind.TOTAL else "SB"
    names = re.split(r"[\s,+|]+", quality.strip().upper())
    if names != ["GOOD"] and not set(names) <= known.keys():
        raise ForceError(f"the quality of this point is `good`, or one or more of {either(known)}")
    return {name: int(flag) for name, flag in known.items() if name in names}
