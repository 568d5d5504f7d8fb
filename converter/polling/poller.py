"""The query engine for one device. No I/O and no clock: take `next_query`, and bring back its answer.

What an answer or its absence leads to stands in one table, in `states.py`.
"""

from collections.abc import Callable, Collection
from typing import Protocol

from converter.polling.agenda import Agenda, Profile
from converter.polling.plan import Plan, Trigger
from converter.polling.queries import Query
from converter.polling.reading import DAMAGED, MISSING, REFUSED, Answer, Reading, Readings, Reply
from converter.polling.states import TRANSITIONS, Action, Outcome, State
from converter.polling.waiters import Waiter, Waiters

__all__ = ["RETRY_PAUSE", "Poller", "Profile"]

RETRY_PAUSE = 1.0  # the least time from one attempt to the next, for a device that is busy
_LONG_CYCLE = 60.0  # a failed read does not wait for a longer one, unless a query is a whole call
_NO_DATA_AFTER = 3  # failed queries in a row; one bad element can fail a query and then one of its halves


class Listener(Protocol):
    def read(self, readings: Readings, begun: float) -> None:
        """The readings are no older than `begun`."""

    def identified(self, nameplate: Readings) -> None: ...

    def answering(self, answering: bool, detail: str) -> None: ...


class Poller:
    def __init__(self, plan: Plan, profile: Profile, listener: Listener) -> None:
        self.state = State.ABSENT
        self._plan = Plan(plan)
        self._agenda = Agenda(self._plan, profile)
        self.schedule = self._agenda.schedule
        self._listener = listener
        self._waiters = Waiters()
        self._open: Query | None = None
        self._suspect: Query | None = None  # what made the device DOUBTFUL
        self._failures = 0  # of queries for points, since one was answered
        self._unanswered: set[str] = set()  # their elements
        self._begun: dict[str, float] = {}  # of each element's newest reading
        self._not_before = 0.0
        self._pause = RETRY_PAUSE

    @property
    def deadline(self) -> float | None:
        due = None if self.state is State.ABSENT or self._open else self._agenda.deadline
        return None if due is None else max(due, self._not_before)

    def appear(self, now: float) -> None:
        self.state, self._not_before, self._pause = State.ANSWERING, 0.0, RETRY_PAUSE
        self._start_over(now)

    def vanish(self, detail: str, now: float) -> None:
        self.state, self._open = State.ABSENT, None
        self._lose(MISSING, detail, now)

    def stop(self) -> None:
        """Ask nothing more, and leave the points as they are."""
        self.state, self._open = State.ABSENT, None
        self._waiters.release_all()

    def change(self, plan: Plan, profile: Profile, now: float) -> None:
        """What the new plan wants just as the old one did keeps its timers."""
        changed = [element for element in plan.regular if plan[element] != self._plan.get(element)]
        gone = self._plan.keys() - plan.keys()
        self._plan.clear()
        self._plan.update(plan)
        self._agenda.profile = profile
        self._agenda.packer.rejoin(gone)
        self.schedule.forget(gone)
        for query in (self._open, self._suspect):
            if query is not None and not query.is_probe:
                query.since = {element: since for element, since in query.since.items() if element in plan}
                query.addresses = tuple(address for address in query.addresses if address in plan)
        self._begun = {element: begun for element, begun in self._begun.items() if element in plan}
        self._waiters.serve(dict.fromkeys(gone, MISSING), self._agenda.last.number + 1)
        self.reread(changed, now)

    def identify(self) -> None:
        """Read the nameplate again."""
        self._agenda.identify()

    def attention(self, trigger: Trigger, now: float, is_certain: bool = True) -> None:
        if self.state is not State.ABSENT:
            self.schedule.attention(trigger, now, is_certain)

    def reread(self, elements: Collection[str], now: float, urgent: bool = False) -> None:
        if self.state is not State.ABSENT:
            self.schedule.want(elements, now, urgent)

    def wait_for(
        self, elements: Collection[str], now: float, done: Callable[[Readings], None], urgent: bool = False
    ) -> Waiter:
        """Read these afresh. For a device that has failed, `done` is called at once."""
        waiter = self._waiters.add(elements, self._agenda.last.number, done)
        if self.state in (State.ABSENT, State.SILENT) or not elements:
            self._waiters.release(waiter)
        else:
            self.schedule.want(elements, now, urgent)
        return waiter

    def stop_waiting(self, waiter: Waiter) -> None:
        self._waiters.release(waiter)

    def overheard(self, readings: Readings, begun: float, now: float) -> bool:
        """Readings that we did not ask for. None replaces a newer one. Whether any of them counted."""
        if self.state not in (State.ANSWERING, State.DOUBTFUL):
            return False
        known = {e: one for e, one in readings.items() if e in self._plan and begun >= self._begun.get(e, 0)}
        if usable := self._accompanied(known, self._plan):
            for element in usable:
                self.schedule.overheard(element, begun)
            self._publish(usable, begun, now)
        return bool(usable)

    def next_query(self, now: float) -> Query | None:
        if self.state is State.ABSENT or self._open is not None or now < self._not_before:
            return None
        self._open = self._agenda.next_query(now)
        return self._open

    def answered(self, query: Query, answer: Answer, now: float) -> None:
        if query is not self._open:
            return
        self._open = None
        if answer.reply in (Reply.NONE, Reply.DAMAGED):
            self._not_before = query.asked + RETRY_PAUSE
            self.schedule.excuse(now)
        self.state, action = TRANSITIONS[self.state, self._outcome(query, answer)]
        match action:
            case Action.TAKE_POINTS:
                self._take_points(query, answer, now)
            case Action.TAKE_NAMEPLATE:
                self._take_nameplate(query, answer)
            case Action.REPEAT:
                self._agenda.repeat(query, now)
            case Action.PROBE:
                self._probe(query, answer, now)
            case Action.SEARCH:
                self._take_nameplate(query, answer)
                self._search(now)
            case Action.TRY_POINTS if self.schedule.wanted:
                pass
            case Action.TRY_POINTS | Action.LOSE_ALL:
                self._lose(_fault_of(answer), answer.detail, now)
                self._not_before = now + self._pause
                self._start_over(self._not_before)
                self._pause = min(self._pause * 2, self._agenda.profile.longest_pause)

    def _outcome(self, query: Query, answer: Answer) -> Outcome:
        if answer.reply not in (Reply.NONE, Reply.DAMAGED):
            return Outcome.PROBE_ANSWERED if query.is_probe else Outcome.POINTS_ANSWERED
        if query.retries > 0 and self.state is State.ANSWERING:
            return Outcome.ATTEMPT_FAILED
        if not self._agenda.profile.nameplate:
            return Outcome.DEVICE_FAILED
        return Outcome.PROBE_FAILED if query.is_probe else Outcome.POINTS_FAILED

    def _start_over(self, now: float) -> None:
        self._failures, self._unanswered = 0, set()
        self._agenda.start_over(now)

    def _take_points(self, query: Query, answer: Answer, now: float) -> None:
        self._pause = RETRY_PAUSE
        if not all(self._plan[element].only_on_request for element in query.since):
            self._failures, self._unanswered = 0, set()
            self._listener.answering(True, "")
        if answer.reply is Reply.COMPLETE:
            self._agenda.rejoin(query.addresses, now)
            self._finish(query, {one: answer.readings.get(one, MISSING) for one in query.addresses}, now)
            unasked = {one: reading for one, reading in answer.readings.items() if one not in query.addresses}
            self.overheard(unasked, query.asked, now)
            return
        given = {one: answer.readings[one] for one in query.addresses if one in answer.readings}
        readings = self._accompanied(given, query.addresses) if answer.reply is Reply.INCOMPLETE else {}
        rest = [element for element in query.since if element not in readings]
        if len(rest) < len(query.since):
            self._agenda.rejoin(readings, now)
            self.schedule.want_first(rest, now, query.is_urgent)
            self._finish(query, readings, now)
        elif not self._agenda.search(query, now):
            fault = REFUSED._replace(detail=answer.detail) if answer.reply is Reply.REFUSED else MISSING
            self._finish(query, dict.fromkeys(query.addresses, fault), now)

    def _take_nameplate(self, query: Query, answer: Answer) -> None:
        self._agenda.answers_probes, self._pause = True, RETRY_PAUSE
        if answer.reply is Reply.REFUSED and len(query.addresses) > 1:
            self._agenda.probe(query.addresses)
        else:
            self._listener.identified({one: answer.readings.get(one, MISSING) for one in query.addresses})
        if not self._plan.regular:
            self._listener.answering(True, "")

    def _probe(self, query: Query, answer: Answer, now: float) -> None:
        self._agenda.probe(self._agenda.profile.nameplate[:1])
        self._suspect = query
        if not query.is_probe:
            self._failures += 1
            self._unanswered.update(query.addresses)
            self._finish(query, dict.fromkeys(query.addresses, _fault_of(answer)), now)

    def _search(self, now: float) -> None:
        """The fault may be one element's, or the device may give none of them."""
        query, self._suspect = self._suspect, None
        if query is None or query.is_probe:
            return
        self._agenda.search(query, now)
        regular, is_at_fault = self._plan.regular, self._agenda.packer.is_at_fault
        untried = [
            element for element in regular if element not in self._unanswered and not is_at_fault(element)
        ]
        if not untried and self._failures >= min(_NO_DATA_AFTER, len(regular)):
            self._listener.answering(False, "it gives its nameplate, but none of its points")
        elif self._failures > 1:
            self.schedule.want(untried, now)

    def _accompanied(self, readings: Readings, expected: Collection[str]) -> Readings:
        return {
            element: reading
            for element, reading in readings.items()
            if all(other in readings or other not in expected for other in self._plan[element].companions)
        }

    def _finish(self, query: Query, readings: Readings, now: float) -> None:
        for element, since in query.since.items():
            if element in readings:
                self.schedule.done(element, since, query.asked, now)
        self._publish(readings, query.asked, now)
        self._waiters.serve(readings, query.number)

    def _publish(self, readings: Readings, begun: float, now: float) -> None:
        for element in readings:
            self._begun[element] = begun
            want = self._plan[element]
            if want.delays or ((want.every or 0) > _LONG_CYCLE and not self._agenda.profile.patient):
                needed = (readings.get(one, MISSING) for one in (element, *want.companions))
                self.schedule.recheck(element, not all(one.value.strip() for one in needed), now)
        self._listener.read(readings, begun)

    def _lose(self, reading: Reading, detail: str, now: float) -> None:
        self._listener.answering(False, detail)
        self._listener.read(dict.fromkeys(self._plan.regular, reading._replace(detail=detail)), now)
        self._waiters.release_all()


def _fault_of(answer: Answer) -> Reading:
    return DAMAGED if answer.reply is Reply.DAMAGED else MISSING
