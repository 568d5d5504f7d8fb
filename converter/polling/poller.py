"""The query engine for one device. No I/O and no clock: take `next_query`, and bring back its answer.

    ABSENT -> appear -> ANSWERING <-> DOUBTFUL -> SILENT -> ANSWERING

A query that stays unanswered makes the device DOUBTFUL. A probe then tells whether that query was at fault
or the device is SILENT. A silent device's cycles rest; it is asked again after growing pauses.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

from converter.polling.plan import Plan, Trigger
from converter.polling.queries import Packer, Query
from converter.polling.reading import DAMAGED, MISSING, REFUSED, Answer, Reading, Readings, Reply
from converter.polling.schedule import Schedule
from converter.polling.waiters import Waiter, Waiters

HEARTBEAT = 60.0  # a device that has not been asked for so long is probed
RETRY_PAUSE = 1.0  # the least time from one attempt to the next, for a device that is busy


class State(Enum):
    ABSENT = "absent"
    ANSWERING = "answering"
    DOUBTFUL = "doubtful"
    SILENT = "silent"


@dataclass(frozen=True, slots=True)
class Profile:
    """What the engine must know of a kind of source."""

    capacity: float
    retries: int
    nameplate: tuple[str, ...] = ()  # read when the device appears; its first element serves as the probe
    longest_pause: float = 5.0
    serial: str = ""  # the address of its serial number
    patient: bool = False  # a query may take minutes, and only the source can tell when it has failed


class Listener(Protocol):
    def read(self, readings: Readings) -> None: ...

    def identified(self, nameplate: Readings) -> None: ...

    def answering(self, answering: bool, detail: str) -> None: ...


class Poller:
    def __init__(self, plan: Plan, profile: Profile, listener: Listener) -> None:
        self.state = State.ABSENT
        self.schedule = Schedule(plan)
        self._plan = plan
        self._profile = profile
        self._listener = listener
        self._packer = Packer(plan, profile.capacity, profile.retries)
        self._waiters = Waiters()
        self._open: Query | None = None
        self._suspect: Query | None = None
        self._answers_probes = False
        self._queries = 0
        self._asked = self._not_before = self._last_silence = 0.0
        self._pause = RETRY_PAUSE

    @property
    def deadline(self) -> float | None:
        if self.state is State.ABSENT or self._open is not None:
            return None
        if self._packer.follow_ups or self._not_before:
            return self._not_before
        times = [self.schedule.deadline, self._asked + HEARTBEAT if self._profile.nameplate else None]
        return min((when for when in times if when is not None), default=None)

    def appear(self, now: float) -> None:
        self.state, self._not_before, self._pause = State.ANSWERING, 0.0, RETRY_PAUSE
        self._start_over(now)

    def vanish(self, detail: str) -> None:
        self.state, self._open = State.ABSENT, None
        self._lose_all(MISSING, detail)

    def attention(self, trigger: Trigger, now: float) -> None:
        if self.state is not State.ABSENT:
            self.schedule.attention(trigger, now)

    def reread(self, elements: Collection[str], now: float, urgent: bool = False) -> None:
        if self.state is not State.ABSENT:
            self.schedule.want(elements, now, urgent)

    def wait_for(
        self, elements: Collection[str], now: float, done: Callable[[Readings], None], urgent: bool = False
    ) -> Waiter:
        """Read these afresh. For a device that has failed, `done` is called at once."""
        waiter = self._waiters.add(elements, self._queries, done)
        if self.state in (State.ABSENT, State.SILENT) or not elements:
            self._waiters.release(waiter)
        else:
            self.schedule.want(elements, now, urgent)
        return waiter

    def stop_waiting(self, waiter: Waiter) -> None:
        self._waiters.release(waiter)

    def overheard(self, readings: Readings, now: float, query: int | None = None) -> bool:
        """Whether any of them counted. `query` is our own, if its answer brought them unasked."""
        if self.state not in (State.ANSWERING, State.DOUBTFUL):
            return False
        known = {element: reading for element, reading in readings.items() if element in self._plan}
        if usable := self._accompanied(known, self._plan):
            awaited = set() if query is None else self._waiters.awaited_after(query)
            for element in usable:
                if element not in awaited:
                    self.schedule.overheard(element, now)
            self._publish(usable, query, now)
        return bool(usable)

    def next_query(self, now: float) -> Query | None:
        if self.state is State.ABSENT or self._open is not None or now < self._not_before:
            return None
        self._not_before = 0.0
        query = self._open = self._choose(now)
        if query is not None:
            self._queries += 1
            query.number, self._asked = self._queries, now
        return query

    def answered(self, query: Query, answer: Answer, now: float) -> None:
        if query is not self._open:
            return
        self._open = None
        if answer.reply in (Reply.NONE, Reply.DAMAGED):
            self._unanswered(query, answer, now)
            return
        self._is_alive(query, now)
        if query.is_probe:
            self._probed(query, answer)
        elif answer.reply is Reply.REFUSED:
            self._narrow_down(query, REFUSED, now)
        elif answer.reply is Reply.INCOMPLETE:
            self._take_part(query, answer, now)
        else:
            self._finish(query, {a: answer.readings.get(a, MISSING) for a in query.addresses}, now)
            unasked = {a: r for a, r in answer.readings.items() if a not in query.addresses}
            self.overheard(unasked, now, query.number)

    def _choose(self, now: float) -> Query | None:
        packer = self._packer
        if packer.follow_ups:
            return packer.follow_ups.popleft()
        is_idle = bool(self._profile.nameplate) and now >= self._asked + HEARTBEAT
        if is_idle and not self._answers_probes:
            self.schedule.want(list(self._plan)[:1], now)  # a point must serve as the sign of life
        if elements := packer.choose(self.schedule.wanted(now)):
            left_out = [c for e in elements for c in self._plan[e].companions if c in packer.alone]
            query = packer.query(self.schedule.take(elements, now))
            self.schedule.want(left_out, now)
            return query
        return self._probe(self._profile.nameplate[:1], self._profile.retries) if is_idle else None

    def _start_over(self, now: float) -> None:
        self.schedule.clear()
        self._packer.follow_ups.clear()
        self._suspect = None
        self.schedule.want(self._plan, now)
        if self._profile.nameplate:
            self._packer.follow_ups.append(self._probe(self._profile.nameplate, self._profile.retries))

    @staticmethod
    def _probe(addresses: tuple[str, ...], retries: int) -> Query:
        return Query({}, addresses, retries, is_probe=True)

    def _is_alive(self, query: Query, now: float) -> None:
        suspect, self._suspect = self._suspect, None
        if self.state is State.SILENT:
            self.schedule.want((element for element in self._plan if element not in query.since), now)
        elif suspect is not None and not self._packer.split(suspect, now):
            self._packer.alone.update(suspect.since)
        self.state, self._pause = State.ANSWERING, RETRY_PAUSE
        self._listener.answering(True, "")

    def _probed(self, query: Query, answer: Answer) -> None:
        self._answers_probes = True
        if answer.reply is Reply.REFUSED and len(query.addresses) > 1:
            self._packer.follow_ups.extend(self._probe((address,), 0) for address in query.addresses)
        self._listener.identified(answer.readings)

    def _unanswered(self, query: Query, answer: Answer, now: float) -> None:
        self._last_silence = now
        reading = DAMAGED if answer.reply is Reply.DAMAGED else MISSING
        if query.retries > 0 and self.state is State.ANSWERING:
            query.retries -= 1
            self._packer.follow_ups.appendleft(query)
            self._not_before = self._asked + RETRY_PAUSE
        elif self.state is State.ANSWERING and self._profile.nameplate:
            self.state, self._suspect = State.DOUBTFUL, None if query.is_probe else query
            self._packer.follow_ups.appendleft(self._probe(self._profile.nameplate[:1], 0))
            self._not_before = self._asked + RETRY_PAUSE
            if not query.is_probe:
                self._finish(query, dict.fromkeys(query.addresses, reading), now, fresh=True)
        elif self.state is State.SILENT and query.is_probe and self._plan:
            return  # it may still answer for its points, which come next
        else:
            self.state = State.SILENT
            self._lose_all(reading, answer.detail)
            self._not_before = now + self._pause
            self._start_over(self._not_before)
            self._pause = min(self._pause * 2, self._profile.longest_pause)

    def _take_part(self, query: Query, answer: Answer, now: float) -> None:
        given = {a: answer.readings[a] for a in query.addresses if a in answer.readings}
        readings = self._accompanied(given, query.addresses)
        rest = {element: since for element, since in query.since.items() if element not in readings}
        if len(rest) == len(query.since):
            self._narrow_down(query, MISSING, now)
            return
        if rest:
            self._packer.follow_ups.appendleft(self._packer.query(rest))
        self._finish(query, readings, now)

    def _narrow_down(self, query: Query, reading: Reading, now: float) -> None:
        if not self._packer.split(query, now):
            self._packer.alone.update(query.addresses)
            self._finish(query, dict.fromkeys(query.addresses, reading), now)

    def _accompanied(self, readings: Readings, expected: Collection[str]) -> Readings:
        return {
            element: reading
            for element, reading in readings.items()
            if all(other in readings or other not in expected for other in self._plan[element].companions)
        }

    def _finish(self, query: Query, readings: Readings, now: float, fresh: bool = False) -> None:
        for element, reading in readings.items():
            if element in query.since:
                # Waiting for a silent device is no sign of an overloaded bus.
                since = query.since[element]
                self.schedule.done(element, now if since < self._last_silence else since, now)
            if reading.fault is None and element in self._packer.alone:
                self._rejoin(element, now)
        self._publish(readings, None if fresh else query.number, now)

    def _rejoin(self, element: str, now: float) -> None:
        """Companions are of no use apart, so they are read together again as soon as that can work."""
        dependents = [other for other, want in self._plan.items() if element in want.companions]
        if dependents or self._plan[element].companions:
            self._packer.alone.discard(element)
            self.schedule.want(dependents or [element], now)

    def _publish(self, readings: Readings, query: int | None, now: float) -> None:
        for element in readings:
            if (want := self._plan[element]).delays:
                needed = (readings.get(one, MISSING) for one in (element, *want.companions))
                self.schedule.recheck(element, not all(one.value.strip() for one in needed), now)
        self._listener.read(readings)
        self._waiters.serve(readings, query)

    def _lose_all(self, reading: Reading, detail: str) -> None:
        self._listener.answering(False, detail)
        self._listener.read(dict.fromkeys(self._plan, reading))
        self._waiters.release_all()
