"""From a set-point's wire value to the number that is written, and whether an answer confirms it."""

from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

from converter.dsfg.values import BadValueError, DataType, format_number, parse_number
from converter.iec.points import Kind
from converter.mapping.indications import OFF, ON
from converter.mapping.scaling import NORMALIZED_ONE, Line, to_wire
from converter.sheet.settings import SetpointEntry

_MOST_DIGITS = 24
# Rounding to the digits of a DSfG form may cost no more than a float's own last digit.
_TOLERANCE = Fraction(1, 1_000_000)


class SetpointValue:
    def __init__(self, entry: SetpointEntry) -> None:
        self._entry = entry
        self._kind = entry.type
        self._data_type = entry.data_type or DataType.RATIONAL
        self._line = Line(entry.scale) if entry.scale else None
        y_range = self._line.y_range if self._line else (None, None)
        self._lowest = max((y for y in (entry.min, y_range[0]) if y is not None), default=None)
        self._highest = min((y for y in (entry.max, y_range[1]) if y is not None), default=None)

    def text(self, value: float) -> str:
        """What to write. Raises BadValueError."""
        if self._kind in ON:
            return self._command_text(value)
        number = self.number(value)
        if self._data_type is DataType.EXPONENT:
            rounded = _with_digits(number, 7)
        elif self._data_type in (DataType.RATIONAL, DataType.TEXT):
            rounded = Decimal(f"{round(number * 10**9)}E-9")
        elif number.denominator == 1:
            rounded = Decimal(number.numerator)
        else:
            raise BadValueError(f"a DSfG {self._data_type.value} takes no fraction")
        if abs(Fraction(rounded) - number) > abs(number) * _TOLERANCE:
            raise BadValueError("the value is too small for a DSfG rational")
        return format_number(rounded, self._data_type)

    def number(self, value: float) -> Fraction:
        """The X with the fewest digits that the wire value stands for. Raises BadValueError."""
        if self._lowest is not None and value < self._on_wire(self._lowest):
            raise BadValueError(f"the value is below the limit {self._lowest}")
        if self._highest is not None and value > self._on_wire(self._highest):
            raise BadValueError(f"the value is above the limit {self._highest}")
        exact = self._x_at(Fraction(value) / (NORMALIZED_ONE if self._kind is Kind.NORMALIZED else 1))
        wants_whole = self._data_type not in (DataType.RATIONAL, DataType.EXPONENT)
        if self._kind is Kind.SCALED or (wants_whole and exact.denominator == 1):
            return exact
        return next((x for x in self._candidates(exact) if self._stands_for(x, value)), exact)

    def _command_text(self, state: float) -> str:
        if state not in (ON[self._kind], OFF[self._kind]):
            raise BadValueError("the command is neither on nor off")
        is_on = state == ON[self._kind]
        number = self._entry.on_value if is_on else self._entry.off_value
        if number is None:
            raise BadValueError(f"the sheet gives no {'on_value' if is_on else 'off_value'}")
        return format_number(number, self._data_type)

    def _on_wire(self, limit: Decimal) -> float | Decimal:
        """The float 0.1 is slightly more than 0.1, and must still pass a limit of 0.1."""
        return limit if self._kind is Kind.SCALED else to_wire(limit, self._kind)[0]

    def _x_at(self, y: Fraction) -> Fraction:
        return self._line.x_at(y) if self._line else y

    def _candidates(self, exact: Fraction) -> Iterator[Fraction]:
        yield Fraction(0)
        for digits in range(1, _MOST_DIGITS):
            yield Fraction(_with_digits(exact, digits))
        for limit in (self._lowest, self._highest):
            if limit is not None:
                yield self._x_at(Fraction(limit))

    def _stands_for(self, x: Fraction, value: float) -> bool:
        y = self._line.y_at(x) if self._line else x
        above = self._lowest is None or y >= self._lowest
        below = self._highest is None or y <= self._highest
        return above and below and to_wire(y, self._kind) == (value, False)


def _with_digits(number: Fraction, digits: int) -> Decimal:
    return Context(digits, ROUND_HALF_UP).divide(number.numerator, number.denominator)


def confirms(written: str, answered: str, data_type: DataType) -> bool:
    """The answer must be the written value, rounded to the answer's decimals if it has any."""
    # A device may well answer `9` to `9.0`, or `9.00` to `9`.
    form = data_type if data_type in (DataType.HEX, DataType.TIME) else None
    try:
        wanted, given = parse_number(written, form), parse_number(answered, form)
    except BadValueError:
        return False
    decimals = -int(given.as_tuple().exponent)
    slack = Fraction(1, 2 * 10**decimals) if decimals > 0 else 0
    return abs(Fraction(given) - Fraction(wanted)) <= slack
