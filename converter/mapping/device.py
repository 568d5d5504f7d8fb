"""One device: drives its query engine, hands the readings to its points, and lets them expire."""

import logging
import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from converter.iec.station.outstation import Outstation
from converter.lines.clock import Alarm, Clock
from converter.mapping.device_points import DevicePoints
from converter.polling.plan import Trigger
from converter.polling.poller import RETRY_PAUSE, Poller
from converter.polling.queries import Query
from converter.polling.reading import MISSING, Answer, Readings
from converter.polling.states import State
from converter.polling.waiters import Waiter
from converter.sheet.settings import Device
from converter.sources.source import OpenBus, Source

_OVERLOAD_REMINDER = 600.0
_PATIENT_ATTEMPT = 600.0  # a slow readout, behind those of other meters

log = logging.getLogger(__name__)


class Setup(NamedTuple):
    """All that a sheet makes of one device. Making it has no effect."""

    settings: Device
    bus: OpenBus
    source: Source
    points: DevicePoints
    query_time: float  # of one query with its retries


def set_up(settings: Device, bus: OpenBus, clock_freezes: bool) -> Setup:
    source = bus.source(settings)
    profile = source.profile
    attempt = max(bus.settings.answer_timeout, _PATIENT_ATTEMPT if profile.patient else RETRY_PAUSE)
    query_time = (profile.retries + 1) * attempt
    points = DevicePoints(settings, query_time, clock_freezes, source.is_gas_quality)
    if settings.totals and profile.serial:
        points.plan.allow(profile.serial)
    return Setup(settings, bus, source, points, query_time)


class DeviceMapping:
    def __init__(self, setup: Setup, clock: Clock) -> None:
        self.settings, self.bus, self.source, self.points, self.query_time = setup
        self.port = self.bus.settings.line.port
        self.nameplate: dict[str, str] = {}
        self.is_answering: bool | None = None  # None while we cannot know
        self.problem = ""
        self._clock = clock
        self._poller = Poller(self.points.plan, self.source.profile, self)
        self._alarm = Alarm(clock, self._ask)
        self._expiry = Alarm(clock, self._expire)
        self._expires = math.inf
        self._return = Alarm(clock, self._miss_return)
        self._unread: list[str] = []  # what a changed sheet wants read at once
        self._faults: dict[str, str] = {}  # by element: what was logged last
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

    def change_points(self, setup: Setup, outstation: Outstation) -> None:
        """With the setup that it was made from, and with that of each changed sheet. `start` follows."""
        older = None if setup.points is self.points else self.points
        added = setup.points.attach(outstation, self._clock.time(), older)
        is_read_alike = _access(setup.settings) == _access(self.settings)
        self.points, self._unread = setup.points, added if is_read_alike else setup.points.plan.regular

    def start(self, setup: Setup) -> None:
        if setup.source is not self.source:
            self.source.close()
        is_reopened = setup.bus is not self.bus
        self.settings, self.bus, self.source, self.points, self.query_time = setup
        self.port = self.bus.settings.line.port
        self._poller.change(self.points.plan, self.source.profile, self._clock.time())
        if is_reopened and self.is_present:
            self._poller.stop()
            self._return.set(self._clock.time() + self.query_time)
        self.reread(self._unread)
        if self.is_answering is not None:
            self.answering(self.is_answering, self.problem)
        self._expire()
        self.source.listen(self)

    def close(self) -> None:
        """For good. Those who wait for readings are let go."""
        self.source.close()
        self._poller.stop()
        self._alarm.set(None)
        self._expiry.set(None)
        self._return.set(None)

    def appear(self) -> None:
        if not self.is_present:
            self._poller.appear(self._clock.time())
            self._ask_soon()

    def vanish(self, why: str) -> None:
        self._poller.vanish(why, self._clock.time())

    def attention(self, trigger: Trigger) -> None:
        if trigger is Trigger.NEW_VALUES:
            self.points.new_values(self._clock.time())
        self._announce(trigger, is_certain=True)

    def missed(self) -> None:
        for trigger in Trigger:
            self._announce(trigger, is_certain=False)

    def overheard(self, readings: Readings, begun: float) -> bool:
        """Whether any of them counted."""
        self._ask_soon()
        return self._poller.overheard(readings, begun, self._clock.time())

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
        """What is still unanswered turns not topical, unless this kind of device takes that long."""
        if waiter.remaining and not self.source.profile.patient:
            late = MISSING._replace(detail="no answer within interrogation_timeout")
            self.points.take(dict.fromkeys(sorted(waiter.remaining), late), -math.inf, self._clock.time())
        self._poller.stop_waiting(waiter)

    def watch(self, expires: float) -> None:
        """A point expires then."""
        if expires < self._expires:
            self._expires = expires
            self._expiry.set(expires)

    def identify(self) -> None:
        """Read the nameplate again."""
        if self._poller.state is State.ANSWERING:
            self._poller.identify()
            self._ask_soon()

    def read(self, readings: Readings, begun: float) -> None:
        expires, wanted = self.points.take(readings, begun, self._clock.time())
        self.watch(expires)
        if wanted:
            self.reread(wanted, urgent=True)
        # While the whole device is in doubt, only an element that was asked for alone is worth naming.
        if self.is_answering and (self._poller.state is State.ANSWERING or len(readings) == 1):
            self._log_faults(readings)

    def identified(self, nameplate: Readings) -> None:
        self.nameplate |= {name: reading.value for name, reading in nameplate.items()}

    def answering(self, answering: bool, detail: str) -> None:
        if answering != self.is_answering:
            if answering:
                log.info("%s answers", self)
            else:
                log.warning("%s gives no data: %s", self, detail)
        self.is_answering, self.problem = answering, detail
        if self.points.online is not None:
            self.points.online.set(answering)

    def _announce(self, trigger: Trigger, is_certain: bool) -> None:
        now = self._clock.time()
        self.watch(self.points.announce(trigger, now))
        self._poller.attention(trigger, now, is_certain)
        self._ask_soon()

    def _miss_return(self) -> None:
        """Off the bus we hear no alarm, so a point with a long `max_age` must not wait for it."""
        if not self.is_present:
            self.vanish("it has not been heard since its bus was opened again")

    def _expire(self) -> None:
        self._expires = math.inf
        self._expiry.set(None)
        self.watch(self.points.expire(self._clock.time() + 1e-6))

    def _ask_soon(self) -> None:
        """Not at once: what is wanted in the same turn of the loop can share a telegram."""
        if self.is_present:
            self._alarm.set(0.0)

    def _ask(self) -> None:
        now = self._clock.time()
        query = self._poller.next_query(now + 1e-6)
        if query is not None:
            query.asked = now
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
        """Once for each fault, though an unreadable text may be another one at every reading."""
        for element, reading in readings.items():
            complaint = next((one.reason for one in self.points.following(element) if one.is_unreadable), "")
            if reading.fault is not None and not self.points.plan[element].only_on_request:
                complaint = reading.detail or reading.fault.value
            fault = complaint if reading.fault else "unreadable"
            if not complaint:
                self._faults.pop(element, None)
            elif self._faults.get(element) != fault:
                self._faults[element] = fault
                log.warning("%s: element %s: %s", self, element, complaint)


def _access(device: Device) -> Device:
    """What decides how any element is read."""
    no_points = replace(device, indications=(), measurements=(), totals=(), events=(), setpoints=())
    return replace(no_points, name="", online=None, archives=())
