"""When each element of one device is to be read.

An element is wanted at most once, however often it falls due. So a slow bus stretches the cycles, and no
backlog can grow.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

from converter.polling.plan import Plan, Trigger

# What falls due within this share of its cycle joins a telegram that goes out anyway.
_EARLY_SHARE = 0.05
# An attention telegram does not come again, so a read that failed is repeated after doubling pauses.
FIRST_RECHECK = 5.0
LONGEST_RECHECK = 3600.0


class Schedule:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._cycles: dict[str, float] = {}  # element: when it is next due
        self._attention: dict[str, float] = {}
        self._rechecks: dict[str, float] = {}
        self._recheck_pauses: dict[str, float] = {}
        self._wanted: dict[str, float] = {}  # element: since when
        self._urgent: dict[str, None] = {}
        self._urgent_led = False
        self.overruns = 0  # cyclic reads that ended after the next was due

    @property
    def deadline(self) -> float | None:
        timers = (self._cycles, self._attention, self._rechecks)
        return min((min(due.values()) for due in timers if due), default=None)

    def want(self, elements: Iterable[str], now: float, urgent: bool = False) -> None:
        wanted = self._wanted
        for element in elements:
            if element not in wanted:
                wanted[element] = now
            if urgent:
                self._urgent[element] = None

    def attention(self, trigger: Trigger, now: float) -> None:
        for element, want in self._plan.items():
            if trigger in want.delays:
                due = now + want.delays[trigger]
                self._attention[element] = min(due, self._attention.get(element, due))

    def wanted(self, now: float) -> Iterator[str]:
        """What to read now. Urgent elements lead every other time, so that they never starve the rest."""
        self._collect(now)
        self._urgent_led = bool(self._urgent) and not self._urgent_led
        return chain(self._urgent if self._urgent_led else (), self._wanted)

    def take(self, elements: Iterable[str], now: float) -> dict[str, float]:
        """These are being asked for. Returns since when each was wanted."""
        since = {}
        for element in elements:
            self._urgent.pop(element, None)
            self._cycles.pop(element, None)
            since[element] = self._wanted.pop(element, now)
        return since

    def done(self, element: str, since: float, now: float) -> None:
        """Start the next cycle from when the element was wanted, so that cycles do not drift."""
        every = self._plan[element].every
        if every is not None:
            self.overruns += since + every < now
            self._cycles[element] = max(since + every, now)

    def overheard(self, element: str, now: float) -> None:
        self.take((element,), now)
        self._attention.pop(element, None)
        self.done(element, now, now)

    def recheck(self, element: str, failed: bool, now: float) -> None:
        if not failed:
            self._rechecks.pop(element, None)
            self._recheck_pauses.pop(element, None)
        elif element not in self._rechecks:
            pause = self._recheck_pauses.get(element, FIRST_RECHECK)
            self._rechecks[element] = now + pause
            self._recheck_pauses[element] = min(2 * pause, LONGEST_RECHECK)

    def clear(self) -> None:
        for entries in (self._cycles, self._attention, self._rechecks, self._wanted, self._urgent):
            entries.clear()

    def _collect(self, now: float) -> None:
        for timers in (self._attention, self._rechecks):
            for element in [element for element, due in timers.items() if due <= now]:
                del timers[element]
                self.want((element,), now, urgent=timers is self._attention)
        if not self._cycles or (not self._wanted and min(self._cycles.values()) > now):
            return
        plan = self._plan
        soon = [e for e, due in self._cycles.items() if due - now <= _EARLY_SHARE * (plan[e].every or 0)]
        for element in soon:
            self._wanted.setdefault(element, min(self._cycles.pop(element), now))
