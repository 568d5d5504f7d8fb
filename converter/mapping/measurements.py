"""Measurements: scaling, thresholds and the revision hold."""

from collections.abc import Sequence
from decimal import Decimal

from converter.iec.points import Quality
from converter.mapping.judging import judge
from converter.mapping.outputs import UNTRUSTED, IndicationOutput, Output, make_point
from converter.mapping.scaling import Line, scale_reading
from converter.polling.reading import Readings
from converter.sheet.settings import Device, Measurement

_ZERO = Decimal(0)


class Revision:
    """While a device measures test gas, its results must not pass for the real gas."""

    def __init__(self, indications: Sequence[IndicationOutput]) -> None:
        self._indications = indications
        self.elements = tuple(dict.fromkeys(output.entry.element for output in indications))

    @property
    def hold(self) -> Quality:
        """BLOCKED in revision, NOT_TOPICAL while that is unknown, otherwise GOOD."""
        known = [output.value for output in self._indications if not output.quality & UNTRUSTED]
        if any(known):
            return Quality.BLOCKED
        return Quality.GOOD if len(known) == len(self._indications) else Quality.NOT_TOPICAL

    def hold_for(self, readings: Readings) -> Quality:
        """A value that came without the revision element may be test gas that we do not know of yet."""
        is_complete = all(element in readings for element in self.elements)
        return self.hold or (Quality.GOOD if is_complete else Quality.NOT_TOPICAL)


class MeasurementOutput(Output):
    __slots__ = ("_base", "_latest", "_line", "_sum", "revision", "sent")
    entry: Measurement

    def __init__(self, device: Device, entry: Measurement, revision: Revision | None = None) -> None:
        scale = entry.scale
        details = (scale.x0, scale.x100, scale.y0, scale.y100) if scale else ()
        point = make_point(device, entry, entry.type, *details, group=entry.group, expendable=True)
        super().__init__(device, entry, point)
        self.revision = revision
        self.sent = 0  # how many events it has given
        self._line = Line(scale) if scale else None
        self._latest = self._base = self._sum = _ZERO  # raw: the last read, the last sent, the deviations

    def take(self, readings: Readings, now: float) -> None:
        reading = readings[self.entry.element]
        number, quality = judge(reading, self.entry.data_type)
        hold = self.revision.hold_for(readings) if self.revision else Quality.GOOD
        if number is None or hold:
            self.mark(hold | quality if number is None else hold)
            return
        value, overflow = scale_reading(number, self._line, self.point.kind)
        before, self._latest = self.quality, number
        self._accept(value, quality | Quality.OVERFLOW if overflow else quality, now)
        if self.quality != before or self._passes_threshold(number - self._base):
            self.send(self._time_of(reading))
        else:
            self._publish(False, self._time_of(reading))

    def mark(self, flag: Quality) -> None:
        if self._mark(flag):
            self.send()

    def send(self, time: float | None = None) -> None:
        self._base, self._sum = self._latest, _ZERO
        self.sent += 1
        self._publish(True, time)

    def _passes_threshold(self, deviation: Decimal) -> bool:
        if deviation and abs(deviation) >= self.entry.threshold:
            return True
        if not self.entry.additive_threshold:
            return False
        self._sum += deviation
        return abs(self._sum) >= self.entry.additive_threshold
