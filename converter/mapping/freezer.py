"""When totals are frozen: on the clock, and on request."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial

from converter.iec.backend import Done
from converter.iec.station.outstation import Outstation
from converter.lines.clock import Clock
from converter.mapping.device import DeviceMapping
from converter.mapping.totals import TotalOutput
from converter.polling.reading import Readings

# Timers are monotonic and boundaries are not, so look at the clock often enough to notice a step.
_LOOK_EVERY = 5.0
_LATEST_START = 10.0  # a boundary that a clock step has passed by more than this is left out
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


class Freezer:
    def __init__(self, counters: Sequence[Counter], outstation: Outstation, clock: Clock) -> None:
        self._counters = counters
        self._outstation = outstation
        self._clock = clock
        self._under_way: dict[TotalOutput, list[list[Done]]] = {total: [] for _, total in counters}
        self._minute = int(outstation.now() // 60)
        if any(total.entry.every for _, total in counters):
            self._look()

    def select(self, common_address: int, group: int | None) -> list[Counter]:
        return [
            (device, total)
            for device, total in self._counters
            if total.point.common_address == common_address and group in (None, total.point.group)
        ]

    def freeze(self, counters: Sequence[Counter], done: Done) -> None:
        step = after(len(counters), done)
        for device, total in counters:
            under_way = self._under_way[total]
            if under_way and (total.follows_clock_only or len(under_way) >= MAX_UNDER_WAY):
                under_way[-1].append(step)
            elif total.follows_clock_only and total.frozen.sequence:
                total.publish(spontaneous=True)
                step()
            else:
                self._start(device, total, None, True, step)

    def settle(self, counters: Sequence[Counter], done: Done) -> None:
        step = after(len(counters), done)
        for device, total in counters:
            if under_way := self._under_way[total]:
                under_way[-1].append(step)
            elif total.frozen.sequence:
                step()
            else:
                self._start(device, total, None, False, step)

    def _start(
        self,
        device: DeviceMapping,
        total: TotalOutput,
        boundary: int | None,
        spontaneous: bool,
        *waiting: Done,
    ) -> None:
        # One wait for each total: waiting for a set could apply an old reading after a newer one.
        callbacks = list(waiting)
        self._under_way[total].append(callbacks)
        finish: Callable[[Readings], None] = partial(self._finish, total, boundary, spontaneous, callbacks)
        device.wait_for((total.entry.element,), finish, urgent=True)

    def _finish(
        self,
        total: TotalOutput,
        boundary: int | None,
        spontaneous: bool,
        waiting: list[Done],
        readings: Readings,
    ) -> None:
        self._under_way[total] = [other for other in self._under_way[total] if other is not waiting]
        total.freeze(readings[total.entry.element], boundary, spontaneous)
        for done in waiting:
            done()

    def _look(self) -> None:
        now = self._outstation.now()
        minute, into_minute = int(now // 60), now % 60
        if minute != self._minute and into_minute <= _LATEST_START:
            self._freeze_due(minute * 60)
        self._minute = minute
        self._clock.call_later(min(60 - into_minute + 0.001, _LOOK_EVERY), self._look)

    def _freeze_due(self, boundary: int) -> None:
        into_hour = datetime.fromtimestamp(boundary, self._outstation.zone).minute * 60
        for device, total in self._counters:
            every = total.entry.every
            is_due = every and into_hour % every == 0 and total.frozen.boundary != boundary
            if is_due and len(self._under_way[total]) <= MAX_UNDER_WAY:
                self._start(device, total, boundary, True)
