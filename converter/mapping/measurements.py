"""Measurements: scaling and thresholds."""

from decimal import Decimal

from converter.iec.points import Quality
from converter.mapping.outputs import Output, make_point
from converter.mapping.scaling import Line, scale_reading
from converter.polling.plan import Trigger
from converter.polling.reading import Readings
from converter.sheet.settings import Device, Measurement

_ZERO = Decimal(0)


class MeasurementOutput(Output):
    __slots__ = ("_base", "_line", "_sum")
    entry: Measurement

    def __init__(self, device: Device, entry: Measurement) -> None:
        scale = entry.scale
        details = (scale.x0, scale.x100, scale.y0, scale.y100) if scale else ()
        point = make_point(
            device, entry, entry.type, *details, group=entry.group, expendable=True, cyclic=entry.cyclic
        )
        super().__init__(device, entry, point, entry.every)
        if entry.attention is not None:
            self.delays[Trigger.NEW_VALUES] = entry.attention
        self._line = Line(scale) if scale else None
        self._base = self._sum = _ZERO  # in the device's unit: the last sent, and the deviations from it

    def take(self, readings: Readings, now: float) -> None:
        reading = readings[self.entry.element]
        number, quality, reason = self._judge(reading)
        if number is None:
            self.mark(quality, reason)
            return
        value, overflow = scale_reading(number, self._line, self.point.kind)
        if overflow:
            quality |= Quality.OVERFLOW
            reason = reason or ("outside the scale" if self._line else "too large for its IEC type")
        before = self.quality
        self._accept(number, value, quality, reason, now)
        self._publish(
            quality != before or self._passes_threshold(number - self._base), self._time_of(reading)
        )

    def hold(self, readings: Readings, flag: Quality, reason: str) -> None:
        """In place of `take`, for a reading that may be of test gas."""
        number, quality, own_reason = self._judge(readings[self.entry.element])
        if number is None:
            self.mark(flag | quality, own_reason)
        else:
            self.mark(flag, reason)

    def send(self, time: float | None = None) -> None:
        self._base, self._sum = self.number or _ZERO, _ZERO
        super().send(time)

    def _passes_threshold(self, deviation: Decimal) -> bool:
        if self.entry.cyclic and not self.entry.threshold:
            return False
        if deviation and abs(deviation) >= self.entry.threshold:
            return True
        if not self.entry.additive_threshold:
            return False
        self._sum += deviation
        return abs(self._sum) >= self.entry.additive_threshold
