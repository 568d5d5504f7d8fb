"""The processor time of all the gateway's processes on a bus that is polled at 9600 baud."""

import contextlib
import time
from pathlib import Path

from tools.bench.figures import Row, WrongDataError
from tools.bench.sheets import Layout
from tools.bench.station import Listener, running
from tools.common import cpu_seconds

MAX_SHARE = 0.05
DURATION = 12.0


def measure(directory: Path) -> list[Row]:
    idle, _ = _share(directory, Layout(700))
    busy, rate = _share(directory, Layout(700, "every: 1s"))
    if not rate:
        raise WrongDataError("the gateway read nothing")
    return [
        judge("CPU on a polled 9600-baud bus, nothing to read", *idle),
        judge(f"The same, reading without pause ({rate:.0f} events a second)", *busy),
    ]


def judge(name: str, gateway: float, link: float) -> Row:
    figure = f"{(gateway + link) * 100:.1f} % of a core (link process {link * 100:.1f} %)"
    return Row(name, figure, "", f"at most {MAX_SHARE * 100:g} %", gateway + link <= MAX_SHARE)


def _share(directory: Path, layout: Layout) -> tuple[list[float], float]:
    """Each process's share of a core, and the events per second."""
    with (
        running(directory, layout, moving=True) as station,
        contextlib.closing(Listener(station.port)) as centre,
    ):
        bus, given = station.bus, len(station.bus.given)
        centre.await_events(given)
        bus.keep_pace()
        before, began = [cpu_seconds(pid) for pid in station.processes], time.monotonic()
        while time.monotonic() - began < DURATION:
            bus.round()
        centre.await_events(len(bus.given))
        after, taken = [cpu_seconds(pid) for pid in station.processes], time.monotonic() - began
        station.require_events(centre.asdus)
    shares = [(end - start) / taken for start, end in zip(before, after, strict=True)]
    return shares, (len(bus.given) - given) / taken
