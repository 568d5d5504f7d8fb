"""Reading 600 points from 10 devices at 9600 baud, against the computed minimum."""

import contextlib
import time
from pathlib import Path

from tests.support.objects import command
from tools.bench.figures import Row, WrongDataError
from tools.bench.minimum import IDLE_POLL, reading_time
from tools.bench.sheets import Layout, value_of
from tools.bench.station import Listener, Station, running

LAYOUT = Layout(600, interrogation="fresh")
RUNS = 2
MAX_RATIO = 1.1


def measure(directory: Path) -> list[Row]:
    with (
        running(directory, LAYOUT, moving=True) as station,
        contextlib.closing(Listener(station.port)) as centre,
    ):
        centre.await_events(LAYOUT.points)
        station.bus.keep_pace()
        taken = max(time_interrogation(station, centre) for _ in range(RUNS))
        station.require_events(centre.asdus)
    elements = LAYOUT.devices["A"]
    shape = len(LAYOUT.devices), len(elements), len(min(elements)), len(str(value_of(1)))
    minimum, bare = reading_time(*shape, IDLE_POLL), reading_time(*shape, 0.0)
    if taken < minimum:
        raise WrongDataError(f"{taken:.2f} s is less than the minimum of {minimum:.2f} s")
    return [
        Row(
            "Reading 600 points from 10 devices at 9600 baud",
            f"{taken:.2f} s, {taken / minimum:.3f} times",
            f"computed: {minimum:.2f} s",
            f"at most {MAX_RATIO:g} times",
            taken <= MAX_RATIO * minimum,
        ),
        Row(
            "The same, if the master polled no idle device",
            f"{taken / bare:.3f} times",
            f"computed: {bare:.2f} s",
        ),
    ]


def time_interrogation(station: Station, centre: Listener) -> float:
    """From a fresh interrogation to its termination, while the bus is polled."""
    bus, seen, given = station.bus, len(centre.asdus), len(station.bus.given)
    centre.terminations.clear()
    began = time.monotonic()
    centre.client.send(command(100, 0, b"\x14"))
    while not centre.terminations:
        bus.round()
    if {ioa for ioa, _ in bus.given[given:]} != bus.latest.keys():
        raise WrongDataError("not every point was read afresh")
    station.require_image(centre.asdus[seen:])
    return centre.terminations[0] - began
