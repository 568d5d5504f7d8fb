"""A new alarm behind a full queue on 101 at 9600 baud, with `alarms_first`, against the queue's own time."""

import asyncio
import random
import time
from collections.abc import Callable
from pathlib import Path

from converter.iec.link101.driver import Driver
from converter.iec.points import Quality
from converter.iec.settings import Iec101Settings, OutstationSettings
from converter.lines.pty import Pty
from converter.lines.settings import LineSettings
from tests.support.objects import objects
from tests.support.outstation import ALARM, build_station, floats
from tools.bench.backlog import BAUD, LIMIT, Mode, arrivals
from tools.bench.figures import SPONTANEOUS, Row, WrongDataError, good_values, require_same
from tools.bench.sheets import value_of

QUEUE_SIZE = OutstationSettings().queue_size
POINTS = 1000
ALARMS = 12
TARGET = 2.0
_LONGEST_PAUSE = 0.6  # between two alarms, so that they meet every phase of a frame
_TIME_LIMIT = 60.0
_SINGLE_TYPE = 30


def measure(directory: Path) -> list[Row]:
    modes: tuple[Mode, ...] = ("unbalanced", "balanced")
    return [judge(mode, asyncio.run(_delays(directory / mode, mode))) for mode in modes]


def judge(mode: str, delays: list[float]) -> Row:
    return Row(
        f"A new alarm behind a full queue on {mode} 101, with `alarms_first`",
        f"{max(delays):.2f} s, the longest of {len(delays)}",
        f"computed for `oldest_first`: {QUEUE_SIZE / LIMIT / 60:.0f} min",
        f"within {TARGET:g} s",
        max(delays) <= TARGET,
    )


async def _delays(directory: Path, mode: Mode) -> list[float]:
    loop, points, pty = asyncio.get_running_loop(), floats(POINTS, first=2), Pty()
    station = build_station(directory, loop, time.time, [ALARM, *points], (), order="alarms_first")
    outstation = station.outstation
    driver = Driver(Iec101Settings(LineSettings(str(pty.path), BAUD), mode), outstation)
    backlog = [(points[n % POINTS].ioa, value_of(n % POINTS, n // POINTS)) for n in range(QUEUE_SIZE)]
    for number, (_, value) in enumerate(backlog):
        outstation.report(points[number % POINTS], value, Quality.GOOD)

    def raise_alarm(state: int) -> None:
        loop.call_soon_threadsafe(outstation.report, ALARM, state, Quality.GOOD)

    driver.start()
    try:
        delays, asdus = await asyncio.to_thread(_be_the_centre, pty.descriptor, mode, raise_alarm)
    finally:
        await driver.close()
        station.close()
        pty.close()
    values = good_values(asdus, SPONTANEOUS)
    require_same("the backlog beside the alarms", values, backlog[: len(values)])
    return delays


def _be_the_centre(
    descriptor: int, mode: Mode, raise_alarm: Callable[[int], None]
) -> tuple[list[float], list[bytes]]:
    """Each alarm's time from its report to its last octet at the centre, and all ASDUs."""
    chance, delays, asdus = random.Random(1), list[float](), list[bytes]()
    deadline, due, raised = time.monotonic() + _TIME_LIMIT, None, None
    for now, asdu in arrivals(descriptor, mode):
        if now > deadline:
            break
        if asdu and asdu[0] == _SINGLE_TYPE:
            if raised is None or [one.value for one in objects(asdu)] != [len(delays) % 2]:
                raise WrongDataError(f"alarm {len(delays) + 1} is not the one that was reported")
            delays.append(now - raised)
            due = raised = None
            if len(delays) == ALARMS:
                return delays, asdus
        elif asdu:
            asdus.append(asdu)
            due = due or now + chance.uniform(0, _LONGEST_PAUSE)
        if raised is None and due is not None and now >= due:
            raised = now
            raise_alarm(len(delays) % 2)
    raise WrongDataError(f"only {len(delays)} of {ALARMS} alarms arrived")
