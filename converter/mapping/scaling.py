"""Linear scaling between the DSfG side (X) and the IEC side (Y), in exact arithmetic."""

import math
import struct
from decimal import Decimal
from fractions import Fraction

from converter.iec.points import Kind
from converter.sheet.settings import Scale

NORMALIZED_ONE = 32768
_FLOAT_MAX = struct.unpack("<f", b"\xff\xff\x7f\x7f")[0]
_FLOAT = struct.Struct("<f")


class Line:
    def __init__(self, scale: Scale) -> None:
        self._x0, self._y0 = Fraction(scale.x0), Fraction(scale.y0)
        self._slope = (Fraction(scale.y100) - self._y0) / (Fraction(scale.x100) - self._x0)
        self.x_range = sorted((scale.x0, scale.x100))
        self.y_range = sorted((scale.y0, scale.y100))

    def y_at(self, x: Decimal | Fraction) -> Fraction:
        return self._y0 + (Fraction(x) - self._x0) * self._slope

    def x_at(self, y: Decimal | Fraction) -> Fraction:
        return self._x0 + (Fraction(y) - self._y0) / self._slope


def round_half_away(number: Fraction) -> int:
    whole = math.floor(abs(number) + Fraction(1, 2))
    return whole if number >= 0 else -whole


def to_wire(y: Decimal | Fraction, kind: Kind) -> tuple[float, bool]:
    """The nearest value that the IEC type holds, and whether Y lay beyond all of them."""
    if kind is Kind.FLOAT:
        value = float(y)
        limited = max(-_FLOAT_MAX, min(value, _FLOAT_MAX))
        return _FLOAT.unpack(_FLOAT.pack(limited))[0] + 0.0, limited != value  # + 0.0 clears a minus zero
    is_normalized = kind is Kind.NORMALIZED
    whole = round_half_away(Fraction(y) * (NORMALIZED_ONE if is_normalized else 1))
    limited = max(-32768, min(whole, 32767))
    return limited, not -1 <= y <= 1 if is_normalized else limited != whole


def scale_reading(x: Decimal, line: Line | None, kind: Kind) -> tuple[float, bool]:
    """The wire value, and whether it overflowed."""
    if line is None:
        return to_wire(x, kind)
    limited = max(line.x_range[0], min(x, line.x_range[1]))
    value, overflow = to_wire(line.y_at(limited), kind)
    return value, overflow or limited != x
