"""One device: drives its query engine, and hands the readings to its points."""

import logging
from collections.abc import Callable, Collection
from functools import partial

from converter.iec.points import Quality
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Alarm, Clock
from converter.mapping.device_points import DevicePoints
from converter.polling.plan import Trigger
from converter.polling.poller import Poller, State
from converter.polling.queries import Query
from converter.polling.reading import MISSING, Answer, Fault, Readings
from converter.polling.waiters import Waiter
from converter.sheet.settings import Device
from converter.sources.source import Source

_OVERLOAD_REMINDER = 600.0

log = logging.getLogger(__name__)


class DeviceMapping:
    def __init__(self, settings: Device, source: Source, clock: Clock) -> None:
        self.settings = settings
        self.points = DevicePoints(settings)
        self.nameplate: dict[str, str] = {}
        self.is_answering: bool | None = None  # None while we cannot know
        self.problem = ""
        self.source = source
        self._clock = clock
        self._poller = Poller(self.points.plan, source.profile, self)
        self._alarm = Alarm(clock, self._ask)
        self._faults: dict[str, Fault] = {}
        self._overruns_logged = 0
        self._next_overload_warning = float("-inf")

    def __str__(self) -> str:
        return f"{self.settings.name} ({self.settings.bus}/{self.settings.address})"

    @property
    def is_present(self) -> bool:
        return self._poller.state is not State.ABSENT

    @property
    def overruns(self) -> int:
        return self._poller.schedule.overruns

    def attach(self, outstation: Outstation) -> None:
        self.points.attach(outstation)

    def appear(self) -> None:
        self._poller.appear(self._clock.time())
        self._ask_soon()

    def vanish(self, why: str) -> None:
        self._poller.vanish(why)

    def attention(self, trigger: Trigger) -> None:
        self._poller.attention(trigger, self._clock.time())
        self._ask_soon()

    def overheard(self, readings: Readings) -> bool:
        """Whether any of them counted."""
        self._ask_soon()
        return self._poller.overheard(readings, self._clock.time())

    def reread(self, elements: Collection[str], urgent: bool = False) -> None:
        self._poller.reread(elements, self._clock.time(), urgent)
        self._ask_soon()

    def wait_for(
        self, elements: Collection[str], done: Callable[[Readings], None], urgent: bool = False
    ) -> Waiter:
        waiter = self._poller.wait_for(elements, self._clock.time(), done, urgent)
        self._ask_soon()
        return waiter

    def give_up_on(self, waiter: Waiter) -> None:
        """What is still unanswered turns not topical."""
        self.points.take(dict.fromkeys(waiter.remaining, MISSING), self._clock.time())
        self._poller.stop_waiting(waiter)

    def read(self, readings: Readings) -> None:
        was_held = self.points.hold
        self.points.take(readings, self._clock.time())
        if was_held and self.points.hold is Quality.GOOD:
            self.reread([e for e in self.points.held_elements if e not in readings], urgent=True)
        # While the whole device is in doubt, only an element that was asked for alone is worth naming.
        if self.is_answering and (self._poller.state is State.ANSWERING or len(readings) == 1):
            self._log_faults(readings)

    def identified(self, nameplate: Readings) -> None:
        known = self.source.profile.nameplate
        self.nameplate |= {name: reading.value for name, reading in nameplate.items() if name in known}

    def answering(self, answering: bool, detail: str) -> None:
        if answering != self.is_answering:
            if answering:
                log.info("%s answers", self)
            else:
                log.warning("%s gives no data: %s", self, detail)
        self.is_answering, self.problem = answering, detail
        if self.points.online is not None:
            self.points.online.set(answering)

    def _ask_soon(self) -> None:
        """Not at once: what is wanted in the same turn of the loop can share a telegram."""
        self._alarm.set(0.0)

    def _ask(self) -> None:
        query = self._poller.next_query(self._clock.time() + 1e-6)
        if query is not None:
            self.source.read(query.addresses, partial(self._answered, query))
        self._alarm.set(self._poller.deadline)

    def _answered(self, query: Query, answer: Answer) -> None:
        now = self._clock.time()
        if answer.identity:
            self.nameplate["identification"] = answer.identity
        self._poller.answered(query, answer, now)
        self._ask_soon()
        if self.overruns > self._overruns_logged and now >= self._next_overload_warning:
            log.warning(
                "%s: the bus cannot meet the cycles, so they are stretched; lengthen `every` or raise `baud`",
                self,
            )
            self._overruns_logged, self._next_overload_warning = self.overruns, now + _OVERLOAD_REMINDER

    def _log_faults(self, readings: Readings) -> None:
        for element, reading in readings.items():
            if reading.fault is None:
                self._faults.pop(element, None)
            elif self._faults.get(element) is not reading.fault:
                self._faults[element] = reading.fault
                log.warning("%s: element %s: %s", self, element, reading.fault.value)
