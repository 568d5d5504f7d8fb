"""A point that follows an archive channel or a logbook, with a cursor for each control centre."""

import logging
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from enum import StrEnum

from converter.iec.points import NEVER_READ, CounterQuality, Kind, Point, Quality
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Alarm, Clock
from converter.mapping.archives.cursor import Cursor, dump, load
from converter.mapping.archives.instants import before_repeat, instant_of
from converter.mapping.archives.values import measure
from converter.mapping.judging import judge
from converter.mapping.outputs import make_point
from converter.mapping.scaling import Line
from converter.polling.reading import MISSING, Reading
from converter.sheet.settings import ArchiveEntry, Device, Measurement, Total
from converter.sources.archive import Level

IMAGE = ""  # no centre has this name
DEFAULT_EVERY = 300.0
_LOOK_TIME = 120.0  # allowed for a look with its repeats
_SEQUENCES = 31

log = logging.getLogger(__name__)


class Gap(StrEnum):
    OVERWRITTEN = "overwritten"
    TOO_OLD = "too_old"
    MALFORMED = "malformed"
    RENUMBERED = "renumbered"
    SWAPPED = "swapped"


_GAP_WORDS = {
    Gap.OVERWRITTEN: "the device has overwritten entries that were not read yet",
    Gap.TOO_OLD: "entries that are older than `catch_up` are left out",
    Gap.MALFORMED: "an entry is missing, malformed or has a wrong CRC",
    Gap.RENUMBERED: "the order numbers have started again",
    Gap.SWAPPED: "the device has another serial number",
}


def point_of(device: Device, entry: ArchiveEntry) -> Point:
    details: tuple[object, ...] = ("event",)
    kind = Kind.SCALED
    if isinstance(entry, Total):
        kind, details = Kind.TOTAL, (entry.factor, entry.overflow, entry.value)
    elif isinstance(entry, Measurement):
        scale = entry.scale
        kind, details = entry.type, (scale.x0, scale.x100, scale.y0, scale.y100) if scale else ()
    return replace(make_point(device, entry, kind, "archive", *details, group=entry.group), archive=True)


