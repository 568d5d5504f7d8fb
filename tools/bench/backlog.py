"""A backlog of events on a 101 line at 9600 baud, against the limit for full frames and their replies.

The link runs on a pty. The control centre at its far end makes each octet take its time on the line.
"""

import asyncio
import math
import os
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from select import select
from typing import Literal

from converter.iec.link101.driver import Driver
from converter.iec.points import Quality
from converter.iec.settings import Iec101Settings
from converter.lines.pty import Pty
from converter.lines.settings import LineSettings
from tests.support.master101 import Master101
from tests.support.outstation import build_station, floats
from tools.bench.figures import SPONTANEOUS, Row, WrongDataError, good_values, require_same
from tools.bench.sheets import value_of

BAUD = 9600
CHARACTER = 11 / BAUD  # start, 8 data bits, parity, stop
EVENTS_PER_FRAME = 16  # floats with a time tag, of 15 octets each
FULL_FRAME = 4 + 2 + 6 + 15 * EVENTS_PER_FRAME + 2  # start, link fields, ASDU header, objects, end
FIXED_FRAME = 5  # a poll, or an acknowledgement
LIMIT = EVENTS_PER_FRAME / ((FULL_FRAME + FIXED_FRAME) * CHARACTER)  # events a second
FRAMES = 25
TARGET = 0.8
_TIMED_TYPE = 36

Mode = Literal["unbalanced", "balanced"]


def measure(directory: Path) -> list[Row]:
    modes: tuple[Mode, ...] = ("unbalanced", "balanced")
    return [judge(mode, asyncio.run(_rate(directory / mode, mode))) for mode in modes]


def judge(mode: str, rate: float) -> Row:
    return Row(
        f"A backlog on {mode} 101 at {BAUD} baud",
        f"{rate:.1f} events/s, {rate / LIMIT:.2f} of the limit",
        f"computed limit: {LIMIT:.1f} events/s",
        f"at least {TARGET:g} of the limit",
        rate >= TARGET * LIMIT,
    )


async def _rate(directory: Path, mode: Mode) -> float:
    points, pty = floats(FRAMES * EVENTS_PER_FRAME, first=1), Pty()
    station = build_station(directory, asyncio.get_running_loop(), time.time, points, ())
    driver = Driver(Iec101Settings(LineSettings(str(pty.path), BAUD), mode), station.outstation)
    expected = [(point.ioa, value_of(point.ioa, 0)) for point in points]
    for point, (_, value) in zip(points, expected, strict=True):
        station.outstation.report(point, value, Quality.GOOD)
    driver.start()
    try:
        frames = await asyncio.to_thread(_collect, pty.descriptor, mode)
    finally:
        await driver.close()
        station.close()
        pty.close()
    require_same("backlog", good_values((asdu for _, asdu in frames), SPONTANEOUS), expected)
    # From the end of the first frame to the end of the last.
    return (len(points) - EVENTS_PER_FRAME) / (frames[-1][0] - frames[0][0])


class _Direction:
    """Hands each piece over when its last octet would have arrived."""

    def __init__(self) -> None:
        self._pieces: deque[tuple[float, bytes]] = deque()
        self._free = 0.0

    @property
    def next_arrival(self) -> float:
        return self._pieces[0][0] if self._pieces else math.inf

    def write(self, data: bytes) -> None:
        self._free = max(self._free, time.monotonic()) + len(data) * CHARACTER
        self._pieces.append((self._free, data))

    def read(self, now: float) -> bytes:
        return self._pieces.popleft()[1] if now >= self.next_arrival else b""


def arrivals(descriptor: int, mode: Mode) -> Iterator[tuple[float, bytes | None]]:
    """Plays the control centre for ever. Gives each ASDU with its time of arrival, and None in between."""
    down, up = _Direction(), _Direction()
    master = Master101(down.write, balanced=mode == "balanced", pause=0)
    while True:
        now = time.monotonic()
        if data := up.read(now):
            master.feed(data, now)
        master.tick(now)
        if data := down.read(now):
            os.write(descriptor, data)
        yield from ((now, asdu) for asdu in master.received or [None])
        master.received.clear()
        pause = min(up.next_arrival, down.next_arrival, now + 0.02) - time.monotonic()
        if select([descriptor], [], [], max(pause, 0))[0]:
            up.write(os.read(descriptor, 4096))


def _collect(descriptor: int, mode: Mode) -> list[tuple[float, bytes]]:
    events = FRAMES * EVENTS_PER_FRAME
    deadline = time.monotonic() + 10 + 4 * events / LIMIT
    frames: list[tuple[float, bytes]] = []
    for now, asdu in arrivals(descriptor, mode):
        if asdu is not None and asdu[0] == _TIMED_TYPE:
            frames.append((now, asdu))
            events -= asdu[1]
        if events <= 0:
            break
        if now > deadline:
            raise WrongDataError(f"only {len(frames)} of {FRAMES} frames of events arrived")
    return frames
