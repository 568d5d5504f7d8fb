"""Follows one group of a device's archives: looks at its fill level, and fetches what a centre lacks.

Each centre has a cursor of its own, since one whose queue is full must wait while the others go on. The image
has one too, which leaps to the newest entry. No cursor passes an entry before the device has given that or a
later one. A failure drops the work in hand, and the next attempt starts from the cursors.
"""

import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from converter.iec.station.outstation import Outstation
from converter.lines.clock import Alarm, Backoff, Clock
from converter.mapping.archives.cursor import Cursor
from converter.mapping.archives.fetching import Search, Steps, elements_of, fetch
from converter.mapping.archives.gaps import Gap
from converter.mapping.archives.output import IMAGE, ArchiveOutput
from converter.polling.reading import MISSING, Reading
from converter.sources.archive import ArchiveSource, Failure, Level

_ROOM_CHECK = 0.5  # while a queue is full
_WITHHELD = "the device counts entries that it does not give; check `element`"

log = logging.getLogger(__name__)


class _Follower(NamedTuple):
    output: ArchiveOutput
    name: str  # of a centre, or IMAGE
    cursor: Cursor


class GroupReader:
    def __init__(
        self, outputs: Sequence[ArchiveOutput], source: ArchiveSource, outstation: Outstation, clock: Clock
    ) -> None:
        self._outputs = outputs
        self._source = source
        self._outstation = outstation
        self._clock = clock
        self._every = min(output.every for output in outputs)
        self._alarm = Alarm(clock, self._begin)
        self._pauses = Backoff(source.first_pause, max(source.first_pause, self._every))
        self._steps: Steps[None] | None = None
        self._level = Level(0, 0)
        self._is_fresh = False  # no centre has moved on or waited since the level was read
        self._look_at = math.inf
        self._looked = 0.0  # on the station's clock
        self._new_after = (0, 0.0)  # entries beyond this order number did not exist at this time
        self._search = Search(source, 0)
        self._just_read: set[Cursor] = set()  # their order numbers surely still mean the same
        self._stalled: set[tuple[ArchiveOutput, Cursor]] = set()  # until the next look

    def wake(self) -> None:
        self._look_at = 0.0
        self._alarm.set(0.0)

    def close(self) -> None:
        self._steps = None
        self._alarm.set(None)

    def _begin(self) -> None:
        if self._steps is None:
            self._is_fresh = False
            self._just_read.clear()
            self._steps = self._catch_up()
            self._resume(self._steps, None)

    def _resume(self, steps: Steps[None], result: object) -> None:
        if steps is not self._steps:
            return
        if isinstance(result, Failure):
            self._steps, self._look_at = None, 0.0
            _set_problem(self._outputs, result.reason)
            self._alarm.set(self._clock.time() + self._pauses.next())
            return
        try:
            request = steps.send(result)
        except StopIteration:
            self._steps = None
            self._rest()
        else:
            request(partial(self._resume, steps))

    def _rest(self) -> None:
        if not self._stalled:
            self._pauses.reset()
        stalled = {output for output, _ in self._stalled}
        _set_problem([output for output in self._outputs if output not in stalled], "")
        self._alarm.set(self._clock.time() + _ROOM_CHECK if self._behind() else self._look_at)

    def _stall(self, output: ArchiveOutput, cursor: Cursor, refusal: str = "") -> None:
        if not self._stalled:
            self._look_at = min(self._look_at, self._clock.time() + self._pauses.next())
        self._stalled.add((output, cursor))
        _set_problem([output], f"{refusal}; check `element`" if refusal else _WITHHELD)

    def _catch_up(self) -> Steps[None]:
        while True:
            if self._clock.time() + 1e-6 >= self._look_at:
                yield from self._look()
            ready = [one for one in self._behind() if self._room(one.name)]
            if not ready:
                return
            # Whoever lacks least goes first, so that one centre's long backlog delays no other's news.
            lead = max(ready, key=lambda one: (one.name == IMAGE, one.cursor.order))
            if self._must_leap(lead):
                yield from self._leap(lead.output, lead.cursor)
            else:
                abreast = (one for one in ready if one.cursor.order == lead.cursor.order)
                yield from self._advance([one for one in abreast if not self._must_leap(one)])

    def _behind(self) -> list[_Follower]:
        return [
            _Follower(output, name, cursor)
            for output in self._outputs
            for name, cursor in output.cursors.items()
            if self._level.last > (cursor.order if cursor.seek is None else 0)
            if (output, cursor) not in self._stalled
        ]

    def _room(self, name: str) -> int:
        return len(self._outputs) if name == IMAGE else self._outstation.archive_room(name)

    def _look(self) -> Steps[None]:
        self._look_at = self._clock.time() + self._every
        asked, look = self._outstation.now(), partial(self._source.look, elements_of(self._outputs))
        level: Level = yield look
        if any(output.would_break(level) for output in self._outputs):
            level = yield look  # one garbled answer must not cost entries
        if level.last != self._level.last:
            self._new_after = (self._level.last, self._looked)
        self._level, self._looked, self._is_fresh = level, asked, True
        self._search = Search(self._source, level.last)
        self._just_read.clear()
        self._stalled.clear()
        for output in self._outputs:
            output.see(level)

    def _must_leap(self, follower: _Follower) -> bool:
        output, _, cursor = follower
        if cursor.seek is not None or cursor.order + 1 < self._level.first:
            return True
        return _is_old(output, cursor) and cursor.order < self._level.last - 1

    def _leap(self, output: ArchiveOutput, cursor: Cursor) -> Steps[None]:
        """Find the entry to go on with, where that need not be the next."""
        first, last, since = max(self._level.first, 1), self._level.last, cursor.seek
        if since is None:
            first, since = max(first, cursor.order + 1), -math.inf
        elif cursor.is_blank:
            # A resend never goes forward, whatever the device's clock did. A first start has the newest.
            last = min(last - 1, cursor.wanted_to or last)
        elif cursor.stamp and first <= cursor.order <= last:
            batch = yield from fetch(self._source, [output], cursor.order, cursor.order)
            if batch.entries[output.entry.element].get(cursor.order, MISSING).time == cursor.stamp:
                output.leap(cursor, cursor.order + 1, Gap.RENUMBERED)  # it is in its place after all
                return
        if _is_old(output, cursor):
            since = max(since, output.horizon)
        if first > last:
            output.leap(cursor, first, Gap.OVERWRITTEN)
        elif (found := (yield from self._search.first_from(output, since, first, last))) is None:
            self._stall(output, cursor)
        elif found.has_earlier:
            output.leap(cursor, found.order, Gap.TOO_OLD)
        else:
            output.leap(cursor, found.order, Gap.OVERWRITTEN if first > cursor.order + 1 else Gap.MALFORMED)

    def _advance(self, party: list[_Follower]) -> Steps[None]:
        order, outputs = party[0].cursor.order, list(dict.fromkeys(one.output for one in party))
        # Points that share a queue's room evenly stay level, and so go on sharing their reads.
        takers = Counter(one.name for one in party)
        shares = {name: max(self._room(name) // count, 1) for name, count in takers.items()}
        last = min(self._level.last, order + max(shares.values()))
        # Reading the cursor's own entry again shows whether the order numbers still mean the same.
        overlaps = order >= max(self._level.first, 1) and any(
            one.cursor not in self._just_read for one in party
        )
        own = batch = yield from fetch(self._source, outputs, order if overlaps else order + 1, last)
        if batch.reached == order:
            batch = yield from fetch(self._source, outputs, order + 1, last)
        is_fresh, stuck = self._is_fresh, []
        for output in outputs:
            entries = {**own.entries[output.entry.element], **batch.entries[output.entry.element]}
            if order + 1 not in entries and not is_fresh and output.has_entry_after(order):
                self._look_at = 0.0  # it may have been overwritten or erased meanwhile
                continue
            given = max(entries, default=0)
            cohorts: dict[tuple[Cursor, int], list[str]] = {}
            for one in party:
                if one.output is output and output.cursors.get(one.name) == one.cursor:
                    end = min(given, order + min(shares[one.name], self._room(one.name)))
                    cohorts.setdefault((one.cursor, end), []).append(one.name)
            for (cursor, end), names in cohorts.items():
                self._deliver(output, names, cursor, entries, end)
                if given <= order:
                    stuck.append((output, cursor))
        for output, cursor in stuck:
            yield from self._pass_hole(output, cursor, batch.refusal)

    def _pass_hole(self, output: ArchiveOutput, cursor: Cursor, refusal: str) -> Steps[None]:
        """The device has given nothing after this cursor."""
        if cursor not in output.cursors.values():
            return
        if output.has_entry_after(cursor.order) and not refusal:
            found = yield from self._search.first_from(output, -math.inf, cursor.order + 1, self._level.last)
            if found is not None and found.order > cursor.order + 1:
                output.leap(cursor, found.order, Gap.MALFORMED)
                return
        self._stall(output, cursor, refusal)

    def _deliver(
        self,
        output: ArchiveOutput,
        names: list[str],
        cursor: Cursor,
        entries: Mapping[int, Reading],
        end: int,
    ) -> None:
        known = entries.get(cursor.order, MISSING)
        if cursor.stamp and output.interpreter.is_intact(known) and known.time != cursor.stamp:
            output.lose_place(names, cursor, Gap.RENUMBERED)
            return
        if end <= cursor.order:
            return
        if cursor.is_blank:
            cursor = output.interpreter.prime(cursor, known)
        for order in range(cursor.order + 1, end + 1):
            earliest = self._new_after[1] if order > self._new_after[0] else 0.0
            cursor = output.send(names, cursor, entries.get(order, MISSING), earliest)
        self._just_read.add(cursor)
        self._is_fresh &= names == [IMAGE]
        output.move(names, cursor)


def _is_old(output: ArchiveOutput, cursor: Cursor) -> bool:
    return cursor.current_at < output.horizon and not cursor.ignores_age


def _set_problem(outputs: Sequence[ArchiveOutput], problem: str) -> None:
    if problem and (sound := [output for output in outputs if not output.problem]):
        log.warning("%s: cannot read the archive: %s", sound[0], problem)
    for output in outputs:
        output.problem = problem
