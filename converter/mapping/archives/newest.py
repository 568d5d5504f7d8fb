"""The newest entry of an archive, which interrogations and the status page show."""

from converter.iec.points import NEVER_READ, CounterQuality, Kind, Point, Quality
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Alarm, Clock
from converter.mapping.archives.values import Entry


class Newest:
    """It changes the image only: an event would stand among the entries as if it were one."""

    def __init__(self, point: Point, max_age: float, clock: Clock) -> None:
        self.entry: Entry | None = None
        self.time: float | None = None  # of the newest entry that had one
        self.read_at: float | None = None  # monotonic
        self.is_current = False
        self._point = point
        self._max_age = max_age
        self._clock = clock
        self._confirmed_at = 0.0
        self._expiry = Alarm(clock, self._expire)

    @property
    def quality(self) -> Quality:
        if self.entry is None:
            return NEVER_READ
        stale = Quality.GOOD if self.is_current else Quality.NOT_TOPICAL
        if self._point.kind is not Kind.TOTAL:
            return Quality(self.entry.flags) | stale
        return stale | Quality.INVALID if self.entry.flags & CounterQuality.INVALID else stale

    def inherit(self, old: "Newest") -> None:
        self.entry, self.time, self.read_at = old.entry, old.time, old.read_at
        self.is_current, self._confirmed_at = old.is_current, old._confirmed_at

    def attach(self, outstation: Outstation) -> None:
        self._outstation = outstation
        if self.is_current:
            self._expiry.set(self._confirmed_at + self._max_age)

    def close(self) -> None:
        self._expiry.set(None)

    def take(self, entry: Entry) -> None:
        self.entry, self.read_at = entry, self._clock.time()
        self.time = self.time if entry.instant is None else entry.instant

    def confirm(self) -> None:
        """The device has no newer one."""
        self.is_current, self._confirmed_at = True, self._clock.time()
        self._expiry.set(self._confirmed_at + self._max_age)
        self._show()

    def _expire(self) -> None:
        self.is_current = False
        self._show()

    def _show(self) -> None:
        if (entry := self.entry) is None:
            return
        if self._point.kind is not Kind.TOTAL:
            self._outstation.update(self._point, entry.value, self.quality, self.time)
        elif self.is_current:  # a total always carries its time, so it cannot pass for a newer one
            flags = CounterQuality(entry.flags)
            self._outstation.update_total(self._point, int(entry.value), entry.sequence, flags, self.time)
