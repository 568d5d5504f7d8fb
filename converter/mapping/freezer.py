"""When totals are frozen: on the clock, and on request."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from converter.iec.backend import Done
from converter.iec.station.outstation import Outstation
from converter.iec.timetag import local_time
from converter.lines.clock import Alarm, Clock
from converter.mapping.device import DeviceMapping
from converter.mapping.freezes import Sample
from converter.mapping.serial_number import SerialNumber
from converter.mapping.totals import TotalOutput
from converter.polling.reading import Readings

# Timers are monotonic and boundaries are not, so look at the clock often enough to notice a step.
_LOOK_EVERY = 1.0
_LATEST_START = 10.0  # a boundary that a clock step has passed by more than this is left out
_LATE_SHARE = 0.1  # of the period: no reading for a difference may come later
_LATE_ANYWAY = 30.0  # nor later than this or a query with its retries, whichever is longer
MAX_UNDER_WAY = 4  # requested freezes of one total; further ones share the last

Counter = tuple[DeviceMapping, TotalOutput]


def after(count: int, done: Done) -> Done:
    """Calls `done` when it has itself been called `count` times."""
    remaining = count

    def step() -> None:
        nonlocal remaining
        remaining -= 1
        if remaining == 0:
            done()

    if count == 0:
        done()
    return step


@dataclass(slots=True, eq=False)
class _UnderWay:
    spontaneous: bool
    waiting: list[Done]
    boundary: int | None = None
    due: float = 0.0  # the boundary on the monotonic clock


class Freezer:
    def __init__(self, outstation: Outstation, clock: Clock) -> None:
        self._outstation = outstation
        self._clock = clock
        self._counters: Sequence[Counter] = ()
        self._sends = True
        self._under_way: dict[TotalOutput, list[_UnderWay]] = {}
        self._serials: dict[DeviceMapping, SerialNumber] = {}
        self._minute: int | None = None  # while there is something to freeze on the clock
        self._alarm = Alarm(clock, self._look)

    def change(self, counters: Sequence[Counter], sends: bool) -> None:
        """Without `sends`, a frozen value waits to be read."""
        self._counters, self._sends = counters, sends
        self._under_way = {total: self._under_way.get(total, []) for _, total in counters}
        self._serials = {device: self._serials.get(device) or SerialNumber(device) for device, _ in counters}
        if not any(total.entry.every for _, total in counters):
            self._minute = None
            self._alarm.set(None)
        elif self._minute is None:
            self._minute = int(self._outstation.now() // 60)
            self._look()

    def select(self, common_address: int, group: int | None) -> list[Counter]:
        return [
            (device, total)
            for device, total in self._counters
            if total.point.common_address == common_address and group in (None, total.point.group)
        ]

    def freeze(self, counters: Sequence[Counter], done: Done) -> None:
        """A period's volume is sent once, at its end. A request only waits for one that is under way."""
        step = after(len(counters), done)
        for device, total in counters:
            under_way = self._under_way[total]
            if under_way and (total.follows_clock_only or len(under_way) >= MAX_UNDER_WAY):
                under_way[-1].waiting.append(step)
            elif total.follows_clock_only:
                step()
            else:
                self._start(device, total, _UnderWay(self._sends, [step]))

    def settle(self, counters: Sequence[Counter], done: Done) -> None:
        step = after(len(counters), done)
        for device, total in counters:
            if under_way := self._under_way[total]:
                under_way[-1].waiting += (total.was_read, step)
            elif total.needs_reading:
                self._start(device, total, _UnderWay(False, [total.was_read, step]))
            else:
                total.was_read()
                step()

    def _start(self, device: DeviceMapping, total: TotalOutput, freeze: _UnderWay) -> None:
        # One wait for each total: waiting for a set could apply an old reading after a newer one.
        self._under_way[total].append(freeze)
        elements = (total.entry.element, *self._serials[device].elements(bool(total.frozen.serial)))
        device.wait_for(elements, partial(self._finish, device, total, freeze), urgent=True)

    def _finish(
        self, device: DeviceMapping, total: TotalOutput, freeze: _UnderWay, readings: Readings
    ) -> None:
        if total in self._under_way:  # unless a changed sheet has removed it
            self._under_way[total].remove(freeze)
            now, every = self._clock.time(), total.entry.every
            boundary = freeze.boundary if every else None
            sample = Sample(
                readings[total.entry.element],
                self._serials[device].find(readings, now),
                (device.settings.bus, device.port),
                now,
                boundary,
                0.0 if boundary is None else now - freeze.due,
                min((every or 0) * _LATE_SHARE, max(device.query_time, _LATE_ANYWAY)),
                self._outstation.time_is_valid,
                self._outstation.time.confirmed,
            )
            total.freeze(sample, freeze.spontaneous)
            device.watch(total.expires)
        for done in freeze.waiting:
            done()

    def _look(self) -> None:
        now = self._outstation.now()
        minute, into_minute = int(now // 60), now % 60
        if minute != self._minute and into_minute <= _LATEST_START:
            self._freeze_due(minute * 60, self._clock.time() - into_minute)
        self._minute = minute
        self._alarm.set(self._clock.time() + min(60 - into_minute + 0.001, _LOOK_EVERY))

    def _freeze_due(self, boundary: int, due: float) -> None:
        into_hour = local_time(boundary, self._outstation.zone).minute * 60
        for device, total in self._counters:
            every, under_way = total.entry.every, self._under_way[total]
            is_new = boundary not in (total.frozen.boundary, *(freeze.boundary for freeze in under_way))
            if every and into_hour % every == 0 and is_new and len(under_way) <= MAX_UNDER_WAY:
                self._start(device, total, _UnderWay(self._sends, [], boundary, due))
