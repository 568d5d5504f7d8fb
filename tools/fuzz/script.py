"""Turns a fuzzer's bytes into a dialogue with something that has state and timers.

An input is a row of steps. A step's first byte holds a pause and an action; the rest is its payload.
Actions let a harness add a valid checksum or counter, which a fuzzer would hardly ever guess.
"""

import gc
import logging
import sys
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from types import FunctionType, ModuleType
from typing import NamedTuple

from tests.support.clock import VirtualClock
from tools.fuzz.harness import Harness

FLOOD_BYTES = 256 * 1024
FLOOD_STEPS = 10_000
FLOOD_ONE_IN = 2000  # floods are slow, so the input's hash picks a few
MAX_WAKES = 20_000  # within one pause; more is a timer that spins
SEPARATOR = b"\xfe\xfd"
_PAUSES = (0.0, 0.003, 0.03, 0.3, 2.0, 11.0, 31.0, 130.0)
_CHUNK = 4096


class Step(NamedTuple):
    action: int
    payload: bytes = b""
    pause: int = 1  # an index into _PAUSES


class Target:
    """The thing under test, made anew for each input."""

    actions = 1
    limit = 64 * 1024  # bytes by which it may grow under a flood

    def __init__(self) -> None:
        self.clock = VirtualClock()

    def step(self, action: int, payload: bytes) -> None:
        raise NotImplementedError

    def wait(self, seconds: float) -> None:
        self.clock.advance(seconds)

    def close(self) -> None:
        pass

    def run_timers(
        self, seconds: float, deadline: Callable[[], float | None], expire: Callable[[float], object]
    ) -> None:
        """Let time pass for a core that has no clock of its own."""
        end = self.clock.now + seconds
        for _ in range(MAX_WAKES):
            if (when := deadline()) is None or when > end:
                self.clock.now = end
                return
            self.clock.now = max(self.clock.now, when)
            expire(self.clock.now)
        raise AssertionError("a deadline does not move on")


def scripted(make: Callable[[], Target], *seeds: Sequence[Step]) -> Harness:
    def run(data: bytes) -> None:
        play(make, data, flood=zlib.crc32(data) % FLOOD_ONE_IN == 1)

    return Harness(run, [write_script(steps) for steps in seeds])


def write_script(steps: Sequence[Step]) -> bytes:
    return SEPARATOR.join(bytes([step.action << 3 | step.pause]) + step.payload for step in steps)


def play(make: Callable[[], Target], data: bytes, flood: bool) -> None:
    steps = [Step(part[0] >> 3, part[1:], part[0] & 7) for part in data.split(SEPARATOR) if part]
    with closing(make()) as target:
        for action, payload, pause in steps:
            target.wait(_PAUSES[pause])
            target.step(action % target.actions, payload)
        if flood and steps:
            _flood(target, steps, len(data))
        target.wait(_PAUSES[4])


def _flood(target: Target, steps: list[Step], size: int) -> None:
    """The script over and over, then its last payload without end."""
    before = footprint(target)
    tail = steps[-1].payload * (_CHUNK // (len(steps[-1].payload) or 1))
    again = steps * min(FLOOD_BYTES // size, FLOOD_STEPS // len(steps))
    for part in (again, [Step(0, tail)] * (FLOOD_BYTES // _CHUNK)):
        for action, payload, _ in part:
            target.wait(0.0001)
            target.step(action % target.actions, payload)
        growth = footprint(target) - before
        assert growth <= target.limit, f"it grew by {growth} bytes under a flood"


def footprint(target: Target) -> int:
    """The bytes that it holds, without code and without the virtual clock's cancelled timers."""
    seen, waiting, size = set(), [target], 0
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | ModuleType | logging.Logger | VirtualClock):
            continue
        seen.add(id(item))
        size += sys.getsizeof(item)
        waiting += (item.__closure__ or ()) if isinstance(item, FunctionType) else gc.get_referents(item)
    return size
