"""Follows one group of a device's archives: looks at its fill level, and fetches what a centre lacks.

Each centre has a cursor of its own, since one whose queue is full must wait while the others go on. The image
has one too, which leaps to the newest entry. The work is written as generators that yield requests to the
source; a failure drops them, and the next attempt starts from the cursors.
"""

import logging
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from converter.iec.station.outstation import Outstation
from converter.lines.clock import Alarm, Backoff, Clock
from converter.mapping.archives.cursor import Cursor
from converter.mapping.archives.output import IMAGE, ArchiveOutput, Gap
from converter.polling.reading import MISSING, Reading
from converter.sources.archive import ArchiveSource, Batch, Failure, Level

_ROOM_CHECK = 0.5  # while a queue is full
_MAX_EMPTY = 3  # rounds in which the device withholds entries that it counts, before we go past them
_PROBE = 3  # entries; one alone may be malformed

_T = TypeVar("_T")
_Steps = Generator[Callable[[Callable[[Any], None]], None], Any, _T]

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
        self._steps: _Steps[None] | None = None
        self._level = Level(0, 0)
        self._look_at = float("inf")
        self._looked = 0.0  # on the station's clock
        self._new_after = (0, 0.0)  # entries beyond this order number did not exist at this time
        self._checked: set[int] = set()  # order numbers known to be what the cursors say, since the last look
        self._probes: dict[int, float | None] = {}
        self._empty_rounds = 0
        self._problem = ""

    def wake(self) -> None:
        self._look_at = 0.0
        self._alarm.set(0.0)

    def close(self) -> None:
        self._steps = None
        self._alarm.set(None)

    def _begin(self) -> None:
        if self._steps is None:
            self._steps = self._catch_up()
            self._resume(self._steps, None)

    def _resume(self, steps: _Steps[None], result: object) -> None:
        if steps is not self._steps:
            return
        if isinstance(result, Failure):
            self._fail(result.reason)
            return
        try:
            request = steps.send(result)
        except StopIteration:
            self._steps = None
            self._pauses.reset()
            self._set_problem("")
            is_waiting = any(self._is_behind(follower.cursor) for follower in self._followers())
            self._alarm.set(self._clock.time() + _ROOM_CHECK if is_waiting else self._look_at)
        else:
            request(partial(self._resume, steps))

    def _fail(self, reason: str) -> None:
        self._steps, self._look_at = None, 0.0
        self._set_problem(reason)
        self._alarm.set(self._clock.time() + self._pauses.next())

    def _set_problem(self, problem: str) -> None:
        if problem and problem != self._problem:
            log.warning("%s: cannot read the archive: %s", self._outputs[0], problem)
        self._problem = problem
        for output in self._outputs:
            output.problem = problem

    def _catch_up(self) -> _Steps[None]:
        while True:
            if self._clock.time() + 1e-6 >= self._look_at:
                yield from self._look()
            ready = [one for one in self._followers() if self._is_behind(one.cursor) and self._room(one.name)]
            if not ready:
                return
            # Whoever lacks least goes first, so that one centre's long backlog delays no other's news.
            lead = max(ready, key=lambda one: (one.name == IMAGE, one.cursor.order))
            if self._must_leap(lead):
                yield from self._leap(lead)
            else:
                order = lead.cursor.order
                yield from self._advance(
                    [f for f in ready if f.cursor.order == order and not self._must_leap(f)]
                )

    def _followers(self) -> list[_Follower]:
        return [_Follower(output, *item) for output in self._outputs for item in output.cursors.items()]

    def _is_behind(self, cursor: Cursor) -> bool:
        return self._level.last > (cursor.order if cursor.seek is None else 0)

    def _room(self, name: str) -> int:
        return 1 if name == IMAGE else self._outstation.archive_room(name)

    def _look(self) -> _Steps[None]:
        self._look_at = self._clock.time() + self._every
        asked = self._outstation.now()
        level: Level = yield partial(self._source.look, _elements(self._outputs))
        if level.last != self._level.last:
            self._new_after = (self._level.last, self._looked)
        self._level, self._looked = level, asked
        self._checked.clear()
        self._probes.clear()
        for output in self._outputs:
            output.see(level)

    def _must_leap(self, follower: _Follower) -> bool:
        cursor, level = follower.cursor, self._level
        if cursor.seek is not None or cursor.order + 1 < level.first:
            return True
        is_old = cursor.instant is not None and cursor.instant < follower.output.horizon
        return is_old and cursor.wanted_to <= cursor.order < level.last - 1

    def _leap(self, follower: _Follower) -> _Steps[None]:
        """Find the entry to go on with, where that need not be the next."""
        output, _, cursor = follower
        low, since = max(self._level.first, 1), cursor.seek
        if since is None:
            low, since = max(low, cursor.order + 1), 0.0
        if not cursor.is_blank:
            since = max(since, output.horizon)
        high = self._level.last + 1
        probe = low  # mostly it is the very first
        while low < high:
            instant = yield from self._instant_at(output, probe)
            low, high = (low, probe) if instant is not None and instant >= since else (probe + 1, high)
            probe = (low + high) // 2
        output.leap(cursor, low)

    def _instant_at(self, output: ArchiveOutput, order: int) -> _Steps[float | None]:
        if order not in self._probes:
            element, last = output.entry.element, min(order + _PROBE - 1, self._level.last)
            batch: Batch = yield partial(self._source.fetch, [element], order, last)
            instants = (output.latest_instant(one) for _, one in sorted(batch.entries[element].items()))
            self._probes[order] = next((instant for instant in instants if instant is not None), None)
        return self._probes[order]

    def _advance(self, party: list[_Follower]) -> _Steps[None]:
        order, outputs = party[0].cursor.order, list(dict.fromkeys(one.output for one in party))
        # Reading the cursor's own entry again shows whether the order numbers still mean the same.
        overlaps = order >= max(self._level.first, 1) and (
            order not in self._checked or any(one.cursor.is_blank for one in party)
        )
        last = min(self._level.last, order + max(self._room(one.name) for one in party))
        entries, reached = yield from self._fetch(outputs, order if overlaps else order + 1, last)
        self._checked.add(order)
        held = max((n for found in entries.values() for n in found), default=0)
        if held > order or reached == order:
            reached, self._empty_rounds = min(reached, max(held, order)), 0
        elif self._empty_rounds < _MAX_EMPTY:
            self._empty_rounds += 1
            yield lambda done: done(Failure(f"the device counts entry {order + 1}, but does not give it"))
        for output in outputs:
            cohorts: dict[tuple[Cursor, int], list[str]] = {}
            for one in party:
                if one.output is output and output.cursors.get(one.name) == one.cursor:
                    end = min(reached, order + self._room(one.name))
                    cohorts.setdefault((one.cursor, end), []).append(one.name)
            for (cursor, end), names in cohorts.items():
                self._deliver(output, names, cursor, entries[output.entry.element], end)
        self._checked.add(reached)

    def _fetch(
        self, outputs: list[ArchiveOutput], first: int, last: int
    ) -> _Steps[tuple[dict[str, dict[int, Reading]], int]]:
        """Devices garble single entries now and then, so what is faulty is asked for once more."""
        elements = _elements(outputs)
        batch: Batch = yield partial(self._source.fetch, elements, first, last)
        entries = {element: dict(batch.entries[element]) for element in elements}
        faulty = [
            (output, order)
            for order in range(first, batch.reached + 1)
            for output in outputs
            if not output.is_intact(entries[output.entry.element].get(order, MISSING))
        ]
        if not faulty:
            return entries, batch.reached
        again: Batch = yield partial(self._source.fetch, elements, faulty[0][1], faulty[-1][1])
        for output, order in faulty:
            if (reading := again.entries[output.entry.element].get(order)) is not None:
                entries[output.entry.element][order] = reading
        return entries, batch.reached

    def _deliver(
        self, output: ArchiveOutput, names: list[str], cursor: Cursor, entries: dict[int, Reading], end: int
    ) -> None:
        known = entries.get(cursor.order, MISSING)
        if cursor.stamp and output.is_intact(known) and known.time != cursor.stamp:
            output.lose_place(names, cursor, Gap.RENUMBERED)
            return
        cursor = output.prime(cursor, known)
        for order in range(cursor.order + 1, end + 1):
            earliest = self._new_after[1] if order > self._new_after[0] else 0.0
            cursor = output.send(names, cursor, entries.get(order, MISSING), earliest)
        output.move(names, cursor)


def _elements(outputs: Sequence[ArchiveOutput]) -> list[str]:
    return list(dict.fromkeys(output.entry.element for output in outputs))
