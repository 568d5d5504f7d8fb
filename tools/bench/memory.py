"""The memory of all the gateway's processes, once every point has been read, sent and interrogated."""

import contextlib
import http.client
from pathlib import Path

from tests.support.waiting import free_port
from tools.bench.figures import Row, WrongDataError
from tools.bench.reading import time_interrogation
from tools.bench.sheets import Layout
from tools.bench.station import Listener, running
from tools.common import memory

SMALL, MIDDLE, LARGE = 700, 3850, 7000
MAX_MEGABYTES = 60
MAX_STEEPENING = 1.2  # what is still taken for a straight line
_INTERROGATIONS = 3
_ROUTES = ("/", "/status.json", "/metrics", "/healthz")


def measure(directory: Path) -> list[Row]:
    sizes = {points: _megabytes(directory, points) for points in (SMALL, MIDDLE, LARGE)}
    with_page = _megabytes(directory, SMALL, free_port())
    return [
        judge_size("Memory (PSS, all processes), 700 points", *sizes[SMALL]),
        judge_size("The same with the status page in use", *with_page),
        judge_growth(*(proportional for proportional, _ in sizes.values())),
    ]


def judge_size(name: str, proportional: float, resident: float) -> Row:
    figure = f"{proportional:.1f} MB (RSS {resident:.1f} MB)"
    return Row(name, figure, "", f"at most {MAX_MEGABYTES} MB", proportional <= MAX_MEGABYTES)


def judge_growth(small: float, middle: float, large: float) -> Row:
    """In kB for each further point, over the two halves of the way."""
    first, second = (middle - small) / (MIDDLE - SMALL) * 1000, (large - middle) / (LARGE - MIDDLE) * 1000
    return Row(
        f"Memory, {LARGE:,} points",
        f"{large:.1f} MB; {second:.2f} kB a point from {MIDDLE:,} on",
        f"{first:.2f} kB a point from {SMALL} to {MIDDLE:,}",
        f"linear: at most {MAX_STEEPENING:g} times",
        second <= MAX_STEEPENING * first,
    )


def _megabytes(directory: Path, points: int, web_port: int | None = None) -> tuple[float, float]:
    """PSS and RSS."""
    layout = Layout(points, interrogation="fresh", web_port=web_port)
    with (
        running(directory, layout, moving=True) as station,
        contextlib.closing(Listener(station.port)) as centre,
    ):
        for _ in range(_INTERROGATIONS):
            centre.await_events(len(station.bus.given))
            time_interrogation(station, centre)
            if web_port:
                _visit(web_port)
        station.require_events(centre.asdus)
        pss, rss = (sum(memory(pid, kind) for pid in station.processes) / 1e6 for kind in ("Pss", "Rss"))
    return pss, rss


def _visit(port: int) -> None:
    for route in _ROUTES:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=10)) as connection:
            connection.request("GET", route)
            response = connection.getresponse()
            if response.status != 200 or not response.read():
                raise WrongDataError(f"{route} gave status {response.status}")
