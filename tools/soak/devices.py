"""Simulated devices whose values tell where and when they were given, and the lines that they hang on."""

import itertools
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from random import Random

from converter.dsfg.characters import BROADCAST
from converter.dsfg.nameplate import NAMEPLATE
from converter.sim.devices.device import ALARM, REVISION, Device, Outbound, Routine
from converter.sim.devices.signals import constant
from converter.sim.ports import PtyEnd
from tools.soak import plan
from tools.soak.plan import ELEMENTS, Point
from tools.soak.record import Record, Telegram

_LOSS_CHANCE = 0.01  # for each transmission


class TracedDevice(Device):
    """Each reading of a measurement is a new value. Test gas is negative."""

    def __init__(self, number: int, record: Record, random: Random) -> None:
        super().__init__(plan.address_of(number))
        self.loses_attention = False
        self._number = number
        self._record = record
        self._random = random
        self._analyses, self._events = itertools.count(1), itertools.count(1000 * number + 1)
        spellings: dict[Point, Callable[[int], str]] = {
            Point.FLOAT: lambda count: self._marked(count, 0),
            Point.SCALED: lambda count: f"{(count * 7 + 1000 * number) % (100 * plan.SCALED_TOP) / 100:.2f}",
            Point.NORMALIZED: lambda count: str((count * 11 + 1000 * number) % plan.NORMALIZED_TOP),
            Point.TOTAL: lambda count: str((10 + number) * 10**15 + count * 123_456_789),
        }
        signals = self.memory.signals
        signals |= dict.fromkeys(NAMEPLATE, constant("G"))
        for point, spell in spellings.items():
            signals[ELEMENTS[point]] = partial(_next_value, map(spell, itertools.count(1)))
        signals[plan.STATUS] = self._status
        signals[ELEMENTS[Point.SETPOINT]] = constant("0.125")
        self.memory.writable[ELEMENTS[Point.SETPOINT]] = False
        self._analyse()
        self.raise_event(1)
        self._repeat("analysis", 4.0, self._analyse)
        self._repeat(ALARM, 8.0, partial(self._toggle, ALARM))
        self._repeat(REVISION, 10.0, partial(self._toggle, REVISION))

    def receive(self, raw: bytes, now: float) -> None:
        self._record.telegrams.append(Telegram(time.monotonic(), self._number, True, raw))
        super().receive(raw, now)

    def take(self, now: float) -> list[Outbound]:
        due = [
            one for one in super().take(now) if not (self.loses_attention and one.destination == BROADCAST)
        ]
        self._record.telegrams += [Telegram(time.monotonic(), self._number, False, raw) for _, raw in due]
        return due

    def raise_event(self, number: int, attention: str = "W") -> None:
        """Under a number of our own, so that no two events are alike."""
        self.pin(ELEMENTS[Point.EVENT], str(next(self._events) % 32768))
        self.pin(plan.EVENT_TIME, self.memory.clock_text(time.time()))
        self.raise_attention(attention)

    def _repeat(self, name: str, mean: float, action: Callable[[], None]) -> None:
        def pause() -> float:
            return self._random.uniform(0, 2 * mean)

        def run() -> float:
            action()
            return pause()

        self.routines[name] = Routine(run, pause())

    def _marked(self, count: int, mark: int) -> str:
        """Exact as a float32, and with a fraction that no other point has."""
        return str(count % 65536 + (2 * self._number + mark + 1) / 64)

    def _status(self, _moment: float) -> str:
        bits = {ALARM: plan.ALARM_BIT, REVISION: plan.REVISION_BIT}
        return f"{sum(1 << bits[condition] for condition in self.conditions):X}"

    def _analyse(self) -> None:
        sign = "-" if REVISION in self.conditions else ""
        self.pin(ELEMENTS[Point.HELD], sign + self._marked(next(self._analyses), 1))
        self.raise_attention("M")

    def _toggle(self, condition: str) -> None:
        self.set_condition(condition, condition not in self.conditions)
        if condition == REVISION:
            self._analyse()


def _next_value(values: Iterator[str], _moment: float) -> str:
    return next(values)


class LossyEnd(PtyEnd):
    """A pty that can lose a character, as in a UART's overrun.

    It loses one of a transmission at most: neither parity nor BCC can see two equal ones missing.
    """

    def __init__(self, link: Path, random: Random) -> None:
        super().__init__(link)
        self.loses = False
        self._random = random

    def read(self, descriptor: int, now: float) -> bytes:
        return self._thinned(super().read(descriptor, now))

    def write(self, data: bytes, now: float) -> None:
        super().write(self._thinned(data), now)

    def _thinned(self, data: bytes) -> bytes:
        if not (self.loses and data and self._random.random() < _LOSS_CHANCE):
            return data
        at = self._random.randrange(len(data))
        return data[:at] + data[at + 1 :]