class ArchiveOutput:
    """`value`, `quality`, `raw` and `newest_time` are those of the newest entry."""

    def __init__(self, device: Device, entry: ArchiveEntry, clock: Clock) -> None:
        self.device = device
        self.entry = entry
        self.point = point_of(device, entry)
        # Without the scaling, so that changing it does not lose the place.
        self.note_key = f"archive 1|{entry.common_address}|{entry.ioa}|{device.address}|{entry.element}"
        self.every = entry.every or DEFAULT_EVERY
        self.cursors: dict[str, Cursor] = {}
        self.gaps: Counter[str] = Counter()
        self.problem = ""
        self.value: float = 0
        self.quality = NEVER_READ
        self.raw = ""
        self.read_at: float | None = None  # monotonic
        self.newest_time: float | None = None
        self._clock = clock
        self._line = Line(entry.scale) if isinstance(entry, Measurement) and entry.scale else None
        self._level = Level(0, 0)
        self._flags = 0  # of the newest entry
        self._expiry = Alarm(clock, lambda: self._show(is_current=False))

    def __str__(self) -> str:
        return f"{self.device.name} ({self.device.bus}/{self.device.address}), archive {self.entry.element}"

    @property
    def behind(self) -> dict[str, int]:
        """By centre: the entries that the device holds and that are not in its queue yet."""
        first, last, _ = self._level
        return {
            name: max(0, last - max(first - 1, cursor.order if cursor.seek is None else 0))
            for name, cursor in self.cursors.items()
            if name != IMAGE
        }

    @property
    def reason(self) -> str:
        """Why the quality is not good."""
        if not self.quality:
            return ""
        if self.read_at is None:
            return self.problem or "no entry has been read yet"
        return self.problem or "the device marks the newest entry, or it does not follow the one before"

    @property
    def horizon(self) -> float:
        """Entries before it are too old. One wrong clock, ours or the device's, does not move it ahead."""
        return min(self._outstation.now(), self.newest_time or 0.0) - self.entry.catch_up

    def attach(self, outstation: Outstation) -> None:
        self._outstation = outstation
        try:
            stored = load(outstation.recall(self.note_key) or "[]")
        except ValueError:
            log.error("%s: the stored place is unreadable; going on with the newest entry", self)
            stored = {}
        names = {channel.name for channel in outstation.channels}
        self.cursors = {name: one for name, one in (self.cursors | stored).items() if name in {IMAGE, *names}}
        if IMAGE not in self.cursors and self.point.kind is not Kind.TOTAL:
            outstation.update(self.point, 0, NEVER_READ)

    def close(self) -> None:
        self._expiry.set(None)

    def see(self, level: Level) -> None:
        """The device has told what it holds."""
        self._level = level
        blank = Cursor(max(level.last - 1, 0), level.identity, is_blank=True)
        alike: dict[Cursor, list[str]] = {}
        for name in (IMAGE, *(channel.name for channel in self._outstation.channels)):
            alike.setdefault(self.cursors.get(name, blank), []).append(name)
        for cursor, names in alike.items():
            if level.identity and cursor.identity not in ("", level.identity):
                self.lose_place(names, cursor, Gap.SWAPPED)
            elif cursor.order > level.last and cursor.seek is None:
                self.lose_place(names, cursor, Gap.RENUMBERED)
            else:
                self.move(names, cursor._replace(identity=level.identity or cursor.identity))
        if self.cursors[IMAGE].order < max(blank.order, level.first - 1):
            self.cursors[IMAGE] = blank

    def lose_place(self, names: Collection[str], cursor: Cursor, why: Gap) -> None:
        """Its order number means nothing any more, so go on after its time."""
        self._note_gap(names, why, cursor.order)
        level = self._level
        if IMAGE in names:
            self.cursors[IMAGE] = Cursor(max(level.last - 1, 0), level.identity, is_blank=True)
        if cursor.seek is None:
            cursor = cursor._replace(seek=(cursor.instant or 0.0) + 1, is_blank=False)
        cursor = cursor._replace(identity=level.identity, flaws=cursor.flaws | CounterQuality.INVALID)
        if why is Gap.SWAPPED:
            cursor = cursor._replace(base=None, flaws=cursor.flaws | CounterQuality.ADJUSTED)
        self.move([name for name in names if name != IMAGE], cursor)

    def leap(self, cursor: Cursor, order: int) -> None:
        """All that stand at this cursor go on with entry `order`."""
        names = [name for name, other in self.cursors.items() if other == cursor]
        moved = cursor._replace(wanted_to=self._level.last)
        if cursor.seek is not None or order != cursor.order + 1:
            moved = moved._replace(order=order - 1, stamp="", seek=None)
        if cursor.seek is None and order != cursor.order + 1:
            why = Gap.TOO_OLD if order > self._level.first else Gap.OVERWRITTEN
            self._note_gap(names, why, cursor.order + 1)
            moved = moved._replace(flaws=cursor.flaws | CounterQuality.INVALID, is_blank=False)
        self.move(names, moved)

    def resend(self, since: float, centres: Collection[str] | None) -> bool:
        """Whether any centre has had an entry from that time on."""
        again = [
            name
            for name, cursor in self.cursors.items()
            if name != IMAGE and (centres is None or name in centres)
            if since <= (cursor.seek if cursor.seek is not None else cursor.instant or 0.0)
        ]
        self.move(
            again,
            Cursor(0, self._level.identity, is_blank=True, seek=before_repeat(since, self.device.timezone)),
        )
        return bool(again)

    def is_intact(self, reading: Reading) -> bool:
        has_number = judge(reading, self.entry.data_type)[0] is not None
        return has_number and self.latest_instant(reading) is not None

    def latest_instant(self, reading: Reading) -> float | None:
        """In the hour that autumn repeats, the later one."""
        never = float("inf")
        return instant_of(reading.time, self.device.timezone, None, never, never, is_periodic=False)

    def prime(self, cursor: Cursor, reading: Reading) -> Cursor:
        """`reading` is the cursor's own entry, which is not sent."""
        if not cursor.is_blank:
            return cursor
        primed = self._take(cursor._replace(order=cursor.order - 1, is_blank=False), reading, 0.0)[0]
        return primed._replace(flaws=primed.flaws & CounterQuality.INVALID)

    def send(self, names: Collection[str], cursor: Cursor, reading: Reading, earliest: float) -> Cursor:
        """Queue the entry after the cursor, and give the cursor at it. Without a time it is left out."""
        cursor, flags, instant = self._take(cursor, reading, earliest)
        if not cursor.stamp:
            self._note_gap(names, Gap.MALFORMED, cursor.order)
        centres = [name for name in names if name != IMAGE]
        if instant is not None and centres and self.point.kind is Kind.TOTAL:
            count = int(cursor.value), _sequence(cursor.order), CounterQuality(flags)
            self._outstation.report_total_entry(self.point, *count, instant, centres)
        elif instant is not None and centres:
            self._outstation.report_entry(self.point, cursor.value, Quality(flags), instant, centres)
        if IMAGE in names:
            self.value, self._flags, self.raw = cursor.value, flags, reading.value
            self.newest_time, self.read_at = instant or self.newest_time, self._clock.time()
        return cursor

    def move(self, names: Collection[str], cursor: Cursor) -> None:
        """The note shares the transaction of the events that were sent in this turn."""
        self.cursors |= dict.fromkeys(names, cursor)
        stored = {name: one for name, one in self.cursors.items() if name != IMAGE}
        self._outstation.remember(self.note_key, dump(stored))
        if IMAGE in names and cursor.order == self._level.last > 0:
            self._expiry.set(self._clock.time() + (self.entry.max_age or 2 * self.every + _LOOK_TIME))
            self._show(is_current=True)

    def _take(self, cursor: Cursor, reading: Reading, earliest: float) -> tuple[Cursor, int, float | None]:
        zone, is_periodic = self.device.timezone, isinstance(self.entry, Total | Measurement)
        instant = instant_of(
            reading.time, zone, cursor.instant, earliest, self._outstation.now(), is_periodic
        )
        if instant is None:
            # It is not sent, so its rise belongs to the next difference.
            reading = MISSING
        cursor, flags = measure(self.entry, self.point.kind, self._line, cursor, reading)
        stamp = reading.time if self.is_intact(reading) else ""
        return (
            cursor._replace(order=cursor.order + 1, stamp=stamp, instant=instant or cursor.instant),
            flags,
            instant,
        )

    def _show(self, is_current: bool) -> None:
        """In the image only: an event would stand among the entries as if it were one."""
        stale = Quality.GOOD if is_current else Quality.NOT_TOPICAL
        if self.point.kind is not Kind.TOTAL:
            self.quality = Quality(self._flags) | stale
            self._outstation.update(self.point, self.value, self.quality, self.newest_time)
            return
        flags = CounterQuality(self._flags)
        self.quality = (Quality.INVALID if flags & CounterQuality.INVALID else Quality.GOOD) | stale
        if is_current:  # a total always carries its time, so it cannot pass for a newer one
            sequence = _sequence(self.cursors[IMAGE].order)
            self._outstation.update_total(self.point, int(self.value), sequence, flags, self.newest_time)

    def _note_gap(self, names: Collection[str], why: Gap, order: int) -> None:
        if centres := [name for name in names if name != IMAGE]:
            self.gaps[why] += 1
            log.warning(
                "%s: %s (at order number %d, for %s)", self, _GAP_WORDS[why], order, ", ".join(centres)
            )


def _sequence(order: int) -> int:
    """The same entry always has the same number, by which a centre knows a repeat."""
    return (order - 1) % _SEQUENCES + 1
