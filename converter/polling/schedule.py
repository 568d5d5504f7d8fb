"""When each element of one device is to be read.

An element is wanted at most once, however often it falls due. So a slow bus stretches the cycles, and no
backlog can grow. All cycles count from one origin, so elements that a fault has parted meet again.
"""

from collections.abc import Collection, Iterable

from converter.polling.plan import PARAMETER_DELAY, Plan, Trigger

# What falls due within this share of its cycle joins a telegram that goes out anyway.
_EARLY_SHARE = 0.05
# An attention telegram does not come again and a cycle may be long, so a failed read is repeated.
FIRST_RECHECK = 5.0
LONGEST_RECHECK = 3600.0


class Schedule:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._origin = 0.0
        self._cycles: dict[str, float] = {}  # element: when it is next due
        self._announced: dict[Trigger, dict[str, float]] = {trigger: {} for trigger in Trigger}
        self._new_values_at = self._excused = 0.0
        self._rechecks: dict[str, float] = {}
        self._recheck_pauses: dict[str, float] = {}
        self.wanted: dict[str, float] = {}  # element: since when
        self.urgent: dict[str, None] = {}  # some of the wanted
        self.overruns = 0  # cyclic reads that ended after the next was due

    @property
    def deadline(self) -> float | None:
        timers = (self._cycles, self._rechecks, *self._announced.values())
        return min((min(due.values()) for due in timers if due), default=None)

    def start_over(self, now: float) -> None:
        self._origin = self._excused = now
        for entries in self._entries():
            entries.clear()
        self.want(self._plan.regular, now)

    def forget(self, elements: Iterable[str]) -> None:
        for element in elements:
            for entries in (*self._entries(), self._recheck_pauses):
                entries.pop(element, None)

    def want(self, elements: Iterable[str], now: float, urgent: bool = False) -> None:
        wanted = self.wanted
        for element in elements:
            if element not in wanted:
                wanted[element] = now
            if urgent:
                self.urgent[element] = None

    def want_first(self, elements: Collection[str], now: float, urgent: bool) -> None:
        self.wanted = dict.fromkeys(elements, now) | self.wanted
        self.want(elements, now, urgent)

    def attention(self, trigger: Trigger, now: float, is_certain: bool = True) -> None:
        """A changed parameter may change any value. A mere doubt is not worth reading them all."""
        if trigger is Trigger.NEW_VALUES:
            self._new_values_at = now
        others = PARAMETER_DELAY if trigger is Trigger.PARAMETERS and is_certain else None
        for element in self._plan.regular:
            if (delay := self._plan[element].delays.get(trigger, others)) is not None:
                self._announced[trigger].setdefault(element, now + delay)

    def collect(self, now: float) -> None:
        """Make all that is due wanted."""
        for trigger, timers in (*self._announced.items(), (None, self._rechecks)):
            for element in [element for element, due in timers.items() if due <= now]:
                del timers[element]
                self.want((element,), now, urgent=trigger in self._plan[element].delays)
        if not self._cycles or (not self.wanted and min(self._cycles.values()) > now):
            return
        plan = self._plan
        soon = [e for e, due in self._cycles.items() if due - now <= _EARLY_SHARE * (plan[e].every or 0)]
        for element in soon:
            self.wanted.setdefault(element, min(self._cycles.pop(element), now))

    def take(self, elements: Iterable[str], now: float) -> dict[str, float]:
        """These are being asked for. Returns since when each was wanted."""
        since = {}
        for element in elements:
            self.urgent.pop(element, None)
            self._cycles.pop(element, None)
            since[element] = self.wanted.pop(element, now)
        return since

    def done(self, element: str, since: float, asked: float, now: float) -> None:
        every = self._plan[element].every
        if every is not None:
            self.overruns += self._excused < since < now - every
            cycles = int((asked - self._origin) / every + _EARLY_SHARE + 1e-3) + 1
            self._cycles[element] = max(self._origin + cycles * every, now)

    def excuse(self, now: float) -> None:
        """Waiting for an answer that never came is no sign of an overloaded bus."""
        self._excused = now

    def overheard(self, element: str, begun: float) -> None:
        """It spares the next cyclic read, and that of new values announced before. Never that of an alarm."""
        if element in self._cycles:
            self._cycles[element] = max(self._cycles[element], begun + (self._plan[element].every or 0))
        if begun >= self._new_values_at:
            self._announced[Trigger.NEW_VALUES].pop(element, None)

    def recheck(self, element: str, failed: bool, now: float) -> None:
        if not failed:
            self._rechecks.pop(element, None)
            self._recheck_pauses.pop(element, None)
        elif element not in self._rechecks:
            pause = self._recheck_pauses.get(element, FIRST_RECHECK)
            self._rechecks[element] = now + pause
            self._recheck_pauses[element] = min(2 * pause, LONGEST_RECHECK)

    def _entries(self) -> tuple[dict[str, float] | dict[str, None], ...]:
        return self._cycles, self._rechecks, *self._announced.values(), self.wanted, self.urgent
