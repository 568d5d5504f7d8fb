"""Totals: frozen counter readings, exact at any number of digits."""

import json
import logging
import math
from dataclasses import asdict, replace

from converter.iec.points import CounterQuality, Kind
from converter.iec.station.outstation import Outstation
from converter.mapping.freezes import Freeze, Sample, next_freeze, whole
from converter.mapping.outputs import Output, make_point
from converter.polling.reading import Readings
from converter.sheet.settings import Device, Total

log = logging.getLogger(__name__)


class TotalOutput(Output):
    """`value` and `quality` follow the running counter; the outstation gets only `frozen`.

    It is the frozen value that ages. `entry.every` is None unless the clock freezes it.
    """

    __slots__ = ("frozen", "is_stale", "note_key")
    entry: Total

    def __init__(self, device: Device, entry: Total) -> None:
        details = (entry.factor, entry.overflow, entry.value)
        point = make_point(device, entry, Kind.TOTAL, *details, group=entry.group)
        super().__init__(device, entry, point, None)
        self.cycle = None
        self.note_key = f"total 1|{entry.common_address}|{entry.ioa}|{self.point.meaning}"
        self.frozen = Freeze()
        self.is_stale = False

    @property
    def freeze_reason(self) -> str:
        return self.frozen.reason

    @property
    def is_difference(self) -> bool:
        return self.entry.value == "difference"

    @property
    def follows_clock_only(self) -> bool:
        """A freeze in between would cut the period's volume in two."""
        return self.is_difference and self.entry.every is not None

    @property
    def needs_reading(self) -> bool:
        """Whether a control centre that reads it without a freeze would get nothing, or nothing new."""
        is_used_up = self.is_stale or (self.entry.every is None and self.frozen.was_read)
        return not self.frozen.sequence or (is_used_up and not self.is_difference)

    def allow_for(self, query_time: float) -> None:
        if self.max_age is None and self.entry.every is not None:
            self.max_age = 2 * self.entry.every + query_time

    def attach(self, outstation: Outstation, now: float) -> None:
        super().attach(outstation, now)
        note = outstation.recall(self.note_key)
        if note is None:
            return
        try:
            self.frozen = Freeze(**{"version": 1} | json.loads(note))
        except (ValueError, TypeError):
            log.error("the stored freeze of total %d is unreadable; it starts over", self.entry.ioa)
            return
        self.publish(spontaneous=False)
        if self.max_age is not None:
            self.expires = now + self.max_age - self.frozen.age(now, outstation.now())
            if self.expires <= now:
                self.expire()

    def take(self, readings: Readings, now: float) -> None:
        number, quality, reason = self._judge(readings[self.entry.element])
        if number is None:
            self.mark(quality, reason)
        else:
            self._accept(number, whole(self.entry, number), quality, reason, now)

    def renew(self, begun: float, now: float) -> None:
        """Only a freeze does."""

    def send(self, time: float | None = None) -> None:
        """The running counter is only for people."""

    def expire(self) -> None:
        super().expire()
        self.distrust("the last freeze is older than max_age")

    def distrust(self, reason: str) -> None:
        """It is no event: a control centre that adds up what it gets would count the value twice."""
        self.is_stale = True
        flags = self.frozen.flags | CounterQuality.INVALID
        self.frozen = replace(self.frozen, flags=int(flags), reason=reason)
        self.publish(spontaneous=False)

    def freeze(self, sample: Sample, spontaneous: bool) -> None:
        outstation = self._outstation
        frozen = next_freeze(self.entry, self.frozen, sample)
        time = self._time_of(sample.reading) if frozen.base_is_last else None
        frozen.time = outstation.now() if time is None and outstation.time_is_valid else time
        self.frozen, self.is_stale = frozen, False
        self.expires = sample.taken + (self.max_age or math.inf)
        self.publish(spontaneous)
        self._remember()

    def was_read(self) -> None:
        if self.entry.every is None and not self.frozen.was_read:
            self.frozen.was_read = True
            self._remember()

    def publish(self, spontaneous: bool) -> None:
        frozen, outstation = self.frozen, self._outstation
        publish = outstation.report_total if spontaneous else outstation.update_total
        publish(self.point, frozen.value, frozen.sequence, CounterQuality(frozen.flags), frozen.time)

    def _remember(self) -> None:
        self._outstation.remember(self.note_key, json.dumps(asdict(self.frozen)))
