"""A point that follows an archive channel or a logbook, with a cursor for each control centre."""

import logging
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from converter.iec.points import CounterQuality, Kind, Point, Quality
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Clock
from converter.mapping.archives.cursor import Cursor, dump, load
from converter.mapping.archives.gaps import Gap, GapLog
from converter.mapping.archives.instants import before_repeat
from converter.mapping.archives.newest import Newest
from converter.mapping.archives.values import Interpreter
from converter.mapping.outputs import make_point
from converter.polling.reading import Reading
from converter.sheet.settings import ArchiveEntry, Device, Measurement, Total
from converter.sources.archive import Level

__all__ = ["IMAGE", "ArchiveOutput", "Gap", "point_of"]

IMAGE = ""  # no centre has this name
DEFAULT_EVERY = 300.0
_LOOK_TIME = 120.0  # allowed for a look with its repeats
_FAR_AHEAD = 86_400.0  # no time zone explains a date so far in the future

log = logging.getLogger(__name__)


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
    """`value`, `quality`, `raw` and `read_at` are those of the newest entry."""

    def __init__(self, device: Device, entry: ArchiveEntry, clock: Clock) -> None:
        self.device = device
        self.entry = entry
        self.point = point_of(device, entry)
        # Without the scaling, so that changing it does not lose the place.
        self.note_key = f"archive 1|{entry.common_address}|{entry.ioa}|{device.address}|{entry.element}"
        self.every = entry.every or DEFAULT_EVERY
        self.interpreter = Interpreter(device, entry, self.point.kind)
        self.cursors: dict[str, Cursor] = {}
        self.problem = ""
        self._newest = Newest(self.point, entry.max_age or 2 * self.every + _LOOK_TIME, clock)
        self._gaps = GapLog()
        self._level = Level(0, 0)
        self._seen_at = 0.0  # when the device told it, on the station's clock

    def __str__(self) -> str:
        return f"{self.device.name} ({self.device.bus}/{self.device.address}), archive {self.entry.element}"

    @property
    def value(self) -> float:
        return self._newest.entry.value if self._newest.entry else 0

    @property
    def raw(self) -> str:
        return self._newest.entry.reading.value if self._newest.entry else ""

    @property
    def quality(self) -> Quality:
        return self._newest.quality

    @property
    def read_at(self) -> float | None:
        return self._newest.read_at

    @property
    def gaps(self) -> Counter[str]:
        return self._gaps.counts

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
        if self._newest.entry and self._newest.is_current:
            return self.interpreter.explain(self._newest.entry)
        if self.problem:
            return self.problem
        if IMAGE in self.cursors and not self._level.last:
            return "the archive is empty"
        return "the archive was not read within max_age" if self._newest.entry else "it has not been read yet"

    @property
    def horizon(self) -> float:
        """Entries before it are too old. One wrong clock, ours or the device's, does not move it ahead."""
        return min(self._outstation.now(), self._newest.time or 0.0) - self.entry.catch_up

    def inherit(self, old: "ArchiveOutput") -> None:
        """From the same point of the sheet before."""
        self._newest.inherit(old._newest)
        self._gaps = old._gaps

    def attach(self, outstation: Outstation) -> None:
        self._outstation = outstation
        self._newest.attach(outstation)
        try:
            stored = load(outstation.recall(self.note_key) or "[]")
        except ValueError:
            log.error("%s: the stored place is unreadable; going on with the newest entry", self)
            stored = {}
        names = {IMAGE, *(channel.name for channel in outstation.channels)}
        self.cursors = {name: one for name, one in (self.cursors | stored).items() if name in names}

    def close(self) -> None:
        self._newest.close()

    def has_entry_after(self, order: int) -> bool:
        """Whether the device has given one. That it counts one proves nothing."""
        image = self.cursors[IMAGE]
        return image.order > order and image.instant is not None

    def would_break(self, level: Level) -> bool:
        """Whether this level means a new gap."""
        is_overwriting = level.first != self._level.first
        return any(
            _loss(cursor, level) or (is_overwriting and cursor.order + 1 < level.first)
            for cursor in self.cursors.values()
        )

    def see(self, level: Level) -> None:
        """The device has told what it holds."""
        self._level, self._seen_at = level, self._outstation.now()
        blank = self._blank()
        alike: dict[Cursor, list[str]] = {}
        for name in (IMAGE, *(channel.name for channel in self._outstation.channels)):
            alike.setdefault(self.cursors.get(name, blank), []).append(name)
        for cursor, names in alike.items():
            if why := _loss(cursor, level):
                self.lose_place(names, cursor, why)
            else:
                self.move(names, cursor._replace(identity=level.identity or cursor.identity))
        if self.cursors[IMAGE].order < blank.order:
            self.cursors[IMAGE] = blank

    def lose_place(self, names: Collection[str], cursor: Cursor, why: Gap) -> None:
        """Its order number means nothing any more, so go on after its time."""
        self._gaps.note(self, _centres(names), why, cursor.order)
        if IMAGE in names:
            self.cursors[IMAGE] = self._blank()
        if cursor.is_blank:
            cursor = cursor._replace(seek=cursor.position, wanted_to=0)
        elif cursor.seek is None:
            is_ahead = self._outstation.time_is_valid and cursor.position > self._seen_at + _FAR_AHEAD
            cursor = cursor._replace(seek=cursor.current_at if is_ahead else cursor.position + 1)
        identity = self._level.identity or cursor.identity
        cursor = cursor._replace(identity=identity, flaws=cursor.flaws | CounterQuality.INVALID)
        if why is Gap.SWAPPED:
            cursor = cursor._replace(base=None, flaws=cursor.flaws | CounterQuality.ADJUSTED)
        self.move(_centres(names), cursor)

    def leap(self, cursor: Cursor, order: int, why: Gap) -> None:
        """All that stand at this cursor go on with entry `order`."""
        names = [name for name, other in self.cursors.items() if other == cursor]
        moved = cursor._replace(order=order - 1, seek=None, wanted_to=self._level.last)
        if cursor.seek is not None:
            moved = moved._replace(stamp="")
        elif moved.order != cursor.order:
            self._gaps.note(self, _centres(names), why, cursor.order + 1, moved.order)
            moved = moved._replace(stamp="", flaws=cursor.flaws | CounterQuality.INVALID, is_blank=False)
        self.move(names, moved)

    def resend(self, since: float, centres: Collection[str] | None) -> bool:
        """Whether any centre will get an entry from that time on."""
        start, is_any = before_repeat(since, self.device.timezone), False
        for name in _centres(self.cursors.keys() if centres is None else self.cursors.keys() & centres):
            cursor = self.cursors[name]
            if since <= cursor.position:
                had = cursor.order if cursor.seek is None else cursor.wanted_to * cursor.is_blank
                again = Cursor(0, cursor.identity, current_at=start, is_blank=True, seek=start, wanted_to=had)
                self.move([name], again)
            is_any |= since <= max(cursor.position, self._newest.time or 0.0)
        return is_any

    def send(self, names: Collection[str], cursor: Cursor, reading: Reading, earliest: float) -> Cursor:
        """Queue the entry after the cursor, and give the cursor at it. Without a time it is left out."""
        outstation, centres = self._outstation, _centres(names)
        cursor, entry = self.interpreter.take(cursor, reading, earliest, outstation.now())
        if not cursor.stamp:
            self._gaps.note(self, centres, Gap.MALFORMED, entry.order, entry.order)
        if entry.instant is not None and centres and self.point.kind is Kind.TOTAL:
            count = int(entry.value), entry.sequence, CounterQuality(entry.flags)
            outstation.report_total_entry(self.point, *count, entry.instant, centres)
        elif entry.instant is not None and centres:
            outstation.report_entry(self.point, entry.value, entry.flags, entry.instant, centres)
        if IMAGE in names:
            self._newest.take(entry)
        return cursor._replace(current_at=self._seen_at) if entry.order == self._level.last else cursor

    def move(self, names: Collection[str], cursor: Cursor) -> None:
        """The note shares the transaction of the events that were sent in this turn."""
        self.cursors |= dict.fromkeys(names, cursor)
        stored = {name: one for name, one in self.cursors.items() if name != IMAGE}
        self._outstation.remember(self.note_key, dump(stored))
        newest = self._newest.entry
        if IMAGE in names and newest and newest.order == cursor.order == self._level.last:
            self._newest.confirm()
            self._compare_with(cursor)

    def _compare_with(self, image: Cursor) -> None:
        """Order numbers that have started again and come just as far leave nothing to fetch."""
        for name, cursor in list(self.cursors.items()):
            is_abreast = cursor.order == image.order and cursor.seek is None
            if is_abreast and image.stamp and cursor.stamp not in ("", image.stamp):
                self.lose_place([name], cursor, Gap.RENUMBERED)

    def _blank(self) -> Cursor:
        """Before the newest entry."""
        _, last, identity = self._level
        return Cursor(max(last - 1, 0), identity, current_at=self._seen_at, is_blank=True)


def _loss(cursor: Cursor, level: Level) -> Gap | None:
    """Why the cursor has no place at this level."""
    if level.identity and cursor.identity not in ("", level.identity):
        return Gap.SWAPPED
    counted = cursor.order + 1 if cursor.is_blank and cursor.order else cursor.order
    return Gap.RENUMBERED if counted > level.last and cursor.seek is None else None


def _centres(names: Collection[str]) -> list[str]:
    return [name for name in names if name != IMAGE]
