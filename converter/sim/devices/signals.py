"""Values that move. Each is a function of the time, so none costs anything until it is read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from converter.dsfg.values import DataType, format_number

Signal = Callable[[float], str]  # from seconds since 1970 to the text on the bus

_COUNTING_SINCE = 1_704_067_200  # 2024; a restarted simulator's counters go on where they were


def write_number(number: float, data_type: DataType = DataType.RATIONAL, decimals: int = 2) -> str:
    if data_type is DataType.EXPONENT:
        return format_number(Decimal(f"{number:.6e}"), data_type)
    if data_type is DataType.BOOLEAN:
        return str(round(number) % 2)
    if data_type in (DataType.HEX, DataType.TIME):
        return format_number(Decimal(round(number) % 2**32), data_type)
    if data_type is DataType.INTEGER or abs(number) >= 1e9:
        return str(round(number))
    return format_number(Decimal(f"{number:.{decimals}f}"), DataType.RATIONAL)


def constant(text: str) -> Signal:
    return lambda _moment: text


@dataclass(frozen=True, slots=True)
class Wave:
    """Wanders between `low` and `high`: a slow swell with a ripple on it."""

    low: float
    high: float
    decimals: int = 2
    period: float = 180.0
    phase: float = 0.0
    data_type: DataType = DataType.RATIONAL

    def __call__(self, moment: float) -> str:
        swing = sum(share * math.sin(speed * moment + self.phase) for share, speed in self._parts())
        return write_number(self._middle + swing, self.data_type, self.decimals)

    def area(self, moment: float) -> float:
        """The integral over time."""
        swing = sum(share / speed * math.cos(speed * moment + self.phase) for share, speed in self._parts())
        return self._middle * (moment - _COUNTING_SINCE) - swing

    @property
    def _middle(self) -> float:
        return (self.low + self.high) / 2

    def _parts(self) -> tuple[tuple[float, float], ...]:
        reach, speed = (self.high - self.low) / 2, math.tau / self.period
        return (0.8 * reach, speed), (0.2 * reach, 7.3 * speed)


@dataclass(frozen=True, slots=True)
class Counter:
    """Counts a flow that is given per hour."""

    flow: Wave
    data_type: DataType = DataType.INTEGER

    def __call__(self, moment: float) -> str:
        return write_number(max(self.flow.area(moment), 0) // 3600, self.data_type)
